package main

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/stanzas"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

// A shownRequest is a request as --json prints it.
type shownRequest struct {
	walletsim.Request
	// SelfAsserted are the granted attributes that rest on the person's own word.
	SelfAsserted []string `json:"self_asserted,omitempty"`
}

func shown(r walletsim.Request) shownRequest {
	s := shownRequest{Request: r}
	for _, g := range r.Grants {
		if g.Authority.Address == trust.Phone {
			s.SelfAsserted = distinct(append(s.SelfAsserted, g.Attributes...))
		}
	}
	return s
}

func shownAll(requests []walletsim.Request) []shownRequest {
	all := make([]shownRequest, len(requests))
	for i, r := range requests {
		all[i] = shown(r)
	}
	return all
}

func describeRequests(p *page, requests []walletsim.Request) {
	for i, r := range requests {
		if i > 0 {
			p.row()
		}
		describeRequest(p, r)
	}
}

// describeRequest shows all that a person needs to decide, and what she decided.
func describeRequest(p *page, r walletsim.Request) {
	p.row("Request", r.ID)
	p.row("Status", standing(r))
	if r.Refusal != nil {
		p.row("Rule", fmt.Sprintf("%s, for %s: %s", r.Refusal.Rule, r.Refusal.Attribute, r.Refusal.Reason))
	}
	p.row("From", named(r.Party))
	if r.Relative != nil {
		describeRelative(p, r)
	} else {
		p.row("Assurance", cmp.Or(r.Party.Assurance, "not stated"))
	}
	for _, warning := range r.Warnings {
		p.row("Warning", warning.Text)
	}
	if r.Persona != "" {
		p.row("Persona", r.Persona)
	}
	if len(r.Personas) > 0 && !slices.Equal(r.Personas, []string{r.Persona}) {
		p.row("Personas that fit", strings.Join(r.Personas, ", "))
	}
	describeAttributes(p, r)
	if undecided(r) {
		p.row("To last", seconds(r.LifetimeSeconds).String())
		p.row("Answer by", moment(r.Expires))
	}
	for _, g := range r.Grants {
		p.row("Grant", fmt.Sprintf("%s at %s: %s", strings.Join(g.Attributes, ", "), vouching(g.Authority), g.Status))
	}
	if len(r.Grants) > 0 {
		p.row("Conditions", conditionsText(r.Conditions))
	}
	if r.Problem != "" {
		p.row("Problem", r.Problem)
	}
	if r.PairingCode != "" {
		p.row("Pairing code", r.PairingCode+" (type it where the link was shown)")
	}
}

func describeAttributes(p *page, r walletsim.Request) {
	for i, a := range r.Attributes {
		holders := make([]string, len(a.HeldBy))
		for j, m := range a.HeldBy {
			holders[j] = vouching(m)
		}
		need := "required"
		if a.Optional {
			need = "optional"
		}
		p.row("Asks for", fmt.Sprintf("%s (%s), held by %s", a.Name, need, cmp.Or(strings.Join(holders, ", "), "none of your authorities")))
		describeFit(p, a, undecided(r))
		// Terms follow the run of attributes that share them.
		if i+1 == len(r.Attributes) || !a.Terms.Equal(r.Attributes[i+1].Terms) {
			describeTerms(p, a.Terms)
		}
	}
	if undecided(r) && r.StaleSeconds > 0 {
		p.row("Stale values", "would be used for up to "+seconds(r.StaleSeconds).String()+" while their authority is away, unless you approve with --no-stale")
	}
}

func describeTerms(p *page, t stanzas.Terms) {
	p.row("Purposes", strings.Join(t.Purposes, ", "))
	if t.Reason != "" {
		p.row("Their reason", t.Reason)
	}
	p.row("Retention", retentionText(t))
	p.row("Recipients", strings.Join(t.Recipients, ", "))
}

func conditionsText(c stanzas.Conditions) string {
	text := "until " + moment(c.Until)
	if !c.From.IsZero() {
		text = "from " + moment(c.From) + " " + text
	}
	if c.Uses > 0 {
		text += fmt.Sprintf("; uses: %d", c.Uses)
	}
	if c.StaleSeconds > 0 {
		text += "; stale values up to " + seconds(c.StaleSeconds).String() + " old"
	}
	if s := c.Schedule; s != nil {
		text += fmt.Sprintf("; %s, %s (%s)", cmp.Or(strings.Join(s.Days, " "), "every day"), cmp.Or(s.Hours, "all day"), cmp.Or(s.Zone, "UTC"))
	}
	return text
}
