package xacml

import (
	"cmp"
	"encoding/xml"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode"
)

// WriteXML writes the result as an XACML Response.
func (r Result) WriteXML(w io.Writer) error {
	result := tag("Result").with(
		tag("Decision").saying(r.Decision.String()),
		r.Status.element(),
		instructionsElement("Obligations", "Obligation", r.Obligations),
		instructionsElement("AssociatedAdvice", "Advice", r.Advice),
	).with(attributesElements(r.returned)...).with(identifiersElement(r.Policies))

	var out strings.Builder
	out.WriteString(xml.Header)
	tag("Response", "xmlns", namespace).with(result).write(&out, "")
	_, err := io.WriteString(w, out.String())
	return err
}

func (s Status) element() *element {
	status := tag("Status").with(tag("StatusCode", "Value", cmp.Or(s.Code, StatusProcessingError)))
	if s.Message != "" {
		status.with(tag("StatusMessage").saying(s.Message))
	}
	if d := s.missing; d != nil {
		status.with(tag("StatusDetail").with(tag("MissingAttributeDetail",
			"Category", d.category, "AttributeId", d.id, "DataType", d.kind.uri(), "Issuer", d.issuer)))
	}
	return status
}

func instructionsElement(listName, name string, instructions []Instruction) *element {
	if len(instructions) == 0 {
		return nil
	}
	list := tag(listName)
	for _, instruction := range instructions {
		item := tag(name, name+"Id", instruction.ID)
		for _, a := range instruction.Assignments {
			item.with(tag("AttributeAssignment",
				"AttributeId", a.ID, "Category", a.Category, "Issuer", a.Issuer, "DataType", a.Value.dataType()).saying(a.Value.String()))
		}
		list.with(item)
	}
	return list
}

// attributesElements relies on each category's attributes being next to each other.
func attributesElements(attributes []attribute) (groups []*element) {
	for i, a := range attributes {
		if i == 0 || a.category != attributes[i-1].category {
			groups = append(groups, tag("Attributes", "Category", a.category))
		}
		item := tag("Attribute", "AttributeId", a.id, "Issuer", a.issuer, "IncludeInResult", "true")
		for _, v := range a.values {
			item.with(tag("AttributeValue", "DataType", v.dataType()).saying(v.String()))
		}
		groups[len(groups)-1].with(item)
	}
	return groups
}

func identifiersElement(policies []Identifier) *element {
	if policies == nil {
		return nil
	}
	list := tag("PolicyIdentifierList")
	for _, p := range policies {
		name := "PolicyIdReference"
		if p.Set {
			name = "PolicySetIdReference"
		}
		list.with(tag(name, "Version", p.Version).saying(p.ID))
	}
	return list
}

// tag makes an element from names and values of attributes, leaving out the empty ones.
func tag(name string, attributes ...string) *element {
	el := &element{name: name}
	for pair := range slices.Chunk(attributes, 2) {
		if pair[1] != "" {
			el.attributes = append(el.attributes, xml.Attr{Name: xml.Name{Local: pair[0]}, Value: pair[1]})
		}
	}
	return el
}

func (el *element) with(children ...*element) *element {
	for _, child := range children {
		if child != nil {
			el.children = append(el.children, child)
		}
	}
	return el
}

func (el *element) saying(text string) *element {
	el.text = []byte(text)
	return el
}

func (el *element) write(out *strings.Builder, indent string) {
	out.WriteString(indent + "<" + el.name)
	for _, a := range el.attributes {
		out.WriteString(" " + a.Name.Local + `="` + escape(a.Value) + `"`)
	}
	switch {
	case len(el.children) > 0:
		out.WriteString(">\n")
		for _, child := range el.children {
			child.write(out, indent+"  ")
		}
		out.WriteString(indent + "</" + el.name + ">\n")
	case len(el.text) > 0:
		out.WriteString(">" + escape(string(el.text)) + "</" + el.name + ">\n")
	default:
		out.WriteString("/>\n")
	}
}

// escape also writes as references the characters that could drive a terminal.
func escape(text string) string {
	var markupFree, out strings.Builder
	_ = xml.EscapeText(&markupFree, []byte(text)) // A Builder does not fail.
	for _, r := range markupFree.String() {
		if unicode.IsGraphic(r) {
			out.WriteRune(r)
		} else {
			fmt.Fprintf(&out, "&#x%X;", r)
		}
	}
	return out.String()
}
