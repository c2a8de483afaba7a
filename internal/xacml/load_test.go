package xacml

import (
	"fmt"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
)

func setReference(id any) string {
	return fmt.Sprintf("<PolicySetIdReference>%v</PolicySetIdReference>", id)
}

// variableChain defines each variable by the one before, which step calls $.
func variableChain(length int, first, step string) string {
	chain := variableXML("0", first)
	for i := range length {
		chain += variableXML(fmt.Sprint(i+1), strings.ReplaceAll(step, "$", fmt.Sprint("$", i)))
	}
	return policyXML("p", chain)
}

func setChain(length, fanOut int) (sets []string) {
	for i := range length {
		sets = append(sets, setXML(fmt.Sprint(i), strings.Repeat(setReference(i+1), fanOut)))
	}
	return append(sets, setXML(fmt.Sprint(length)))
}

func TestBrokenPoliciesAreRefusedWithLineAndCause(t *testing.T) {
	rule := func(body ...string) []string { return []string{policyXML("p", ruleXML("Permit", body...))} }
	changed := func(from, to string) []string {
		return []string{strings.Replace(rule(conditionXML("(string-is-in string:a ?string:b)"))[0], from, to, 1)}
	}
	const unknown = "(boolean-one-and-only ?boolean:b)"
	for want, documents := range map[string][]string{
		":1: this is not XML":                        {""},
		":1: there is text outside":                  {"note" + policyXML("p")},
		":2: a file holds one root":                  {policyXML("p") + policyXML("q")},
		":2: malformed XML":                          changed("</Rule>", ""),
		":2: the text is not UTF-8":                  changed(">a<", ">\xe9<"),
		"encoding is not supported":                  {`<?xml version="1.0" encoding="EBCDIC"?>` + policyXML("p")},
		":2: a DOCTYPE":                              {"\n" + `<!DOCTYPE Policy [<!ENTITY a "b">]>` + policyXML("p")},
		"larger than 4 MiB":                          {policyXML("p") + strings.Repeat(" ", MaxSize)},
		":1: <Policy> is not XACML 3.0":              changed(namespace, v2+"policy:schema:os"),
		":1: <Policy> needs <Target>":                changed("<Target/>", ""),
		":1: Version is":                             changed(`"1.0"`, `"one"`),
		"is not a rule-combining":                    changed("rule-comb", "policy-comb"),
		":2: <Rule> has Effect twice":                changed(`Effect=`, `Effect="Deny" Effect=`),
		":2: <Rule> cannot hold text":                rule("if adult"),
		":2: <Conditon> does not belong":             rule("<Conditon/>"),
		":2: <Condition> is one too many":            rule(conditionXML("boolean:1"), conditionXML("boolean:0")),
		":2: <AnyOf> needs <AllOf>":                  rule("<Target><AnyOf/></Target>"),
		"has no attribute called Isuer":              changed("MustBe", `Isuer="x" MustBe`),
		"needs the attribute MustBePresent":          changed(`MustBePresent="false"`, ""),
		`MustBePresent is "no"`:                      changed(`"false"`, `"no"`),
		":2: <AttributeSelector> needs XPath":        changed("<AttributeDesignator", "<AttributeSelector"),
		`xpath-node-count" needs XPath`:              rule(conditionXML("(3.0:xpath-node-count)")),
		":2: <PolicyIssuer> needs":                   {policyXML("p", "<PolicyIssuer/>")},
		"write " + v1 + "function:not":               rule(conditionXML("(3.0:not boolean:1)")),
		`:2: "colour" is not a data type`:            rule(conditionXML("colour:red")),
		`:2: "ten" is not a valid integer`:           rule(conditionXML("integer:ten")),
		":2: argument 2 of string-equal":             rule(targetXML("string:a ?integer:b")),
		`:2: this policy defines no variable "v"`:    rule(conditionXML("$v")),
		`:3: the variable "v" is defined twice`:      {policyXML("p", variableXML("v", "string:a"), variableXML("v", "string:b"))},
		`:3: the reference to "a" makes a cycle`:     {policyXML("p", variableXML("a", "$b"), variableXML("b", "(not $a)"))},
		`:2: the reference to "t" makes a cycle`:     {setXML("s", setReference("t")), setXML("t", setReference("s"))},
		`:2: no PolicySet "p"`:                       {setXML("s", setReference("p")), policyXML("p")},
		"both hold the same version":                 {setXML("s", setReference("t")), setXML("t"), setXML("t", " ")},
		":2: elements are nested more":               rule(conditionXML(strings.Repeat("(not ", 5000))),
		"p.xml:2: references and variables expand":   {variableChain(40, unknown, "(and $ $)")},
		"):2: references and variables expand":       setChain(40, 2),
		"p.xml:2: references and variables are nest": {variableChain(500, unknown, "(not $)")},
		"references and variables are nested":        setChain(500, 1),
		"takes more than":                            {variableChain(15, "string:"+strings.Repeat("a", 1<<14), "(string-concatenate $ $)")},
	} {
		if _, err := load(documents[0], documents[1:]...); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestEncodings(t *testing.T) {
	var r Request
	r.Add(Subject, "name", String("João"))
	for _, c := range []struct {
		declared string
		encoding encoding.Encoding
	}{
		{"UTF-8", unicode.UTF8BOM},
		{"utf-16", unicode.UTF8},
		{"UTF-16", unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)},
		{"UTF-8", unicode.UTF16(unicode.BigEndian, unicode.UseBOM)},
		{"UTF-16BE", unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)},
		{"ISO-8859-1", charmap.ISO8859_1},
		{"windows-1252", charmap.Windows1252},
	} {
		policy, err := c.encoding.NewEncoder().String(`<?xml version="1.0" encoding="` + c.declared + `"?>` + policyXML("p", ruleXML("Permit", targetXML("string:João ?string:name"))))
		if err != nil {
			t.Fatal(err)
		}
		if got := mustLoad(t, policy).Decide(&r).Decision; got != Permit {
			t.Errorf("%v declared as %s: %v", c.encoding, c.declared, got)
		}
	}
}

func TestReferencesTakeTheLatestVersionThatTheyAccept(t *testing.T) {
	var editions []string
	for _, version := range []string{"1", "1.2", "1.10", "1.2.3", "2.0", "10.0"} {
		editions = append(editions, strings.Replace(policyXML("p", ruleXML("Permit")), `"1.0"`, `"`+version+`"`, 1))
	}
	const refused = ""
	for limits, want := range map[string]string{
		``: "10.0", `Version="1"`: "1", `Version="1.*"`: "1.10", `Version="1.*.3"`: "1.2.3", `Version="1.2.+"`: "1.2.3", `Version="1.+"`: "1.10",
		`LatestVersion="9"`: "2.0", `LatestVersion="1.*"`: "1.10", `LatestVersion="1.2"`: "1.2", `EarliestVersion="2.*" LatestVersion="3"`: "2.0",
		`EarliestVersion="10.1"`: refused, `Version="2"`: refused, `Version="+.1"`: refused,
	} {
		p, err := load(setXML("s", "<PolicyIdReference "+limits+"> p </PolicyIdReference>"), editions...)
		got := refused
		if err == nil {
			got = p.Decide(&Request{ListPolicies: true}).Policies[0].Version
		}
		if got != want {
			t.Errorf("%s: got %q (%v), want %q", limits, got, err, want)
		}
	}
}

func TestVariablesMayComeInAnyOrderAndBelongToTheirPolicy(t *testing.T) {
	first := policyXML("a", ruleXML("Permit", obligationXML("$v")), variableXML("v", "(string-bag-size $w)"), variableXML("w", "?string:absent"))
	second := policyXML("b", variableXML("v", "integer:7"), ruleXML("Permit", obligationXML("$v")))
	if got := fmt.Sprint(mustLoad(t, setXML("s", first, second)).Decide(&Request{}).Obligations); got != "[{o [{a 0  }]} {o [{a 7  }]}]" {
		t.Error(got)
	}
}
