package credential

import (
	"cmp"
	"encoding/base64"
	"slices"
	"strings"

	"github.com/beevik/etree"
)

// A reader reads an element and remembers what was asked for, so that finish
// can refuse all the rest. Faults wait for finish too.
type reader struct {
	element  *etree.Element
	children []*reader // those asked for
	attrs    []string  // likewise
	readText bool
	fault    error
}

func newReader(e *etree.Element) *reader { return &reader{element: e} }

// finish returns an error if anything under the element was unknown or wrong.
// The unknown comes first, because it may be why something else seems wrong.
func (r *reader) finish() error { return cmp.Or(r.unknown(), r.firstFault()) }

func (r *reader) unknown() error {
	for _, a := range r.element.Attr {
		if !isDeclaration(a) && !slices.Contains(r.attrs, a.FullKey()) {
			return unsupportedf("this version does not know the attribute %.40q of %s", a.FullKey(), r.element.Tag)
		}
	}
	known := make(map[*etree.Element]*reader, len(r.children))
	for _, child := range r.children {
		known[child.element] = child
	}
	for _, e := range r.element.ChildElements() {
		if known[e] == nil {
			return unsupportedf("this version does not know the %.40q in %s", e.FullTag(), r.element.Tag)
		}
		if err := known[e].unknown(); err != nil {
			return err
		}
	}
	return nil
}

func (r *reader) firstFault() error {
	r.require(r.readText || isBlank(textOf(r.element)), r.element.Tag+" may hold no text")
	fault := r.fault
	for _, child := range r.children {
		fault = cmp.Or(fault, child.firstFault())
	}
	return fault
}

func (r *reader) require(ok bool, rule string) {
	if !ok && r.fault == nil {
		r.fault = invalidf("%s", rule)
	}
}

// all returns the children with a name.
func (r *reader) all(namespace, name string) []*reader {
	first := len(r.children)
	for _, e := range r.element.ChildElements() {
		if is(e, namespace, name) {
			r.children = append(r.children, newReader(e))
		}
	}
	return r.children[first:]
}

// one returns the child with a name, or an empty stand-in if it is missing.
func (r *reader) one(namespace, name string) *reader {
	return r.first(name, func(e *etree.Element) bool { return is(e, namespace, name) })
}

// oneOfType is like one, for a child that also has the given xsi:type.
func (r *reader) oneOfType(namespace, name, typeNamespace, typeName string) *reader {
	var typeAttr string
	child := r.first(name, func(e *etree.Element) bool {
		return is(e, namespace, name) && slices.ContainsFunc(e.Attr, func(a etree.Attr) bool {
			typeAttr = a.FullKey()
			prefix, local, _ := strings.Cut(a.Value, ":")
			return a.Key == "type" && a.NamespaceURI() == instanceNS && local == typeName && resolve(e, prefix) == typeNamespace
		})
	})
	child.attr(typeAttr)
	return child
}

// first leaves any second match unread, and so unknown.
func (r *reader) first(name string, match func(*etree.Element) bool) *reader {
	elements := r.element.ChildElements()
	i := slices.IndexFunc(elements, match)
	if i < 0 {
		r.require(false, r.element.Tag+" lacks its "+name)
		return newReader(etree.NewElement(name))
	}
	child := newReader(elements[i])
	r.children = append(r.children, child)
	return child
}

// attr returns an attribute's value, which is empty only if it is absent.
func (r *reader) attr(name string) string {
	i := indexAttr(r.element, name)
	if i < 0 {
		return ""
	}
	r.attrs = append(r.attrs, name)
	value := r.element.Attr[i].Value
	r.require(value != "", name+" may not be empty")
	return value
}

// expect reads an attribute for which this version knows one value.
func (r *reader) expect(name, value string) {
	got := r.attr(name)
	r.require(got != "", r.element.Tag+" lacks its "+name)
	if got != value && r.fault == nil {
		r.fault = unsupportedf("the %s of %s must be %s", name, r.element.Tag, value)
	}
}

// flag reads an xs:boolean that is false if absent.
func (r *reader) flag(name string) bool {
	value := r.attr(name)
	set := value == "true" || value == "1"
	r.require(set || value == "false" || value == "0" || value == "", name+" must be true or false")
	return set
}

func (r *reader) text() string {
	r.readText = true
	return textOf(r.element)
}

// binary reads text in base64, which may be wrapped and indented.
func (r *reader) binary() []byte {
	data, err := base64.StdEncoding.Strict().DecodeString(strings.Join(strings.Fields(r.text()), ""))
	r.require(err == nil, r.element.Tag+" must be in base64")
	return data
}
