package main

import (
	"context"
	"fmt"
	"strings"

	"github.com/ofelia-federation/ofelia/stanzas"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

// replyFlags belong to the commands after which the wallet may make a counter-offer.
type replyFlags struct {
	Wait patience `default:"2s" placeholder:"DURATION" help:"How long to wait for the reply to a counter-offer (default 2s); 0 for not at all."`
}

func (f replyFlags) awaitReply(ctx context.Context, w *walletsim.Wallet, id string) (walletsim.Request, error) {
	briefly, cancel := context.WithTimeout(ctx, f.Wait.Duration)
	defer cancel()
	return w.AwaitReply(briefly, id)
}

// refusalOf returns an error if the wallet has turned a request away.
func refusalOf(r walletsim.Request) error {
	if r.Refusal == nil {
		return nil
	}
	return stanzas.Errorf(stanzas.Denied, "the wallet turned the request away, by the rule %s: %s", r.Refusal.Rule, r.Refusal.Reason)
}

// standing says what has become of a request, and whose turn it is.
func standing(r walletsim.Request) string {
	var detail string
	switch pending := r.Status == walletsim.StatusPending; {
	case r.Refusal != nil && r.Refusal.Regulation:
		detail = "turned away by regulation"
	case r.Refusal != nil:
		detail = "turned away by your preferences"
	case r.Automatic:
		detail = "approved by your preferences"
	case r.Status == walletsim.StatusNegotiating:
		detail = r.Party.Name + " has yet to answer the wallet's counter-offer"
	case pending && r.Persona == "" && len(r.Personas) > 0:
		detail = "choose a persona, and approve or deny"
	case pending && r.Rounds > 0:
		detail = "negotiated, and for you to approve or deny"
	default:
		return string(r.Status)
	}
	return fmt.Sprintf("%s (%s)", r.Status, detail)
}

// describeFit shows how an attribute stands with the rules, and what negotiation has made of it.
func describeFit(p *page, a walletsim.Attribute, undecided bool) {
	if undecided {
		fit := string(a.Fit)
		if a.Reason != "" {
			fit += ": " + a.Reason
		}
		if a.Rule != "" {
			fit += " (rule " + a.Rule + ")"
		}
		p.row("  fit", fit)
	}
	if a.Asked != nil {
		p.row("  first asked", permissionText(*a.Asked))
	}
	if a.Offered != nil {
		p.row("  offered", permissionText(*a.Offered))
	}
}

func permissionText(p stanzas.Permission) string {
	return fmt.Sprintf("%s (purposes: %s; retention: %s; recipients: %s)",
		p.Name, strings.Join(p.Terms.Purposes, ", "), retentionText(p.Terms), strings.Join(p.Terms.Recipients, ", "))
}

func retentionText(t stanzas.Terms) string {
	if t.RetentionSeconds > 0 {
		return t.Retention + ", at most " + seconds(t.RetentionSeconds).String()
	}
	return t.Retention
}
