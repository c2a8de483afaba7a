package privacy

import (
	"slices"

	"github.com/ofelia-federation/ofelia/stanzas"
)

// Offers returns what could be offered in place of asked, best for the person
// first: the attribute that their rule gives instead, then those of coarser,
// which lists the less precise attributes to be had, least precise first, and
// last the attribute itself.
//
// Each offer is judged [Ask] or [Allow], and keeps as much of the asked terms as
// is permitted. Its terms are never wider than those, except that the purpose
// "current" stands in when none of the asked purposes is permitted.
func (e *Engine) Offers(c Context, asked stanzas.Permission, coarser []string) []stanzas.Permission {
	if !wellFormed(asked) {
		return nil
	}
	// Regulation is left out here: it may forbid an attribute and permit its substitute.
	precision := e.prefer(e.request(c, asked)).precision
	var offers []stanzas.Permission
	tried := map[string]bool{"": true}
	for _, name := range slices.Concat([]string{precision}, coarser, []string{asked.Name}) {
		if tried[name] {
			continue
		}
		tried[name] = true
		if offer, ok := e.trim(c, stanzas.Permission{Name: name, Terms: asked.Terms}); ok {
			offers = append(offers, offer)
		}
	}
	return offers
}

// trim narrows the terms by the advice of each rule that refuses them, until
// none does. It ends because no rule's advice is followed twice for one set of
// purposes, and the purposes are replaced only once.
func (e *Engine) trim(c Context, p stanzas.Permission) (stanzas.Permission, bool) {
	p.Terms.Purposes, p.Terms.Recipients = slices.Clone(p.Terms.Purposes), slices.Clone(p.Terms.Recipients)
	for replaced := false; ; {
		d := e.decide(c, p)
		if d.Verdict >= Ask {
			return p, true
		}
		narrower := narrow(p.Terms, d.widest)
		if d.widest.Retention == "" || narrower.Equal(p.Terms) {
			return stanzas.Permission{}, false
		}
		if len(narrower.Purposes) == 0 && !replaced {
			narrower.Purposes, replaced = []string{"current"}, true
		}
		p.Terms = narrower
	}
}

// narrow returns the most of t that is within widest.
func narrow(t, widest stanzas.Terms) stanzas.Terms {
	t.Purposes, t.Recipients = common(t.Purposes, widest.Purposes), common(t.Recipients, widest.Recipients)
	if !slices.Contains(retentionsUpTo(widest.Retention), t.Retention) {
		t.Retention = widest.Retention
	}
	switch limit := widest.RetentionSeconds; {
	case t.Retention == noRetention:
		t.RetentionSeconds = 0
	case limit > 0 && (t.RetentionSeconds == 0 || t.RetentionSeconds > limit):
		t.RetentionSeconds = limit
	}
	return t
}
