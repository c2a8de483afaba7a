package xacml

import (
	"slices"
	"strings"
)

// A form is what an element may hold. In both lists, a trailing ? marks what is
// optional, * what may repeat and + what must occur and may repeat. Order is free.
type form struct{ attributes, children string }

const (
	anyExpression = "Apply|AttributeValue|AttributeDesignator|VariableReference|Function"
	commonParts   = " Description? ObligationExpressions? AdviceExpressions?"
	versionLimits = "Version? EarliestVersion? LatestVersion?"
	textOnly      = "#text"
)

var schema = map[string]form{
	"PolicySet": {
		"PolicySetId Version? PolicyCombiningAlgId MaxDelegationDepth?",
		"Target PolicySetDefaults? PolicySet|Policy|PolicySetIdReference|PolicyIdReference*" + commonParts,
	},
	"Policy": {
		"PolicyId Version? RuleCombiningAlgId MaxDelegationDepth?",
		"Target PolicyDefaults? VariableDefinition* Rule*" + commonParts,
	},
	"Rule":                          {"RuleId Effect", "Target? Condition?" + commonParts},
	"PolicySetIdReference":          {versionLimits, textOnly},
	"PolicyIdReference":             {versionLimits, textOnly},
	"PolicySetDefaults":             {"", "XPathVersion"},
	"PolicyDefaults":                {"", "XPathVersion"},
	"XPathVersion":                  {"", textOnly},
	"Description":                   {"", textOnly},
	"Target":                        {"", "AnyOf*"},
	"AnyOf":                         {"", "AllOf+"},
	"AllOf":                         {"", "Match+"},
	"Match":                         {"MatchId", "AttributeValue AttributeDesignator"},
	"Condition":                     {"", anyExpression},
	"VariableDefinition":            {"VariableId", anyExpression},
	"VariableReference":             {"VariableId", ""},
	"Apply":                         {"FunctionId", "Description? " + anyExpression + "*"},
	"Function":                      {"FunctionId", ""},
	"AttributeValue":                {"DataType", textOnly},
	"AttributeDesignator":           {"Category AttributeId DataType MustBePresent Issuer?", ""},
	"ObligationExpressions":         {"", "ObligationExpression+"},
	"ObligationExpression":          {"ObligationId FulfillOn", "AttributeAssignmentExpression*"},
	"AdviceExpressions":             {"", "AdviceExpression+"},
	"AdviceExpression":              {"AdviceId AppliesTo", "AttributeAssignmentExpression*"},
	"AttributeAssignmentExpression": {"AttributeId Category? Issuer?", anyExpression},

	"Request":         {"ReturnPolicyIdList? CombinedDecision?", "RequestDefaults? Attributes*"},
	"RequestDefaults": {"", "XPathVersion"},
	"Attributes":      {"Category", "Content? Attribute*"},
	"Attribute":       {"AttributeId Issuer? IncludeInResult?", "AttributeValue+"},
}

const (
	needsXPath             = "needs XPath, an optional part of XACML that is not supported: use plain attributes"
	needsMultipleDecisions = "needs the multiple decision profile, which is not supported: send one request for each decision"
	needsParameters        = "is not supported: no standard combining algorithm takes parameters"
)

var unsupported = map[string]string{
	"AttributeSelector":           needsXPath,
	"MultiRequests":               needsMultipleDecisions,
	"PolicyIssuer":                "needs the delegation profile, which is not supported",
	"CombinerParameters":          needsParameters,
	"RuleCombinerParameters":      needsParameters,
	"PolicyCombinerParameters":    needsParameters,
	"PolicySetCombinerParameters": needsParameters,
}

// validateAs checks a whole document, whose root must have one of the names.
// What passes can be compiled without looking for absent or stray parts.
func (el *element) validateAs(names ...string) error {
	if !slices.Contains(names, el.name) {
		return el.errorf("the root element is <%s>, and should be <%s>", el.name, strings.Join(names, "> or <"))
	}
	return el.validate()
}

func (el *element) validate() error {
	if el.space != namespace {
		return el.errorf("<%s> is not XACML 3.0: its namespace is %q, and should be %q", el.name, el.space, namespace)
	}
	f, constrained := schema[el.name]
	if !constrained {
		return nil // Content, which only XPath could look into.
	}
	if err := el.validateAttributes(strings.Fields(f.attributes)); err != nil {
		return err
	}
	if f.children != textOnly && el.hasText() {
		return el.errorf("<%s> cannot hold text", el.name)
	}
	return el.validateChildren(strings.Fields(f.children))
}

func (el *element) validateAttributes(allowed []string) error {
	seen := map[string]bool{}
	for _, a := range el.attributes {
		name, value := a.Name.Local, trim(a.Value)
		if a.Name.Space != "" || name == "xmlns" {
			continue
		}
		if seen[name] {
			return el.errorf("<%s> has %s twice", el.name, name)
		}
		seen[name] = true
		if !slices.Contains(allowed, name) && !slices.Contains(allowed, name+"?") && el.name != "AttributeValue" {
			return el.errorf("<%s> has no attribute called %s", el.name, name)
		}
		switch name {
		case "Effect", "FulfillOn", "AppliesTo":
			if value != "Permit" && value != "Deny" {
				return el.errorf("%s is %q, and should be Permit or Deny", name, value)
			}
		case "MustBePresent", "IncludeInResult", "ReturnPolicyIdList", "CombinedDecision":
			if _, ok := parseBoolean(value); !ok {
				return el.errorf("%s is %q, and should be true or false", name, value)
			}
		}
	}
	for _, name := range allowed {
		if !strings.HasSuffix(name, "?") && el.attribute(name) == "" {
			return el.errorf("<%s> needs the attribute %s", el.name, name)
		}
	}
	return nil
}

func (el *element) validateChildren(parts []string) error {
	choices := make([][]string, len(parts))
	for i, part := range parts {
		choices[i] = strings.Split(strings.TrimRight(part, "?*+"), "|")
	}
	seen := make([]bool, len(parts))
	for _, child := range el.children {
		if reason, ok := unsupported[child.name]; ok {
			return child.errorf("%w", processingError("<%s> %s", child.name, reason))
		}
		i := slices.IndexFunc(choices, func(names []string) bool { return slices.Contains(names, child.name) })
		if i < 0 {
			return child.errorf("<%s> does not belong in <%s>", child.name, el.name)
		}
		if seen[i] && !strings.ContainsAny(parts[i], "*+") {
			return child.errorf("<%s> is one too many for <%s>", child.name, el.name)
		}
		seen[i] = true
		if err := child.validate(); err != nil {
			return err
		}
	}
	for i, part := range parts {
		if !seen[i] && part != textOnly && !strings.ContainsAny(part, "?*") {
			return el.errorf("<%s> needs <%s>", el.name, strings.Join(choices[i], "> or <"))
		}
	}
	return nil
}
