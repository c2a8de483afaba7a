package e2e

import (
	"fmt"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/stanzas"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

// An encounter is a person's preferences, a shop's request, and whether she says yes if asked.
type encounter struct {
	decisions map[string]string
	lax       map[string]bool // whether a rule's terms are marketing's
	ask       rp.Ask
	saysYes   bool
}

var lessPrecise = map[string][]string{birthdate: {adult, "birth_year"}, address: {country, "address.locality"}}

func drawEncounter(t *rapid.T) encounter {
	e := encounter{decisions: map[string]string{}, lax: map[string]bool{}, ask: rp.Ask{Needs: map[string]rp.Need{}}, saysYes: rapid.Bool().Draw(t, "yes")}
	names := rapid.SliceOfNDistinct(rapid.SampledFrom([]string{birthdate, address, field, pulse}), 1, 3, rapid.ID).Draw(t, "names")
	for i, name := range names {
		if i > 0 && rapid.Bool().Draw(t, "optional") {
			e.ask.Optional = append(e.ask.Optional, name)
		} else {
			e.ask.Attributes = append(e.ask.Attributes, name)
		}
		e.ask.Needs[name] = rapid.SampledFrom([]rp.Need{settlesFor(lessPrecise[name]...), settlesFor(), {Terms: marketing}, {Terms: thisPurchase}}).Draw(t, "need")
		for _, name := range append([]string{name}, lessPrecise[name]...) {
			if decision := rapid.SampledFrom([]string{"allow", "deny", "allow", "ask", ""}).Draw(t, "decision"); decision != "" {
				e.decisions[name], e.lax[name] = decision, rapid.Bool().Draw(t, "lax")
			}
		}
	}
	return e
}

func (e encounter) preferences() []string {
	var rules []string
	for name, decision := range e.decisions {
		var terms []string
		if decision == "allow" && e.lax[name] {
			terms = []string{`purposes = ["current", "contact"]`, `retention = "indefinitely"`}
		}
		rules = append(rules, rule(decision, name, terms...))
	}
	return rules
}

// fault judges a disclosure by the rules as the manual states them, without the engine.
func (e encounter) fault(p stanzas.Permission, approved bool) string {
	wide := slices.Contains(p.Terms.Purposes, "contact") || p.Terms.Retention == "indefinitely"
	switch {
	case p.Name == pulse || wide && (p.Name == birthdate || p.Name == address):
		return "regulation forbids it"
	case e.decisions[p.Name] == "deny":
		return "a preference denies it"
	case !approved && (e.decisions[p.Name] != "allow" || wide && !e.lax[p.Name]):
		return "neither she nor a preference said yes"
	}
	return ""
}

func TestNothingReadExceedsTheRules(t *testing.T) {
	w := newWorld(t)
	wallet, outcomes := w.customer(), make(map[string]int)
	// Fixed seeds, since a run is too slow to shrink and builds on the agreements before it.
	for seed := range 16 {
		e := rapid.Custom(drawEncounter).Example(seed)
		w.prefer(wallet, e.preferences()...)
		request, shown := w.put(wallet, e.ask)
		outcomes[string(shown.Status)]++
		outcomes["negotiated"] += shown.Rounds
		approved := shown.Status == walletsim.StatusPending && e.saysYes
		if approved {
			w.approve(wallet, request)
		}
		if !approved && shown.Status != walletsim.StatusGranted {
			equal(t, fmt.Sprintf("seed %d: a token for a request that is %s", seed, shown.Status), errOf(w.Shop.Token(w.ctx, request.ID)) == nil, false)
			continue
		}
		for _, answer := range must(w.Shop.Read(w.ctx, must(request.Wait(w.ctx))(t)))(t).Answers {
			equal(t, "values with their terms", len(answer.Values), len(answer.Permissions))
			for _, p := range answer.Permissions {
				if fault := e.fault(p, approved); fault != "" {
					t.Errorf("seed %d: the shop read %+v, though %s: %+v", seed, p, fault, e)
				}
			}
		}
	}
	if len(outcomes) != 4 || outcomes["negotiated"] == 0 {
		t.Errorf("the runs miss a kind of outcome: %v", outcomes)
	}
}
