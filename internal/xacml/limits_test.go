package xacml

import (
	"strings"
	"testing"

	"github.com/ofelia-federation/ofelia/internal/limittest"
)

func TestAPolicyOverALimitIsRefusedInBoundedMemory(t *testing.T) {
	matching := func(n int) []string {
		return []string{policyXML("p", ruleXML("Permit", conditionXML("(string-regexp-match string:"+strings.Repeat("a", n)+" string:a)")))}
	}
	longest := matching(maxPattern)
	if got := mustLoad(t, longest[0]).Decide(&Request{}).Decision; got != NotApplicable {
		t.Errorf("the longest pattern gives %v", got)
	}
	for want, documents := range map[string][]string{
		"larger than 4 MiB":      {strings.Repeat("<a/>", MaxSize/4) + " "},
		"nested more than 128":   {strings.Repeat("<a>", MaxSize/3)},
		"DOCTYPE":                {`<!DOCTYPE a [<!ENTITY b "&b;&b;">]><a>&b;</a>`},
		"more than 500000 parts": setChain(60, 2),
		"variables are nested":   setChain(maxDepth+1, 1),
		"4096":                   matching(maxPattern + 1),
	} {
		// Decoding makes a few copies of the text.
		limittest.Refused(t, want, 8*MaxSize, func() error {
			_, err := load(documents[0], documents[1:]...)
			return err
		})
	}
}

// Written out, the text would take 512 MiB.
func TestTextThatDoublesRunsOutOfStepsFirst(t *testing.T) {
	policy := variableChain(15, "string:"+strings.Repeat("a", 1<<14), "(string-concatenate $ $)")
	limittest.Refused(t, "takes more than", 4*16*maxSteps, func() error {
		_, err := load(policy)
		return err
	})
}
