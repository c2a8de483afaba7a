package privacy

import (
	"fmt"
	"slices"
)

// Conflicts describes, in plain words that name both rules, where a file's own
// rules contradict each other or can never apply. The preferences work all the
// same: each sentence says which rule prevails.
func (p *Preferences) Conflicts() []string {
	clauses := slices.DeleteFunc(clausesOf(p.rules), func(c clause) bool { return c.fromLevel })
	var found []string
	said := map[string]bool{"": true}
	for i, a := range clauses {
		for _, b := range clauses[i+1:] {
			if a.preference == b.preference || !a.overlaps(b) {
				continue
			}
			if sentence := conflict(a, b); !said[sentence] {
				found, said[sentence] = append(found, sentence), true
			}
		}
	}
	return found
}

// conflict compares overlapping clauses, of which a is at least as specific as
// b. It returns "" if they agree, or if a is simply an exception to b.
func conflict(a, b clause) string {
	if byPrecedence(a, b) == 0 {
		return conflictOfEquals(a, b)
	}
	switch {
	case a.contains(b):
		return fmt.Sprintf("Rule %q can never apply to %s: rule %q covers the same requests and comes before it.", b.ID, b.pattern, a.ID)
	case b.verdict == Deny && a.verdict != Deny && !a.isExceptionTo(b):
		shared := a.pattern
		if shared.contains(b.pattern) {
			shared = b.pattern
		}
		return fmt.Sprintf("Rule %q says to refuse %s, but where rule %q applies too, it prevails and says to %s.", b.ID, shared, a.ID, a.action())
	}
	return ""
}

func conflictOfEquals(a, b clause) string {
	if b.verdict < a.verdict || b.verdict == a.verdict && !a.contains(b) {
		a, b = b, a
	}
	sameAction := a.action() == b.action()
	sameTerms := a.verdict < Ask || a.widest().Equal(b.widest())
	switch {
	case a.contains(b) && sameAction && sameTerms:
		return fmt.Sprintf("Rule %q adds nothing about %s: rule %q already says the same.", b.ID, b.pattern, a.ID)
	case a.contains(b) && a.verdict < Ask && a.verdict < b.verdict:
		return fmt.Sprintf("Rule %q can never apply to %s: rule %q covers the same requests and says to %s, which is stricter.", b.ID, b.pattern, a.ID, a.action())
	case !sameAction:
		winner := "the stricter"
		if a.verdict == b.verdict {
			winner = "the earlier"
		}
		return fmt.Sprintf("Rules %q and %q contradict each other about %s: one says to %s and the other to %s, so %s prevails.", a.ID, b.ID, a.pattern, a.action(), b.action(), winner)
	case !sameTerms:
		return fmt.Sprintf("Rules %q and %q accept different terms for %s, so where both apply a request must meet both.", a.ID, b.ID, a.pattern)
	}
	return ""
}

func (c clause) action() string {
	switch c.verdict {
	case Deny:
		return "refuse"
	case Conflict:
		return "give " + c.Precision + " instead"
	default:
		return c.verdict.String()
	}
}

// overlaps reports whether some request could fall under both clauses.
func (c clause) overlaps(other clause) bool {
	meet := func(a, b []string) bool { return a == nil || b == nil || len(common(a, b)) > 0 }
	return (c.pattern.contains(other.pattern) || other.pattern.contains(c.pattern)) && c.week.overlaps(other.week) &&
		meet(c.Personas, other.Personas) && meet(c.Parties, other.Parties) && meet(c.ServiceTypes, other.ServiceTypes)
}

// contains reports whether every request that falls under other falls under c.
func (c clause) contains(other clause) bool {
	return c.pattern.contains(other.pattern) && c.week.contains(other.week) &&
		includes(c.Personas, other.Personas) && includes(c.Parties, other.Parties) && includes(c.ServiceTypes, other.ServiceTypes)
}

// isExceptionTo is like general.contains(c), but takes a named party to be of
// the general rule's service type, which only its certificate can tell.
func (c clause) isExceptionTo(general clause) bool {
	if c.Parties != nil {
		rule := *c.preference
		rule.ServiceTypes = general.ServiceTypes
		c.preference = &rule
	}
	return general.contains(c)
}

// includes treats nil as everything.
func includes(all, some []string) bool {
	return all == nil || some != nil && len(common(some, all)) == len(some)
}
