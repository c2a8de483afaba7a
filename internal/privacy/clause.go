package privacy

import (
	"cmp"
	"fmt"
	"slices"
)

// A clause is what one preference says about one pattern of attributes.
type clause struct {
	*preference
	pattern pattern
	// verdict is the rule's decision, or Conflict for what its precision replaces.
	verdict Verdict
}

// clausesOf takes rules apart, and puts the most specific clauses first.
func clausesOf(rules []*preference) []clause {
	var clauses []clause
	for _, rule := range rules {
		verdict := decisions[rule.Decision]
		if rule.Precision != "" {
			clauses = append(clauses, clause{rule, pattern(rule.Precision), verdict})
			verdict = Conflict
		}
		for _, p := range rule.Attributes {
			clauses = append(clauses, clause{rule, pattern(p), verdict})
		}
	}
	slices.SortStableFunc(clauses, byPrecedence)
	return clauses
}

// byPrecedence is zero for clauses that are equally specific and have one
// pattern. Equally specific patterns that differ share no attribute.
func byPrecedence(a, b clause) int {
	return cmp.Or(slices.Compare(b.specificity(), a.specificity()), cmp.Compare(a.pattern, b.pattern))
}

// specificity lists what makes a clause specific, weightiest first.
func (c clause) specificity() []int {
	point := func(earned bool) int {
		if earned {
			return 1
		}
		return 0
	}
	return []int{
		point(!c.fromLevel), point(c.Parties != nil), point(c.Personas != nil), point(c.ServiceTypes != nil),
		c.pattern.specificity(), point(c.scheduled()),
	}
}

func countMatches(clauses []clause) (n int) {
	for _, c := range clauses {
		n += 1 + len(c.Parties) + len(c.Personas) + len(c.ServiceTypes) + len(c.week.spans)
	}
	return n
}

// compilePreferences makes one policy of each run of equal clauses, so the
// first policy that applies holds the most specific ones.
func compilePreferences(clauses []clause) element {
	set := node("PolicySet", "PolicySetId", "urn:ofelia:preferences", "Version", "1", "PolicyCombiningAlgId", firstPolicy).with(target())
	for n := 1; len(clauses) > 0; n++ {
		end := 1
		for end < len(clauses) && byPrecedence(clauses[0], clauses[end]) == 0 {
			end++
		}
		set = set.with(compileEquals(n, clauses[:end]))
		clauses = clauses[end:]
	}
	return set
}

// compileEquals puts the strictest rules first.
func compileEquals(n int, equals []clause) element {
	var rules []element
	add := func(c clause, verdict Verdict, reason string, beyond *limits, advice ...element) {
		scope := target(oneOf(party, c.Parties), oneOf(persona, c.Personas), oneOf(partyServiceType, c.ServiceTypes), c.week.anyOf())
		rules = append(rules, xacmlRule(len(rules)+1, Ruling{Verdict: verdict, Rule: c.ID, Reason: reason}, scope, beyond, advice...))
	}
	for verdict := Deny; verdict <= Allow; verdict++ {
		for _, c := range equals {
			switch {
			case c.verdict == verdict && verdict == Conflict:
				add(c, verdict, c.reason(), nil, assign(advicePrecision, c.Precision))
			case c.verdict == verdict:
				add(c, verdict, c.reason(), nil)
			case c.verdict >= Ask && verdict == Conflict && c.set():
				add(c, verdict, fmt.Sprintf("The terms go beyond what your preferences accept (%s).", c.limits), &c.limits)
			}
		}
	}
	return node("Policy", "PolicyId", fmt.Sprintf("urn:ofelia:preferences:%d", n), "Version", "1", "RuleCombiningAlgId", firstRule).
		with(target(anyOf(equals[0].pattern.match()))).with(rules...)
}

func (c clause) reason() string {
	switch c.verdict {
	case Allow:
		return "Your preferences allow this on these terms."
	case Ask:
		return "Your preferences say to ask you about this."
	case Conflict:
		return fmt.Sprintf("Your preferences say to give %s instead.", c.Precision)
	default:
		return "Your preferences say to refuse this."
	}
}
