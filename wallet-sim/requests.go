package walletsim

import (
	"context"
	"slices"
	"time"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/stanzas"
	"github.com/ofelia-federation/ofelia/wallet-sim/internal/core"
)

// A Status is how far a request has come.
type Status string

// The statuses.
const (
	StatusPending  Status = "pending"  // for the person to decide
	StatusDenied   Status = "denied"   // by the person
	StatusGranting Status = "granting" // approved, but an authority or the broker has yet to confirm
	StatusGranted  Status = "granted"  // in force
	StatusRevoking Status = "revoking" // withdrawn, but an authority has yet to confirm, and may still answer
	StatusRevoked  Status = "revoked"  // no authority will answer again
	StatusExpired  Status = "expired"  // the request or its grant ran out of time
)

// A Request is what a relying party has asked, and what has come of it.
type Request struct {
	// ID is the same here as at the relying party.
	ID         string      `json:"id"`
	Status     Status      `json:"status"`
	Party      Member      `json:"party"`
	Attributes []Attribute `json:"attributes"`
	// LifetimeSeconds is how long the relying party would like the grant to last.
	LifetimeSeconds int64     `json:"lifetime_seconds"`
	Received        time.Time `json:"received"`
	// Expires is when it can no longer be answered.
	Expires time.Time `json:"expires"`

	Decided time.Time `json:"decided,omitzero"`
	// Conditions and Grants are set once it is approved.
	Conditions stanzas.Conditions `json:"conditions,omitzero"`
	Grants     []Grant            `json:"grants,omitempty"`
	// TokenSent says that the broker has the answer, with every grant that is in force.
	TokenSent bool `json:"token_sent,omitempty"`
	// PairingCode is to be typed on the page that showed the link. It is set for
	// as long as that page would take it.
	PairingCode string `json:"pairing_code,omitempty"`
	// Problem says why the wallet had to take back some or all of an approval.
	Problem string `json:"problem,omitempty"`
}

// An Attribute is one thing that a request asks for.
type Attribute struct {
	Name     string        `json:"name"`
	Optional bool          `json:"optional,omitempty"`
	Terms    stanzas.Terms `json:"terms"`
	// HeldBy are the wallet's authorities that could vouch for it.
	HeldBy []Member `json:"held_by"`
}

// A Grant is the part of an approval that one authority holds.
type Grant struct {
	Authority  Member   `json:"authority"`
	Attributes []string `json:"attributes"`
	Status     Status   `json:"status"`
}

// Requests returns every request that the wallet has, oldest first. It does not
// go online: call [Wallet.Sync] first for those that wait at the broker.
func (w *Wallet) Requests(ctx context.Context) ([]Request, error) {
	s, err := w.core.State(ctx)
	if err != nil {
		return nil, err
	}
	requests := make([]Request, len(s.Consents))
	for i, c := range s.Consents {
		requests[i] = requestOf(s, c, w.now())
	}
	return requests, nil
}

// Request returns one request by its ID.
func (w *Wallet) Request(ctx context.Context, id string) (Request, error) {
	s, err := w.core.State(ctx)
	if err != nil {
		return Request{}, err
	}
	c, err := s.Consent(id)
	if err != nil {
		return Request{}, err
	}
	return requestOf(s, c, w.now()), nil
}

func requestOf(s *core.State, c *core.Consent, now time.Time) Request {
	r := Request{
		ID: c.ID, Status: Status(c.Status(now)), Party: memberOf(c.Party), LifetimeSeconds: c.Request.Lifetime,
		Received: c.Received, Expires: c.Request.Expiry(), Decided: c.Decided, Conditions: c.Conditions, TokenSent: c.TokenSent(),
	}
	for _, wanted := range c.Request.Attributes {
		attribute := Attribute{Name: wanted.Name, Optional: wanted.Optional, Terms: wanted.Terms, HeldBy: []Member{}}
		for _, l := range s.Holders(wanted.Name) {
			attribute.HeldBy = append(attribute.HeldBy, memberOf(l.Authority))
		}
		r.Attributes = append(r.Attributes, attribute)
	}
	for _, p := range c.Parts {
		grant := Grant{Authority: memberOf(p.Authority), Attributes: consent.Names(p.Permissions), Status: Status(p.Status())}
		if r.Status == StatusExpired && !p.Ending {
			grant.Status = StatusExpired
		}
		r.Grants = append(r.Grants, grant)
	}
	if slices.Contains([]Status{StatusGranting, StatusGranted}, r.Status) && now.Before(r.Expires.Add(stanzas.BrowserLinkLifetime)) {
		r.PairingCode = c.PairingCode
	}
	if c.Problem != nil {
		r.Problem = c.Problem.Error()
	}
	return r
}
