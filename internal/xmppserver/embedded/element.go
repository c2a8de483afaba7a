package embedded

import (
	"bytes"
	"encoding/xml"
	"fmt"
	"slices"
	"strings"
)

// An element is an XML tree with its namespaces resolved, so that it means the
// same in whichever stream it is written. One without a name is a run of text.
type element struct {
	name     xml.Name
	attrs    []xml.Attr
	children []*element
	chars    string
}

func newElement(space, local string, children ...*element) *element {
	return &element{name: xml.Name{Space: space, Local: local}, children: children}
}

func newText(chars string) *element { return &element{chars: chars} }

func (e *element) is(space, local string) bool {
	return e != nil && e.name == xml.Name{Space: space, Local: local}
}

func (e *element) attr(local string) string { return e.attrIn("", local) }

func (e *element) attrIn(space, local string) string {
	for _, a := range e.attrs {
		if a.Name == (xml.Name{Space: space, Local: local}) {
			return a.Value
		}
	}
	return ""
}

// set replaces an attribute, or removes it if value is empty, and returns e.
func (e *element) set(local, value string) *element { return e.setIn("", local, value) }

func (e *element) setIn(space, local, value string) *element {
	name := xml.Name{Space: space, Local: local}
	e.attrs = slices.DeleteFunc(e.attrs, func(a xml.Attr) bool { return a.Name == name })
	if value != "" {
		e.attrs = append(e.attrs, xml.Attr{Name: name, Value: value})
	}
	return e
}

func (e *element) add(child *element) { e.children = append(e.children, child) }

// child returns the first child of that name, or nil.
func (e *element) child(space, local string) *element {
	for _, c := range e.children {
		if c.is(space, local) {
			return c
		}
	}
	return nil
}

// elements returns the children that are not text.
func (e *element) elements() []*element {
	return slices.DeleteFunc(slices.Clone(e.children), func(c *element) bool { return c.name.Local == "" })
}

// text returns the text directly inside e, which may be nil.
func (e *element) text() string {
	if e == nil {
		return ""
	}
	var text strings.Builder
	for _, c := range e.children {
		text.WriteString(c.chars)
	}
	return text.String()
}

// rehome moves e, and the descendants that inherit its namespace, into another.
func (e *element) rehome(from, to string) {
	if e.name.Space == from {
		e.name.Space = to
		for _, c := range e.children {
			c.rehome(from, to)
		}
	}
}

// These escape less than xml.EscapeText, which would make a stanza full of
// quotation marks or line breaks five times larger on its way through.
var (
	textEscaper = strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;", "\r", "&#13;")
	attrEscaper = strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;", "\r", "&#13;", "\n", "&#10;", "\t", "&#9;", "'", "&apos;")
)

// marshal returns e as XML, for a place where the default namespace is scope.
func (e *element) marshal(scope string) []byte {
	var b bytes.Buffer
	e.write(&b, scope)
	return b.Bytes()
}

func (e *element) write(b *bytes.Buffer, scope string) {
	if e.name.Local == "" {
		b.WriteString(textEscaper.Replace(e.chars))
		return
	}
	tag := e.name.Local
	b.WriteByte('<')
	switch e.name.Space {
	case nsStream: // Clients expect the customary prefix (RFC 6120 §4.8.5).
		tag = "stream:" + tag
		b.WriteString(tag)
		writeAttr(b, "xmlns:stream", nsStream)
	case scope:
		b.WriteString(tag)
	default:
		b.WriteString(tag)
		writeAttr(b, "xmlns", e.name.Space)
		scope = e.name.Space
	}
	e.writeAttrs(b)
	if len(e.children) == 0 {
		b.WriteString("/>")
		return
	}
	b.WriteByte('>')
	for _, c := range e.children {
		c.write(b, scope)
	}
	b.WriteString("</" + tag + ">")
}

func (e *element) writeAttrs(b *bytes.Buffer) {
	for i, a := range e.attrs {
		switch a.Name.Space {
		case "":
			writeAttr(b, a.Name.Local, a.Value)
		case nsXML:
			writeAttr(b, "xml:"+a.Name.Local, a.Value)
		default:
			prefix := fmt.Sprint("ns", i)
			writeAttr(b, "xmlns:"+prefix, a.Name.Space)
			writeAttr(b, prefix+":"+a.Name.Local, a.Value)
		}
	}
}

func writeAttr(b *bytes.Buffer, name, value string) {
	b.WriteString(" " + name + "='" + attrEscaper.Replace(value) + "'")
}
