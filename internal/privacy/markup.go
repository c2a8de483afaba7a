package privacy

import (
	"encoding/xml"
	"slices"
	"strconv"
)

const (
	namespace   = "urn:oasis:names:tc:xacml:3.0:core:schema:wd-17"
	functions1  = "urn:oasis:names:tc:xacml:1.0:function:"
	functions3  = "urn:oasis:names:tc:xacml:3.0:function:"
	firstRule   = "urn:oasis:names:tc:xacml:1.0:rule-combining-algorithm:first-applicable"
	firstPolicy = "urn:oasis:names:tc:xacml:1.0:policy-combining-algorithm:first-applicable"
	stringType  = "http://www.w3.org/2001/XMLSchema#string"
	integerType = "http://www.w3.org/2001/XMLSchema#integer"
)

// An element is a piece of an XACML document. Policies are built as trees and
// never as text, so nothing that a person writes can become markup.
type element struct {
	XMLName    xml.Name
	Attributes []xml.Attr `xml:",any,attr"`
	Text       string     `xml:",chardata"`
	Children   []element
}

// node makes an element from its name and its attributes' names and values, in pairs.
func node(name string, attributes ...string) element {
	e := element{XMLName: xml.Name{Local: name}}
	for pair := range slices.Chunk(attributes, 2) {
		e.Attributes = append(e.Attributes, xml.Attr{Name: xml.Name{Local: pair[0]}, Value: pair[1]})
	}
	return e
}

func (e element) with(children ...element) element {
	e.Children = append(e.Children, children...)
	return e
}

func (e element) document() ([]byte, error) {
	// As a plain attribute, or encoding/xml would take every child out of the namespace.
	e.Attributes = append(e.Attributes, xml.Attr{Name: xml.Name{Local: "xmlns"}, Value: namespace})
	text, err := xml.MarshalIndent(e, "", " ")
	return slices.Concat([]byte(xml.Header), text, []byte("\n")), err
}

func literal(dataType, text string) element {
	e := node("AttributeValue", "DataType", dataType)
	e.Text = text
	return e
}

func (f fact) designator() element {
	return node("AttributeDesignator", "Category", f.category, "AttributeId", f.id,
		"DataType", f.dataType, "MustBePresent", strconv.FormatBool(!f.optional))
}

func match(function, value string, f fact) element {
	return node("Match", "MatchId", function).with(literal(f.dataType, value), f.designator())
}

func anyOf(matches ...element) element {
	choices := node("AnyOf")
	for _, m := range matches {
		choices = choices.with(node("AllOf").with(m))
	}
	return choices
}

func oneOf(f fact, values []string) element {
	var matches []element
	for _, value := range values {
		matches = append(matches, match(functions1+"string-equal", value, f))
	}
	return anyOf(matches...)
}

// target requires all of its parts, leaving out those that name nothing.
func target(parts ...element) element {
	return node("Target").with(slices.DeleteFunc(parts, func(e element) bool { return len(e.Children) == 0 })...)
}

func apply(function string, arguments ...element) element {
	return node("Apply", "FunctionId", functions1+function).with(arguments...)
}

func subset(f fact, words []string) element {
	bag := apply("string-bag")
	for _, word := range words {
		bag = bag.with(literal(stringType, word))
	}
	return apply("string-subset", f.designator(), bag)
}

func assign(id, text string) element {
	return node("AttributeAssignmentExpression", "AttributeId", id).with(literal(stringType, text))
}

// xacmlRule makes the nth rule of a policy, which gives ruling to the requests
// in scope. If beyond is not nil, it does so only for terms that exceed it.
func xacmlRule(n int, ruling Ruling, scope element, beyond *limits, advice ...element) element {
	effect := "Deny"
	if ruling.Verdict >= Ask {
		effect = "Permit"
	}
	rule := node("Rule", "RuleId", ruling.Rule+"/"+strconv.Itoa(n), "Effect", effect).with(scope)
	if beyond != nil {
		rule = rule.with(beyond.exceeded())
		advice = append(advice, beyond.advice()...)
	}
	if ruling.Verdict == Ask {
		// An obligation, so that an enforcement point that cannot ask must refuse.
		rule = rule.with(node("ObligationExpressions").with(node("ObligationExpression", "ObligationId", askObligation, "FulfillOn", effect)))
	}
	return rule.with(node("AdviceExpressions").with(
		node("AdviceExpression", "AdviceId", rulingAdvice, "AppliesTo", effect).
			with(assign(adviceVerdict, ruling.Verdict.String()), assign(adviceRule, ruling.Rule), assign(adviceReason, ruling.Reason)).
			with(advice...)))
}
