package xacml

import (
	"errors"
	"strings"
	"testing"
)

func TestCombiningAlgorithms(t *testing.T) {
	// Lower case is Indeterminate, and x is Indeterminate{DP}.
	verdicts := map[byte]verdict{'P': permit, 'D': deny, 'N': notApplicable, 'p': permit | doubt, 'd': deny | doubt, 'x': either | doubt}
	const inputs = "N P D p d x PD Pp Pd Px Dp Dd xD pd NdP"
	for ids, wants := range map[string]string{
		"3.0:rule:deny-overrides 3.0:rule:ordered-deny-overrides 3.0:policy:deny-overrides 3.0:policy:ordered-deny-overrides":         "NPDpdxDPxxDDDxx",
		"3.0:rule:permit-overrides 3.0:rule:ordered-permit-overrides 3.0:policy:permit-overrides 3.0:policy:ordered-permit-overrides": "NPDpdxPPPPxDxxP",
		"3.0:rule:deny-unless-permit 3.0:policy:deny-unless-permit":                                                                   "DPDDDDPPPPDDDDP",
		"3.0:rule:permit-unless-deny 3.0:policy:permit-unless-deny":                                                                   "PPDPPPDPPPDDDPP",
		"1.0:rule:first-applicable 1.0:policy:first-applicable":                                                                       "NPDxxxPPPPDDxxx",
		"1.0:rule:deny-overrides 1.1:rule:ordered-deny-overrides":                                                                     "NPDxxxDPxxDDDxx",
		"1.0:rule:permit-overrides 1.1:rule:ordered-permit-overrides":                                                                 "NPDxxxPPPPxDxxP",
		"1.0:policy:deny-overrides 1.1:policy:ordered-deny-overrides":                                                                 "NPDDDDDDDDDDDDD",
		"1.0:policy:permit-overrides 1.1:policy:ordered-permit-overrides":                                                             "NPDxxxPPPPDDDxP",
		"1.0:policy:only-one-applicable":                                                                                              "NPDxxxxxxxxxxxx",
	} {
		for _, id := range strings.Fields(ids) {
			part := strings.Split(id, ":")
			combine := algorithms["urn:oasis:names:tc:xacml:"+part[0]+":"+part[1]+"-combining-algorithm:"+part[2]]
			for i, input := range strings.Fields(inputs) {
				var children []*node
				for _, letter := range []byte(input) {
					children = append(children, giving(verdicts[letter]))
				}
				got, err := combine(&evaluation{request: &Request{}}, children)
				if got != verdicts[wants[i]] || (err != nil) != (got&doubt != 0) {
					t.Errorf("%s of %s is %03b (%v), want %c", id, input, got, err, wants[i])
				}
			}
		}
	}
}

func giving(v verdict) *node {
	return &node{combine: func(*evaluation, []*node) (verdict, error) {
		if v&doubt != 0 {
			return v, errors.New("in doubt")
		}
		return v, nil
	}}
}

func TestDoubtReachesOnlyAsFarAsItCouldMatter(t *testing.T) {
	permits := policyXML("sure", ruleXML("Permit", obligationXML("string:kept")))
	doubted := func(rules string) string {
		return strings.Replace(policyXML("doubted", rules), "<Target/>", targetXML("string:a !string:absent"), 1)
	}
	for name, c := range map[string]struct {
		other string
		want  Decision
	}{
		"target, over nothing":  {doubted(""), Permit},
		"target, over a permit": {doubted(ruleXML("Permit", obligationXML("string:dropped"))), Permit},
		"target, over a denial": {doubted(ruleXML("Deny")), Indeterminate},
		"target that misses":    {policyXML("p", ruleXML("Deny", targetXML("string:a !string:absent", "string:a ?string:absent"))), Permit},
		"obligation":            {policyXML("p", ruleXML("Permit", obligationXML("!string:absent"))), Permit},
		"unused obligation":     {policyXML("p", ruleXML("Deny", obligationXML("!string:absent"))), Deny},
	} {
		got := mustLoad(t, setXML("s", permits, c.other)).Decide(&Request{})
		if got.Decision != c.want || len(got.Obligations) != map[Decision]int{Permit: 1}[c.want] {
			t.Errorf("%s: got %+v, want %v", name, got, c.want)
		}
	}
}
