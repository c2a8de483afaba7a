package main

import (
	"encoding/json"
	"slices"
	"strconv"
	"strings"
)

// An element is any part of a FHIR resource, or nothing.
type element struct{ value any }

// each returns the members of a list, or else the element alone.
func (e element) each() []element {
	list, ok := e.value.([]any)
	if !ok && e.value != nil {
		return []element{e}
	}
	var members []element
	for _, member := range list {
		members = append(members, element{member}.each()...)
	}
	return members
}

// at follows a path such as reaction.manifestation, through every member of a list.
func (e element) at(path string) element {
	for name := range strings.SplitSeq(path, ".") {
		var found []any
		for _, member := range e.each() {
			if object, ok := member.value.(map[string]any); ok {
				found = append(found, object[name])
			}
		}
		e = element{found}
	}
	return e
}

func (e element) first(paths []string) string {
	for _, path := range paths {
		if text := e.at(path).text(); text != "" {
			return text
		}
	}
	return ""
}

// text puts primitives, concepts, quantities and people's names into words.
func (e element) text() string {
	var texts []string
	for _, member := range e.each() {
		switch value := member.value.(type) {
		case string:
			texts = append(texts, value)
		case json.Number:
			texts = append(texts, value.String())
		case bool:
			texts = append(texts, strconv.FormatBool(value))
		default:
			texts = append(texts, member.objectText())
		}
	}
	return strings.Join(slices.DeleteFunc(distinct(texts), func(text string) bool { return text == "" }), ", ")
}

func (e element) objectText() string {
	if amount := e.at("value").text(); amount != "" {
		return strings.TrimSpace(e.at("comparator").text() + amount + " " + e.first([]string{"unit", "code"}))
	}
	if family := e.at("family").text(); family != "" {
		return strings.TrimSpace(strings.ReplaceAll(e.at("given").text(), ",", "") + " " + family)
	}
	return e.first([]string{"text", "coding.display", "coding.code", "given"})
}
