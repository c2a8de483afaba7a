package fhir

import (
	"slices"
	"strings"

	"github.com/go-json-experiment/json/jsontext"
)

// An element is a JSON value that remembers the order of its members and how
// its numbers were written: in FHIR, 1.50 is not 1.5. Its methods that only
// read accept nil, which stands for a value that is absent.
type element struct {
	name     string // of the member; the items of an array have the array's
	kind     jsontext.Kind
	literal  string // a scalar, as written
	children []*element
	offset   int
}

// A parser reads a sequence of JSON values. It refuses a repeated member,
// since that could hide a security label or a second subject.
type parser struct {
	text    string
	decoder *jsontext.Decoder
}

func newParser(text string) parser {
	return parser{text, jsontext.NewDecoder(strings.NewReader(text))}
}

// next returns the next value, or io.EOF.
func (p parser) next(name string) (*element, error) {
	e := &element{name: name, kind: p.decoder.PeekKind()}
	var err error
	if e.kind != '{' && e.kind != '[' {
		e.literal, err = p.scalar()
		e.offset = int(p.decoder.InputOffset())
		return e, err
	}
	if _, err := p.decoder.ReadToken(); err != nil {
		return nil, err
	}
	e.offset = int(p.decoder.InputOffset())
	for kind := p.decoder.PeekKind(); kind != '}' && kind != ']'; kind = p.decoder.PeekKind() {
		if e.kind == '{' {
			if name, err = p.scalar(); err != nil {
				return nil, err
			}
			name = unquote(name)
		}
		child, err := p.next(name)
		if err != nil {
			return nil, err
		}
		e.children = append(e.children, child)
	}
	_, err = p.decoder.ReadToken()
	return e, err
}

func (p parser) scalar() (string, error) {
	value, err := p.decoder.ReadValue()
	if err != nil {
		return "", err
	}
	end := int(p.decoder.InputOffset())
	return p.text[end-len(value) : end], nil
}

func unquote(literal string) string {
	if !strings.Contains(literal, `\`) {
		return literal[1 : len(literal)-1]
	}
	text, _ := jsontext.AppendUnquote(nil, literal) // the decoder has checked it
	return string(text)
}

// mustParse parses JSON that this package wrote.
func mustParse(name, text string) *element {
	e, _ := newParser(text).next(name)
	return e
}

func (e *element) get(name string) *element {
	if e == nil || e.kind != '{' {
		return nil
	}
	for _, child := range e.children {
		if child.name == name {
			return child
		}
	}
	return nil
}

// list returns the items of the named member. A lone value counts as one item.
func (e *element) list(name string) []*element {
	switch member := e.get(name); {
	case member == nil || member.kind == 'n':
		return nil
	case member.kind == '[':
		return member.children
	default:
		return []*element{member}
	}
}

// value returns a string without the space around it, a number as written, or "".
func (e *element) value() string {
	switch {
	case e != nil && e.kind == '"':
		return strings.TrimSpace(unquote(e.literal))
	case e != nil && e.kind == '0':
		return e.literal
	}
	return ""
}

// text returns the value of the named member.
func (e *element) text(name string) string { return e.get(name).value() }

// walk visits e, and what is inside each element for which visit returns true.
func (e *element) walk(visit func(*element) bool) {
	if e != nil && visit(e) {
		for _, child := range e.children {
			child.walk(visit)
		}
	}
}

// has reports whether e or anything inside it passes test.
func (e *element) has(test func(*element) bool) bool {
	return e != nil && (test(e) || slices.ContainsFunc(e.children, func(child *element) bool { return child.has(test) }))
}

// prune removes what drop chooses from inside e, and whatever that leaves
// empty. It reports whether it removed anything.
func (e *element) prune(drop func(*element) bool) (pruned bool) {
	var kept []*element
	var gone []string
	for _, child := range e.children {
		dropped := drop(child)
		if !dropped && child.prune(drop) {
			pruned, dropped = true, child.hollow()
		}
		if dropped {
			gone = append(gone, strings.TrimPrefix(child.name, "_"))
		} else {
			kept = append(kept, child)
		}
	}
	e.children = kept
	if e.kind == '{' {
		// A primitive and its extensions, as in birthDate and _birthDate, are one element.
		e.children = slices.DeleteFunc(e.children, func(child *element) bool {
			return slices.Contains(gone, strings.TrimPrefix(child.name, "_"))
		})
	}
	return pruned || len(gone) > 0
}

// hollow reports whether e is empty, or an extension with no value.
func (e *element) hollow() bool {
	return len(e.children) == 0 || len(e.children) == 1 && e.name == "extension" && e.get("url") != nil
}

// ensure returns the named member, having made it if it was not of that kind.
func (e *element) ensure(name string, kind jsontext.Kind) *element {
	member := e.get(name)
	if member == nil {
		member = &element{}
		e.children = append(e.children, member)
	}
	if member.kind != kind {
		*member = element{name: name, kind: kind}
	}
	return member
}

func (e *element) appendJSON(out []byte) []byte {
	if e.literal != "" {
		return append(out, e.literal...)
	}
	out = append(out, byte(e.kind))
	for i, child := range e.children {
		if i > 0 {
			out = append(out, ',')
		}
		if e.kind == '{' {
			out = append(appendQuoted(out, child.name), ':')
		}
		out = child.appendJSON(out)
	}
	if e.kind == '{' {
		return append(out, '}')
	}
	return append(out, ']')
}

func appendQuoted(out []byte, text string) []byte {
	out, _ = jsontext.AppendQuote(out, text) // fails only on invalid UTF-8, which it replaces
	return out
}
