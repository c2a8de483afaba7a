package walletsim

import (
	"context"
	"time"

	"github.com/ofelia-federation/ofelia/internal/privacy"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// A Status is how far a request has come.
type Status string

// The statuses.
const (
	StatusPending     Status = "pending"     // for the person to decide
	StatusNegotiating Status = "negotiating" // the relying party has yet to answer a counter-offer
	StatusRefused     Status = "refused"     // by regulation or the preferences, without asking
	StatusDenied      Status = "denied"      // by the person
	StatusGranting    Status = "granting"    // approved, but an authority or the broker has yet to confirm
	StatusGranted     Status = "granted"     // in force
	StatusRevoking    Status = "revoking"    // withdrawn, but an authority has yet to confirm, and may still answer
	StatusRevoked     Status = "revoked"     // no authority will answer again
	StatusExpired     Status = "expired"     // the request or its grant ran out of time
)

// A Request is what a relying party has asked, and what has come of it.
type Request struct {
	// ID is the same here as at the relying party.
	ID     string `json:"id"`
	Status Status `json:"status"`
	Party  Member `json:"party"`
	// Warnings are what is unusual about a request that is still to be answered.
	Warnings []Warning `json:"warnings,omitempty"`
	// Relative is set if the request is from a person. It then has no attributes; see [Wallet.Share].
	Relative *Relative `json:"relative,omitempty"`
	// Persona answers it. While it is pending, Personas are those that could;
	// Persona is empty until [Wallet.Choose], or an approval when only one could.
	Persona  string   `json:"persona,omitempty"`
	Personas []string `json:"personas,omitempty"`
	// Attributes are as the relying party last asked for them, after so many Rounds of negotiation.
	Attributes []Attribute `json:"attributes"`
	Rounds     int         `json:"rounds,omitempty"`
	// LifetimeSeconds is how long the relying party would like the grant to last.
	LifetimeSeconds int64     `json:"lifetime_seconds"`
	Received        time.Time `json:"received"`
	// StaleSeconds is the age up to which the relying party would like to go on
	// using its last values while their authority, or this phone, is away.
	StaleSeconds int64 `json:"stale_seconds,omitempty"`
	// Expires is when it can no longer be answered.
	Expires time.Time `json:"expires"`

	Decided time.Time `json:"decided,omitzero"`
	// Refusal is set for [StatusRefused], and Automatic if the preferences approved.
	Refusal   *Refusal `json:"refusal,omitempty"`
	Automatic bool     `json:"automatic,omitempty"`
	// Receipt is the agreement as both sides signed it.
	Receipt stanzas.Receipt `json:"-"`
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
	// Fit is how it stands with the rules now, and Rule and Reason say why.
	Fit    Fit    `json:"fit"`
	Rule   string `json:"rule,omitempty"`
	Reason string `json:"reason,omitempty"`
	// Asked is what the relying party first asked for, if negotiation has changed
	// that. Offered is what the wallet's latest counter-offer put in its place.
	Asked   *stanzas.Permission `json:"asked,omitempty"`
	Offered *stanzas.Permission `json:"offered,omitempty"`
}

// A Fit is how an attribute, on its terms, stands with regulation and the preferences.
type Fit string

// The fits.
const (
	FitAllowed   Fit = "allowed"   // with no need to ask
	FitAsk       Fit = "ask"       // within the rules, if the person says yes
	FitConflict  Fit = "conflict"  // beyond her preferences; she may still say yes
	FitNever     Fit = "never"     // a preference denies it
	FitForbidden Fit = "forbidden" // by regulation
)

var fits = map[privacy.Verdict]Fit{
	privacy.Allow: FitAllowed, privacy.Ask: FitAsk, privacy.Conflict: FitConflict, privacy.Deny: FitNever, privacy.Forbid: FitForbidden,
}

// A Refusal is the rule by which a request was turned away.
type Refusal struct {
	Attribute string `json:"attribute"`
	Rule      string `json:"rule"`
	Reason    string `json:"reason"`
	// Regulation says that the rule is one. The relying party is told of no other.
	Regulation bool `json:"regulation,omitempty"`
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
		if requests[i], err = w.requestOf(s, c); err != nil {
			return nil, err
		}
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
	return w.requestOf(s, c)
}
