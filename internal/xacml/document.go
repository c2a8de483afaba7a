package xacml

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"iter"
	"slices"
	"strings"
)

const (
	// MaxSize is the size in bytes of the largest document that is read.
	MaxSize = 4 << 20
	// maxDepth limits the nesting of elements, and again of what variables and references expand to.
	maxDepth = 128

	namespace  = "urn:oasis:names:tc:xacml:3.0:core:schema:wd-17"
	whitespace = " \t\r\n"
)

// An element is a piece of XML that remembers where it was written.
type element struct {
	place
	space, name string
	attributes  []xml.Attr
	children    []*element
	text        []byte
}

type place struct {
	file string
	line int
}

func (p place) errorf(format string, args ...any) error {
	return fmt.Errorf("%s:%d: %w", p.file, p.line, fmt.Errorf(format, args...))
}

// readDocument returns the root of a well-formed document.
func readDocument(d Document) (*element, error) {
	if len(d.XML) > MaxSize {
		return nil, place{d.Name, 1}.errorf("the file is larger than %d MiB", MaxSize>>20)
	}
	decoder := newDecoder(d.XML)
	document := &element{place: place{d.Name, 1}}
	open := []*element{document}
	for {
		line, _ := decoder.InputPos()
		here, parent := place{d.Name, line}, open[len(open)-1]
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return document.root()
		}
		if err != nil {
			return nil, malformed(here, err)
		}
		switch token := token.(type) {
		case xml.Directive:
			return nil, here.errorf("a DOCTYPE or an entity declaration is not allowed: remove it")
		case xml.StartElement:
			if len(open) > maxDepth {
				return nil, here.errorf("elements are nested more than %d deep", maxDepth)
			}
			el := &element{place: here, space: token.Name.Space, name: token.Name.Local, attributes: token.Attr}
			parent.children = append(parent.children, el)
			open = append(open, el)
		case xml.EndElement:
			open = open[:len(open)-1]
		case xml.CharData:
			parent.text = append(parent.text, token...)
		}
	}
}

func malformed(at place, err error) error {
	syntax, ok := errors.AsType[*xml.SyntaxError](err)
	if !ok {
		return at.errorf("%w", err)
	}
	at.line = syntax.Line
	if strings.Contains(syntax.Msg, "UTF-8") {
		return at.errorf("the text is not UTF-8: save it as UTF-8, or name its encoding in the XML declaration")
	}
	return at.errorf("malformed XML: %s", syntax.Msg)
}

func (el *element) root() (*element, error) {
	switch {
	case len(el.children) == 0:
		return nil, el.errorf("this is not XML: it has no element")
	case len(el.children) > 1:
		return nil, el.children[1].errorf("a file holds one root element, and this is a second")
	case el.hasText():
		return nil, el.errorf("there is text outside the root element")
	}
	return el.children[0], nil
}

func (el *element) hasText() bool { return len(bytes.Trim(el.text, whitespace)) > 0 }

// attribute returns "" for one that is absent.
func (el *element) attribute(name string) string {
	for _, a := range el.attributes {
		if a.Name == (xml.Name{Local: name}) {
			return trim(a.Value)
		}
	}
	return ""
}

func (el *element) flag(name string) bool {
	v, _ := parseBoolean(el.attribute(name))
	return v.isTrue()
}

// all yields the children with any of the names.
func (el *element) all(names ...string) iter.Seq[*element] {
	return func(yield func(*element) bool) {
		for _, child := range el.children {
			if slices.Contains(names, child.name) && !yield(child) {
				return
			}
		}
	}
}

func trim(text string) string { return strings.Trim(text, whitespace) }
