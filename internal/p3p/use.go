package p3p

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/ofelia-federation/ofelia/stanzas"
)

// A Use is what a policy does with one attribute.
type Use struct {
	// Terms are the widest that any statement names. Least leaves out what is
	// opt-in or opt-out, unless that would leave no purpose at all.
	Terms, Least stanzas.Terms
	// Optional is set if each statement marks the data optional, or lets the
	// person decline all its purposes.
	Optional bool
}

// Attributes returns the use of each attribute that the policy covers, and
// warnings: the policy's own, and one for each item of data that is left out.
func (p Policy) Attributes() (map[string]Use, []string) {
	uses, warnings, warned := map[string]Use{}, slices.Clone(p.Warnings), map[string]bool{}
	for _, s := range p.Statements {
		if missing := s.missing(); missing != "" {
			if len(s.Data) > 0 {
				warnings = append(warnings, fmt.Sprintf("line %d: the statement names no %s, so its data is left out", s.Line, missing))
			}
			continue
		}
		required := map[string]bool{} // by attribute
		for _, data := range s.Data {
			names := data.Attributes()
			if len(names) == 0 && !warned[data.Ref] {
				warned[data.Ref] = true
				warnings = append(warnings, fmt.Sprintf("line %d: no attribute holds %q, so it is left out", s.Line, data.Ref))
			}
			for _, name := range names {
				required[name] = required[name] || !data.Optional
			}
		}
		terms, least := s.terms()
		for name := range required {
			use, known := uses[name]
			uses[name] = Use{
				Terms:    widest(use.Terms, terms),
				Least:    widest(use.Least, least),
				Optional: (use.Optional || !known) && (!required[name] || len(least.Purposes) == 0),
			}
		}
	}
	for name, use := range uses {
		if len(use.Least.Purposes) == 0 {
			use.Least = widest(use.Least, use.Terms)
			uses[name] = use
		}
	}
	return uses, warnings
}

// terms returns all that s names, and what is left once the person has declined
// all they can. That is nothing if no purpose is left.
func (s *Statement) terms() (all, least stanzas.Terms) {
	all = stanzas.Terms{Retention: s.Retention, Reason: clip(s.Consequence)}
	least = all
	all.Purposes, least.Purposes = words(slices.Concat(s.Purposes, s.impliedPurposes))
	all.Recipients, least.Recipients = words(slices.Concat(s.Recipients, s.impliedRecipients))
	if len(least.Recipients) == 0 {
		// Whoever collects the data has it, whether or not they say so.
		all.Recipients, least.Recipients = append(all.Recipients, "ours"), []string{"ours"}
	}
	if len(least.Purposes) == 0 {
		return all, stanzas.Terms{}
	}
	return all, least
}

func words(practices []Practice) (all, required []string) {
	for _, p := range practices {
		all = append(all, p.Word)
		if p.Choice == "" {
			required = append(required, p.Word)
		}
	}
	return all, required
}

func widest(a, b stanzas.Terms) stanzas.Terms {
	reason := cmp.Or(a.Reason, b.Reason)
	if !strings.Contains(reason, b.Reason) {
		reason = clip(reason + " " + b.Reason)
	}
	return stanzas.Terms{
		Purposes:   extend(a.Purposes, b.Purposes),
		Recipients: extend(a.Recipients, b.Recipients),
		Retention:  longer(a.Retention, b.Retention),
		Reason:     reason,
	}
}

// extend adds the words that are new, in the order written.
func extend(known, more []string) []string {
	for _, word := range more {
		if !slices.Contains(known, word) {
			known = append(slices.Clip(known), word)
		}
	}
	return known
}

func clip(text string) string {
	if characters := []rune(text); len(characters) > stanzas.MaxTextLength {
		return string(characters[:stanzas.MaxTextLength-1]) + "…"
	}
	return text
}
