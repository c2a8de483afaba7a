package credential

import (
	"errors"
	"io"
	"slices"
	"strings"

	"github.com/beevik/etree"
)

const (
	maxDepth = 12
	// maxAttributes bounds the work of canonicalising, which copies every
	// declaration in scope at every element.
	maxAttributes = 12

	whiteSpace = " \t\r\n"
)

// parse returns the root of a document that holds only elements and text, so
// that no two XML parsers can disagree about what it says.
func parse(xml []byte) (*etree.Element, error) {
	document := etree.NewDocument()
	document.ReadSettings = etree.ReadSettings{
		MaxDepth:               maxDepth,
		PreserveDuplicateAttrs: true,
		CharsetReader:          func(string, io.Reader) (io.Reader, error) { return nil, errors.ErrUnsupported },
	}
	if document.ReadFromBytes(xml) != nil || len(document.ChildElements()) != 1 || !isBlank(textOf(&document.Element)) {
		return nil, invalidf("a credential must be well-formed XML in UTF-8, at most %d elements deep", maxDepth)
	}
	if declaration, ok := document.Child[0].(*etree.ProcInst); ok && declaration.Target == "xml" {
		document.RemoveChildAt(0)
	}
	return document.Root(), checkPlain(&document.Element)
}

func checkPlain(e *etree.Element) error {
	if len(e.Attr) > maxAttributes {
		return invalidf("an element of a credential may have %d attributes at most", maxAttributes)
	}
	for i, a := range e.Attr {
		if indexAttr(e, a.FullKey()) != i {
			return invalidf("an element of the credential repeats an attribute")
		}
	}
	for _, token := range e.Child {
		switch token := token.(type) {
		case *etree.CharData:
		case *etree.Element:
			if err := checkPlain(token); err != nil {
				return err
			}
		default:
			return invalidf("a credential may hold no comment, processing instruction or DTD")
		}
	}
	return nil
}

func is(e *etree.Element, namespace, name string) bool {
	return e.Tag == name && e.NamespaceURI() == namespace
}

// indexAttr finds an attribute by its exact name; etree's own look-up would take x:ID for ID.
func indexAttr(e *etree.Element, name string) int {
	return slices.IndexFunc(e.Attr, func(a etree.Attr) bool { return a.FullKey() == name })
}

func isDeclaration(a etree.Attr) bool { return a.Space == "xmlns" || a.FullKey() == "xmlns" }

// resolve returns the namespace that a prefix has at e. The empty prefix is the default.
func resolve(e *etree.Element, prefix string) string {
	for ; e != nil; e = e.Parent() {
		if i := indexAttr(e, strings.TrimSuffix("xmlns:"+prefix, ":")); i >= 0 {
			return e.Attr[i].Value
		}
	}
	return ""
}

// textOf joins all the text directly inside e.
func textOf(e *etree.Element) string {
	var text strings.Builder
	for _, token := range e.Child {
		if data, ok := token.(*etree.CharData); ok {
			text.WriteString(data.Data)
		}
	}
	return text.String()
}

func isBlank(text string) bool { return strings.Trim(text, whiteSpace) == "" }
