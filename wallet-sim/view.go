package walletsim

import (
	"cmp"
	"slices"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/stanzas"
	"github.com/ofelia-federation/ofelia/wallet-sim/internal/core"
)

// requestOf returns a consent as the wallet's users see it.
func (w *Wallet) requestOf(s *core.State, c *core.Consent) (Request, error) {
	now := w.now()
	r := Request{
		ID: c.ID, Status: Status(c.Status(now)), Party: memberOf(c.Party), Persona: c.Persona, Rounds: c.Request.Round,
		LifetimeSeconds: c.Request.Lifetime, StaleSeconds: c.Request.Stale, Received: c.Received, Expires: c.Request.Expiry(),
		Decided: c.Decided, Refusal: (*Refusal)(c.Refusal), Automatic: c.Automatic, Conditions: c.Conditions, TokenSent: c.TokenSent(),
	}
	if c.Relative != nil {
		r.Relative = &Relative{Role: c.Relative.Role, Attributes: c.Given()}
	} else if c.Request.Person {
		r.Relative = new(Relative)
	}
	if c.Token != "" {
		r.Receipt = stanzas.Receipt{Request: c.Signed, Token: c.Token}
	}
	persona := cmp.Or(s.Persona(c.Persona), s.Main())
	if r.Status == StatusPending {
		fitting, err := w.core.Fits(s, c)
		if err != nil {
			return Request{}, err
		}
		for _, p := range fitting {
			if !c.Bound || p.Name == c.Persona {
				r.Personas = append(r.Personas, p.Name)
			}
		}
		if c.Persona == "" && len(fitting) > 0 {
			persona = fitting[0]
		}
	}
	var err error
	if r.Attributes, err = w.attributesOf(s, c, persona); err != nil {
		return Request{}, err
	}
	if c.Decided.IsZero() && r.Relative == nil {
		r.Warnings = warnings(s, c, now)
	}
	for _, p := range c.Parts {
		if p.Replaced && !p.Revoking() {
			continue
		}
		grant := Grant{Authority: memberOf(p.Authority), Attributes: consent.Names(p.Permissions), Status: Status(p.Status())}
		if r.Status == StatusExpired && !p.Ending {
			grant.Status = StatusExpired
		}
		r.Grants = append(r.Grants, grant)
	}
	if r.Relative == nil && slices.Contains([]Status{StatusGranting, StatusGranted}, r.Status) && now.Before(r.Expires.Add(stanzas.BrowserLinkLifetime)) {
		r.PairingCode = c.PairingCode
	}
	if c.Problem != nil {
		r.Problem = c.Problem.Error()
	}
	return r, nil
}

func (w *Wallet) attributesOf(s *core.State, c *core.Consent, p *core.Persona) ([]Attribute, error) {
	person, err := w.core.Person(s, p, c)
	if err != nil {
		return nil, err
	}
	attributes := make([]Attribute, len(c.Request.Attributes))
	for i, wanted := range c.Request.Attributes {
		ruling, first := person.Judge(wanted), c.First()[i]
		a := Attribute{
			Name: wanted.Name, Optional: wanted.Optional, Terms: wanted.Terms, HeldBy: []Member{},
			Fit: fits[ruling.Verdict], Rule: ruling.Rule, Reason: ruling.Reason,
		}
		for _, l := range s.Holders(p, c, wanted.Name) {
			a.HeldBy = append(a.HeldBy, memberOf(l.Authority))
		}
		if first.Name != wanted.Name || !first.Terms.Equal(wanted.Terms) {
			a.Asked = &stanzas.Permission{Name: first.Name, Terms: first.Terms}
		}
		if c.Bargain != nil {
			if offer, offered := c.Bargain.Offers[first.Name]; offered {
				a.Offered = &offer
			}
		}
		attributes[i] = a
	}
	return attributes, nil
}
