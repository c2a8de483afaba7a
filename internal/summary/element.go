package summary

import (
	"cmp"
	"encoding/json"
	"slices"
	"strings"
)

// An element is any part of a resource. Records come from many systems, so a
// part that is missing or has the wrong shape reads as empty.
type element struct{ value any }

// all returns what lies at a path of field names, through any lists on the way.
func (e element) all(path ...string) []element {
	var found []element
	switch value := e.value.(type) {
	case nil:
	case []any:
		for _, item := range value {
			found = append(found, element{item}.all(path...)...)
		}
	default:
		if len(path) == 0 {
			return []element{e}
		}
		fields, _ := value.(map[string]any)
		return element{fields[path[0]]}.all(path[1:]...)
	}
	return found
}

func (e element) first(path ...string) element {
	if found := e.all(path...); len(found) > 0 {
		return found[0]
	}
	return element{}
}

// text returns the first string, number or boolean at a path, on one line.
func (e element) text(path ...string) string {
	switch value := e.first(path...).value.(type) {
	case string:
		return strings.Join(strings.Fields(value), " ")
	case json.Number:
		return value.String()
	case bool:
		if value {
			return "yes"
		}
		return "no"
	}
	return ""
}

// words returns the best wording of each string, concept, coding or reference at a path.
func (e element) words(path ...string) string {
	var words []string
	for _, c := range e.all(path...) {
		words = append(words, cmp.Or(c.text(), c.text("text"), c.text("coding", "display"), c.text("display"), c.first("coding").code(), c.code()))
	}
	return join(", ", words...)
}

// code shows a coding that has no wording, with the system to look it up in.
func (e element) code() string {
	if code, system := e.text("code"), e.text("system"); code != "" && system != "" {
		return code + " (" + system + ")"
	}
	return e.text("code")
}

func (e element) quantity() string {
	if e.text("value") == "" {
		return ""
	}
	return join(" ", e.text("comparator")+e.text("value"), cmp.Or(e.text("unit"), e.text("code")))
}

// result returns the value of an observation, or of one of its components.
func (e element) result() string {
	low, high := e.first("valueRange", "low").quantity(), e.first("valueRange", "high").quantity()
	return join(", ",
		e.first("valueQuantity").quantity(), e.words("valueCodeableConcept"), e.text("valueString"),
		e.text("valueInteger"), e.text("valueBoolean"), e.text("valueDateTime"), e.text("valueTime"),
		join(" ", labelled("from ", low), labelled("up to ", high)),
		join(" : ", e.first("valueRatio", "numerator").quantity(), e.first("valueRatio", "denominator").quantity()),
		labelled("no value: ", e.words("dataAbsentReason")), e.words("interpretation"),
	)
}

// join leaves out the parts that are empty.
func join(separator string, parts ...string) string {
	return strings.Join(slices.DeleteFunc(parts, func(part string) bool { return part == "" }), separator)
}

func labelled(label, text string) string {
	if text == "" {
		return ""
	}
	return label + text
}
