package xacml

import (
	"fmt"
	"regexp"
	"strings"
	"testing"
)

var notationToken = regexp.MustCompile(`[()]|\w+:'[^']*'|[^\s()]+`)

// expressionXML expands a short notation: (function arguments...), type:value or
// type:'a value', ?type:attribute (! if it must be present), $variable and #function.
func expressionXML(notation string) string {
	var out strings.Builder
	opening := false
	for _, token := range notationToken.FindAllString(notation, -1) {
		typeName, text, _ := strings.Cut(strings.TrimLeft(token, "?!"), ":")
		switch {
		case opening:
			fmt.Fprintf(&out, `<Apply FunctionId=%q>`, functionID(token))
		case token == "(":
		case token == ")":
			out.WriteString("</Apply>")
		case token[0] == '#':
			fmt.Fprintf(&out, `<Function FunctionId=%q/>`, functionID(token[1:]))
		case token[0] == '$':
			fmt.Fprintf(&out, `<VariableReference VariableId=%q/>`, token[1:])
		case token[0] == '?' || token[0] == '!':
			category := Subject
			if strings.HasPrefix(text, "current-") {
				category, text = Environment, v1+"environment:"+text
			}
			fmt.Fprintf(&out, `<AttributeDesignator Category=%q AttributeId=%q DataType=%q MustBePresent="%t"/>`, category, text, typeURI(typeName), token[0] == '!')
		default:
			fmt.Fprintf(&out, `<AttributeValue DataType=%q>%s</AttributeValue>`, typeURI(typeName), escape(strings.Trim(text, "'")))
		}
		opening = token == "("
	}
	return out.String()
}

// functionID takes the latest version, unless the name is like 1.0:map.
func functionID(name string) string {
	if version, name, ok := strings.Cut(name, ":"); ok {
		return "urn:oasis:names:tc:xacml:" + version + ":function:" + name
	}
	for _, version := range []string{v3, v2} {
		if id := version + "function:" + name; defined(id) {
			return id
		}
	}
	return v1 + "function:" + name
}

func defined(id string) bool {
	_, higher := higherOrderFunctions[id]
	return higher || functions[id] != nil
}

func typeURI(name string) string {
	for k := range foreignKind {
		if k.String() == name {
			return k.uri()
		}
	}
	return name
}

func policyXML(id string, body ...string) string {
	return fmt.Sprintf("<Policy xmlns=%q PolicyId=%q Version=\"1.0\" RuleCombiningAlgId=\"%srule-combining-algorithm:deny-overrides\"><Target/>\n%s</Policy>",
		namespace, id, v3, strings.Join(body, "\n"))
}

func setXML(id string, body ...string) string {
	return fmt.Sprintf("<PolicySet xmlns=%q PolicySetId=%q PolicyCombiningAlgId=\"%spolicy-combining-algorithm:deny-overrides\"><Target/>\n%s</PolicySet>",
		namespace, id, v3, strings.Join(body, "\n"))
}

func ruleXML(effect string, body ...string) string {
	return `<Rule RuleId="r" Effect="` + effect + `">` + strings.Join(body, "") + `</Rule>`
}

func conditionXML(notation string) string {
	return "<Condition>" + expressionXML(notation) + "</Condition>"
}

func variableXML(id, notation string) string {
	return `<VariableDefinition VariableId="` + id + `">` + expressionXML(notation) + "</VariableDefinition>"
}

// targetXML needs each of the pairs of operands to be equal strings.
func targetXML(pairs ...string) string {
	var matches string
	for _, pair := range pairs {
		matches += `<Match MatchId="` + functionID("string-equal") + `">` + expressionXML(pair) + "</Match>"
	}
	return "<Target><AnyOf><AllOf>" + matches + "</AllOf></AnyOf></Target>"
}

func obligationXML(notation string) string {
	return `<ObligationExpressions><ObligationExpression ObligationId="o" FulfillOn="Permit"><AttributeAssignmentExpression AttributeId="a">` +
		expressionXML(notation) + `</AttributeAssignmentExpression></ObligationExpression></ObligationExpressions>`
}

func requestXML(attributes string) string {
	return fmt.Sprintf("<Request xmlns=%q ReturnPolicyIdList=\"true\" CombinedDecision=\"false\">\n<Attributes Category=%q>%s</Attributes></Request>", namespace, Subject, attributes)
}

func attributeXML(id, notation string) string {
	return `<Attribute AttributeId="` + id + `" IncludeInResult="true">` + expressionXML(notation) + "</Attribute>"
}

func load(policy string, referenced ...string) (*Policy, error) {
	var others [][]byte
	for _, xml := range referenced {
		others = append(others, []byte(xml))
	}
	return Load("p.xml", []byte(policy), others...)
}

func mustLoad(t testing.TB, policy string, referenced ...string) *Policy {
	t.Helper()
	p, err := load(policy, referenced...)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

// outcome returns an expression's values, or "refused" or its status, with the cause.
func outcome(notation string, r *Request) string {
	p, err := load(policyXML("p", ruleXML("Permit", obligationXML(notation))))
	if err != nil {
		return "refused: " + err.Error()
	}
	result := p.Decide(r)
	if result.Decision != Permit {
		return shortName(result.Status.Code) + ": " + result.Status.Message
	}
	var values []string
	for _, a := range result.Obligations[0].Assignments {
		values = append(values, a.Value.String())
	}
	return strings.Join(values, " ")
}

// checkOutcomes reads lines of "expression => outcome", where "…" stands for any text.
func checkOutcomes(t *testing.T, r *Request, table string) {
	t.Helper()
	for line := range strings.Lines(strings.TrimSpace(table)) {
		notation, want, _ := strings.Cut(line, " =>")
		pattern := "^" + strings.ReplaceAll(regexp.QuoteMeta(trim(want)), "…", ".*") + "$"
		if got := outcome(notation, r); !regexp.MustCompile(pattern).MatchString(got) {
			t.Errorf("%s\n\tgot %s", trim(line), got)
		}
	}
}
