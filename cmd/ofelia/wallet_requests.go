package main

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/ofelia-federation/ofelia/stanzas"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

type walletRequestsCmd struct {
	All bool `help:"Include those that were answered, or have expired."`
}

func (*walletRequestsCmd) Help() string {
	return `Lists those that are pending, and those under negotiation. Each attribute has a fit:
allowed, ask, conflict (beyond your preferences, but you may approve), never or forbidden.

Example:

	ofelia wallet --dir alice requests`
}

func (cmd *walletRequestsCmd) Run(ctx context.Context, c *console, wallet *walletCmd) error {
	return listRequests(ctx, c, wallet, "requests", func(r walletsim.Request) bool {
		return cmd.All || undecided(r)
	})
}

func undecided(r walletsim.Request) bool {
	return r.Status == walletsim.StatusPending || r.Status == walletsim.StatusNegotiating
}

type walletGrantsCmd struct{}

func (*walletGrantsCmd) Help() string {
	return `Lists every request that was approved, with its status now.

Example:

	ofelia wallet --dir alice grants`
}

func (*walletGrantsCmd) Run(ctx context.Context, c *console, wallet *walletCmd) error {
	return listRequests(ctx, c, wallet, "grants", func(r walletsim.Request) bool { return len(r.Grants) > 0 })
}

func listRequests(ctx context.Context, c *console, wallet *walletCmd, noun string, keep func(walletsim.Request) bool) error {
	return wallet.withSynced(ctx, c, func(w *walletsim.Wallet) error {
		requests, err := w.Requests(ctx)
		if err != nil {
			return err
		}
		requests = slices.DeleteFunc(requests, func(r walletsim.Request) bool { return !keep(r) })
		return c.print(map[string]any{noun: listed(requests)}, func(p *page) {
			if len(requests) == 0 {
				p.linef("No %s.", noun)
			}
			for i, r := range requests {
				if i > 0 {
					p.row()
				}
				describeRequest(p, r)
			}
		})
	})
}

// describeRequest shows all that a person needs to decide, and what she decided.
func describeRequest(p *page, r walletsim.Request) {
	p.row("Request", r.ID)
	p.row("Status", standing(r))
	if r.Refusal != nil {
		p.row("Rule", fmt.Sprintf("%s, for %s: %s", r.Refusal.Rule, r.Refusal.Attribute, r.Refusal.Reason))
	}
	p.row("From", named(r.Party))
	if r.Persona != "" {
		p.row("Persona", r.Persona)
	}
	if len(r.Personas) > 0 && !slices.Equal(r.Personas, []string{r.Persona}) {
		p.row("Personas that fit", strings.Join(r.Personas, ", "))
	}
	for i, a := range r.Attributes {
		holders := make([]string, len(a.HeldBy))
		for j, m := range a.HeldBy {
			holders[j] = m.Name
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
	if undecided(r) {
		p.row("To last", seconds(r.LifetimeSeconds).String())
		p.row("Answer by", moment(r.Expires))
	}
	for _, g := range r.Grants {
		p.row("Grant", fmt.Sprintf("%s at %s: %s", strings.Join(g.Attributes, ", "), g.Authority.Name, g.Status))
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
	if s := c.Schedule; s != nil {
		text += fmt.Sprintf("; %s, %s (%s)", cmp.Or(strings.Join(s.Days, " "), "every day"), cmp.Or(s.Hours, "all day"), cmp.Or(s.Zone, "UTC"))
	}
	return text
}
