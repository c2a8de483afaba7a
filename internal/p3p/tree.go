package p3p

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"strings"

	"golang.org/x/text/unicode/norm"
)

const (
	maxSize  = 4 << 20
	maxDepth = 32
)

// An element has its name, and those of its attributes, in lower case.
type element struct {
	space, name string
	line        int
	attrs       map[string]string
	children    []*element
	text        []byte
}

func parseTree(content []byte) (*element, error) {
	if len(content) > maxSize {
		return nil, errorAt(1, "the file is larger than %d MiB; keep only the policy that you need", maxSize>>20)
	}
	text, err := toUTF8(content)
	if err != nil {
		return nil, err
	}
	decoder := xml.NewDecoder(bytes.NewReader(text))
	decoder.Entity = xml.HTMLEntity // sites pasted their text from web pages
	decoder.CharsetReader = func(_ string, decoded io.Reader) (io.Reader, error) { return decoded, nil }

	document := &element{}
	open := []*element{document}
	for {
		line, _ := decoder.InputPos()
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			break
		}
		if syntax, ok := errors.AsType[*xml.SyntaxError](err); ok {
			return nil, errorAt(syntax.Line, "the XML is not well formed: %.200s", syntax.Msg)
		}
		if err != nil {
			return nil, errorAt(line, "%.200s", err)
		}
		parent := open[len(open)-1]
		switch token := token.(type) {
		case xml.Directive:
			if bytes.HasPrefix(token, []byte("ENTITY")) || bytes.Contains(token, []byte("<!ENTITY")) {
				return nil, errorAt(line, "entity declarations are refused; write their text out")
			}
		case xml.StartElement:
			if len(open) > maxDepth {
				return nil, errorAt(line, "elements are nested more than %d deep; look for missing end tags", maxDepth)
			}
			if parent == document && len(document.children) > 0 {
				return nil, errorAt(line, "there is a second root element; put the policies inside one POLICIES")
			}
			child, err := newElement(token, line)
			if err != nil {
				return nil, err
			}
			parent.children = append(parent.children, child)
			open = append(open, child)
		case xml.EndElement:
			open = open[:len(open)-1]
		case xml.CharData:
			parent.text = append(parent.text, token...)
		}
	}
	if len(document.children) == 0 {
		return nil, errorAt(1, "the file has no XML in it; use the site's full policy, not its compact one")
	}
	return document.children[0], nil
}

func newElement(start xml.StartElement, line int) (*element, error) {
	e := &element{space: start.Name.Space, name: strings.ToLower(start.Name.Local), line: line}
	for _, attr := range start.Attr {
		// An attribute in some other namespace is not P3P's, whatever its name.
		if attr.Name.Space != "" && attr.Name.Space != e.space {
			continue
		}
		name := strings.ToLower(attr.Name.Local)
		if _, twice := e.attrs[name]; twice {
			return nil, e.errorf("the attribute %.40s is given twice; keep one", name)
		}
		if e.attrs == nil {
			e.attrs = map[string]string{}
		}
		e.attrs[name] = strings.TrimSpace(attr.Value)
	}
	return e, nil
}

// find returns the outermost elements of that name, at or under e.
func (e *element) find(name string) []*element {
	if e.name == name {
		return []*element{e}
	}
	var found []*element
	for _, child := range e.children {
		found = append(found, child.find(name)...)
	}
	return found
}

// words returns e's own text on one line.
func (e *element) words() string {
	return strings.Join(strings.Fields(norm.NFC.String(string(e.text))), " ")
}

// isMandatory reports whether an EXTENSION may change what stands around it.
func (e *element) isMandatory() bool { return strings.EqualFold(e.attrs["optional"], "no") }

func (e *element) errorf(format string, args ...any) error { return errorAt(e.line, format, args...) }

func errorAt(line int, format string, args ...any) error {
	return fmt.Errorf("%d: %s", line, fmt.Sprintf(format, args...))
}
