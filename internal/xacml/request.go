package xacml

import "slices"

// The standard categories of attribute.
const (
	Subject     = "urn:oasis:names:tc:xacml:1.0:subject-category:access-subject"
	Resource    = "urn:oasis:names:tc:xacml:3.0:attribute-category:resource"
	Action      = "urn:oasis:names:tc:xacml:3.0:attribute-category:action"
	Environment = "urn:oasis:names:tc:xacml:3.0:attribute-category:environment"
)

// The attributes of the environment that tell the time. Those that a request
// leaves out follow from its CurrentDateTime, or else from the system's clock.
const (
	CurrentTime     = "urn:oasis:names:tc:xacml:1.0:environment:current-time"
	CurrentDate     = "urn:oasis:names:tc:xacml:1.0:environment:current-date"
	CurrentDateTime = "urn:oasis:names:tc:xacml:1.0:environment:current-dateTime"
)

// A Request holds the attributes that a decision is about. The zero value is empty.
type Request struct {
	// ListPolicies asks for [Result.Policies].
	ListPolicies bool

	attributes []attribute
	returned   []attribute // those marked IncludeInResult
}

type attribute struct {
	category, id, issuer string
	values               []Value
}

// Add adds values to an attribute.
func (r *Request) Add(category, id string, values ...Value) {
	r.attributes = append(r.attributes, attribute{category: category, id: id, values: slices.Clone(values)})
}

// ParseRequest reads an XACML Request. An error gives the name, the line and the cause.
func ParseRequest(name string, xml []byte) (*Request, error) {
	top, err := readDocument(Document{name, xml})
	if err != nil {
		return nil, err
	}
	if err := top.validateAs("Request"); err != nil {
		return nil, err
	}
	if top.flag("CombinedDecision") {
		return nil, top.errorf("%w", processingError("CombinedDecision %s", needsMultipleDecisions))
	}
	r := &Request{ListPolicies: top.flag("ReturnPolicyIdList")}
	seen := map[string]bool{}
	for group := range top.all("Attributes") {
		category := group.attribute("Category")
		if seen[category] {
			return nil, group.errorf("repeating the category %q %s", category, needsMultipleDecisions)
		}
		seen[category] = true
		for el := range group.all("Attribute") {
			if err := r.addElement(category, el); err != nil {
				return nil, err
			}
		}
	}
	return r, nil
}

func (r *Request) addElement(category string, el *element) error {
	a := attribute{category: category, id: el.attribute("AttributeId"), issuer: el.attribute("Issuer")}
	for _, child := range el.children {
		dataType := child.attribute("DataType")
		if dataType == xpathType {
			return child.errorf("%w", processingError("an xpathExpression %s", needsXPath))
		}
		// No policy can select a value of an unknown type, but it may have to be returned.
		v := Value{kind: foreignKind, text: string(child.text), key: dataType}
		if k, known := kindsByURI[dataType]; known {
			var err error
			if v, err = k.parse(v.text); err != nil {
				return child.errorf("the value of %q is %w", a.id, err)
			}
		}
		a.values = append(a.values, v)
	}
	if asksForSeveral(a) {
		return el.errorf("%w", processingError("%q %s", a.id, needsMultipleDecisions))
	}
	r.attributes = append(r.attributes, a)
	if el.flag("IncludeInResult") {
		r.returned = append(r.returned, a)
	}
	return nil
}

// asksForSeveral spots the attributes by which one request stands for many resources.
func asksForSeveral(a attribute) bool {
	switch a.id {
	case "urn:oasis:names:tc:xacml:1.0:resource:scope", "urn:oasis:names:tc:xacml:2.0:resource:scope":
		return slices.ContainsFunc(a.values, func(v Value) bool { return v.text != "Immediate" })
	case "urn:oasis:names:tc:xacml:3.0:multiple:content-selector", "urn:oasis:names:tc:xacml:3.0:profile:multiple:content-selector":
		return true
	}
	return false
}
