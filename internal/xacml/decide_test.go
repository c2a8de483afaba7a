package xacml

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
)

func TestResponse(t *testing.T) {
	request, err := ParseRequest("r.xml", []byte(requestXML(attributeXML("note", "string:<&\u202e> colour:red"))))
	if err != nil {
		t.Fatal(err)
	}
	permits := policyXML("yes", ruleXML("Permit"))
	for want, policy := range map[string]string{
		`<AttributeValue DataType="colour">red<`: permits,
		`>&lt;&amp;&#x202E;&gt;<`:                permits,
		`<PolicyIdentifierList> <PolicyIdReference Version="1.0">yes</PolicyIdReference> <PolicySetIdReference Version="1.0">s</PolicySetIdReference> </P`: setXML("s", permits, policyXML("silent"), permits),
		`<MissingAttributeDetail Category="` + Subject + `" AttributeId="age" DataType="` + xsd + `string"/>`:                                              policyXML("p", ruleXML("Deny", targetXML("string:a !string:age"))),
	} {
		var out bytes.Buffer
		if err := mustLoad(t, policy).Decide(request).WriteXML(&out); err != nil || !strings.Contains(strings.Join(strings.Fields(out.String()), " "), want) {
			t.Errorf("no %s in %s (%v)", want, &out, err)
		}
	}
}

func TestBadRequests(t *testing.T) {
	for _, c := range []struct{ request, code, cause string }{
		{policyXML("p"), StatusSyntaxError, "r.xml:1: the root element is <Policy>"},
		{requestXML(attributeXML("born", "date:secret")), StatusSyntaxError, `r.xml:2: the value of "born" is not a valid date`},
		{requestXML(`</Attributes><Attributes Category="` + Subject + `">`), StatusSyntaxError, "multiple decision"},
		{strings.Replace(requestXML(""), `"false"`, `"true"`, 1), StatusProcessingError, "multiple decision"},
		{strings.Replace(requestXML(""), "\n", "<MultiRequests/>", 1), StatusProcessingError, "multiple decision"},
		{requestXML(attributeXML(v2+"resource:scope", "string:Children")), StatusProcessingError, "multiple decision"},
		{strings.Replace(requestXML(attributeXML("a", "T://b")), `"T"`, `"`+xpathType+`"`, 1), StatusProcessingError, "needs XPath"},
	} {
		_, err := ParseRequest("r.xml", []byte(c.request))
		if got := Refusal(err); got.Decision != Indeterminate || got.Status.Code != c.code || !strings.Contains(got.Status.Message, c.cause) || strings.Contains(got.Status.Message, "secret") {
			t.Errorf("got %+v, want %s", got, c.cause)
		}
	}
}

func TestRunningOutOfStepsNeverPermits(t *testing.T) {
	costly := ruleXML("Deny", conditionXML("(any-of-any #and ?boolean:b ?boolean:b ?boolean:b ?boolean:b ?boolean:b)"))
	p := mustLoad(t, strings.Replace(policyXML("p", costly), "deny-overrides", "permit-unless-deny", 1))
	var r Request
	r.Add(Subject, "b", slices.Repeat([]Value{Boolean(false)}, 1000)...)
	if got := p.Decide(&r); got.Decision != Indeterminate || got.Status.Code != StatusProcessingError {
		t.Errorf("got %+v", got)
	}
	if got := p.Decide(&Request{}).Decision; got != Permit {
		t.Errorf("the next decision is %v", got)
	}
}

// manyRules has a rule for each of 200 attributes.
func manyRules(t testing.TB) *Policy {
	var rules []string
	for i := range 200 {
		target := targetXML("string:shop ?string:service", fmt.Sprintf("string:attribute%03d ?string:attribute", i))
		rules = append(rules, ruleXML("Permit", target, conditionXML("(integer-less-than (integer-one-and-only !integer:days) integer:30)"), obligationXML("?string:attribute")))
	}
	return mustLoad(t, policyXML("p", rules...))
}

func askFor(attribute string) *Request {
	var r Request
	r.Add(Subject, "service", String("shop"))
	r.Add(Subject, "attribute", String(attribute))
	r.Add(Subject, "days", Integer(7))
	return &r
}

func TestConcurrentDecisionsKeepApart(t *testing.T) {
	p := manyRules(t)
	var group sync.WaitGroup
	for i := range 20 {
		group.Go(func() {
			name := fmt.Sprintf("attribute%03d", i)
			for range 20 {
				if got := p.Decide(askFor(name)); len(got.Obligations) != 1 || got.Obligations[0].Assignments[0].Value.String() != name {
					t.Errorf("%s: got %+v", name, got)
				}
			}
		})
	}
	group.Wait()
}

func BenchmarkTenDecisionsAgainst200Rules(b *testing.B) {
	p := manyRules(b)
	b.ReportAllocs()
	var requests []*Request
	for i := range 10 {
		requests = append(requests, askFor(fmt.Sprintf("attribute%03d", 20*i)))
	}
	for b.Loop() {
		for _, r := range requests {
			if got := p.Decide(r).Decision; got != Permit {
				b.Fatal(got)
			}
		}
	}
}

func FuzzDecide(f *testing.F) {
	request := requestXML(attributeXML("a", "string:b integer:3 dateTime:2024-02-29T10:00:00Z x500Name:cn=a"))
	for _, notation := range []string{
		`(any-of #string-regexp-match string:^[\w-[a]]{1,2} ?string:a)`,
		`(map #dateTime-add-yearMonthDuration ?dateTime:a yearMonthDuration:P1Y)`,
		`(map #string-substring string:abcd ?integer:a integer:-1)`,
		`(n-of integer:1 (x500Name-is-in x500Name:CN=A !x500Name:a))`,
	} {
		policy := policyXML("p", variableXML("v", notation), ruleXML("Permit", targetXML("string:b ?string:a"), obligationXML("$v")))
		f.Add(policy, setXML("t"), request)
		f.Add(setXML("s", `<PolicyIdReference Version="1.*">p</PolicyIdReference>`), policy, request)
	}
	f.Fuzz(func(t *testing.T, policy, referenced, request string) {
		p, policyErr := load(policy, referenced)
		r, requestErr := ParseRequest("r.xml", []byte(request))
		if policyErr != nil || requestErr != nil {
			return
		}
		result := p.Decide(r)
		if (result.Decision == Indeterminate) == (result.Status.Code == StatusOK) {
			t.Errorf("%v with status %+v", result.Decision, result.Status)
		}
		var out bytes.Buffer
		if err := result.WriteXML(&out); err != nil {
			t.Fatal(err)
		}
		if out.Len() <= MaxSize {
			outline(t, out.Bytes()) // It must be well formed.
		}
	})
}

func FuzzText(f *testing.F) {
	for _, s := range samples {
		f.Add(s.low)
	}
	f.Add(`^([\p{Lu}a-z-[c]]|\d){1,2}?$`)
	f.Fuzz(func(t *testing.T, text string) {
		_, _ = compilePattern(&evaluation{}, text) // Any answer will do, but a panic.
		for k := range foreignKind {
			if v, err := k.parse(text); err == nil {
				if again, err := k.parse(v.format()); err == nil && !equal(v, again) {
					t.Errorf("%s %q is written as %q", k, text, v.format())
				}
			}
		}
	})
}
