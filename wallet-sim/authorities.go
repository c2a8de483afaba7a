package walletsim

import (
	"context"
	"slices"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/stanzas"
	"github.com/ofelia-federation/ofelia/wallet-sim/internal/core"
)

// A Summary is whom a wallet is enrolled with.
type Summary struct {
	Account     string      `json:"account"`
	Broker      Enrolment   `json:"broker"`
	Authorities []Enrolment `json:"authorities"`
	// Commitments is how many more authorities and relying parties the wallet
	// can take on before it needs [Wallet.Refill].
	Commitments int `json:"commitments"`
}

// An Enrolment is a wallet's standing with a broker or an authority.
type Enrolment struct {
	Member
	Status      EnrolmentStatus `json:"status"`
	PairingCode string          `json:"pairing_code,omitempty"`
	// Class is all that a relying party learns about an authority.
	Class string `json:"class,omitempty"`
	// Attributes are those that an authority holds, or that are announced to a broker.
	Attributes []string `json:"attributes"`
}

// An EnrolmentStatus is how far an enrolment has come.
type EnrolmentStatus string

// The statuses of an enrolment.
const (
	EnrolmentPending   EnrolmentStatus = "pending" // the service has not confirmed it
	EnrolmentActive    EnrolmentStatus = "active"
	EnrolmentLeaving   EnrolmentStatus = "leaving"   // the authority has not confirmed its end
	EnrolmentRestoring EnrolmentStatus = "restoring" // the authority has not heard of the restore yet
	EnrolmentLapsed    EnrolmentStatus = "lapsed"    // the broker's link ran out; scan a new one
)

// Summary returns whom the wallet is enrolled with. It does not go online.
func (w *Wallet) Summary(ctx context.Context) (Summary, error) {
	s, err := w.core.State(ctx)
	if err != nil {
		return Summary{}, err
	}
	p := s.Main()
	summary := Summary{
		Account: p.Account.Address, Commitments: len(s.Recovery.Pool),
		Broker: enrolmentOf(memberOf(p.Broker), p.Pending, p.Announced), Authorities: []Enrolment{},
	}
	if !p.Enrolled && p.Pending == nil {
		summary.Broker.Status = EnrolmentLapsed
	}
	for _, l := range s.Links {
		if l.Carried != nil {
			continue // see Wallet.Phone
		}
		e := enrolmentOf(memberOf(l.Authority), l.Pending, l.Holdings.Attributes)
		if e.Class = l.Holdings.Class; l.Leaving {
			e.Status = EnrolmentLeaving
		} else if l.Rotating {
			e.Status = EnrolmentRestoring
		}
		summary.Authorities = append(summary.Authorities, e)
	}
	return summary, nil
}

func enrolmentOf(m Member, pending *core.Pending, offers []consent.Offer) Enrolment {
	e := Enrolment{Member: m, Status: EnrolmentActive, Attributes: namesOf(offers)}
	if pending != nil {
		e.Status, e.PairingCode = EnrolmentPending, pending.PairingCode
	}
	return e
}

func namesOf(offers []consent.Offer) []string {
	names := make([]string, len(offers))
	for i, offer := range offers {
		names[i] = offer.Name
	}
	return slices.Compact(names)
}

// Refresh asks each authority which attributes it holds now.
func (w *Wallet) Refresh(ctx context.Context) error { return w.core.Refresh(ctx) }

// SetAnnounced chooses whether the broker is told that the wallet has these
// attributes. It is told of all of them, by name and type, unless this says not.
func (w *Wallet) SetAnnounced(ctx context.Context, announced bool, names ...string) error {
	return w.core.SetAnnounced(ctx, announced, names)
}

// Values reads the person's own values at an authority, given by address or
// name. With no names it reads them all. If only some are unavailable, it
// returns the others as well as an error.
func (w *Wallet) Values(ctx context.Context, authority string, names ...string) (map[string]stanzas.Value, error) {
	return w.core.Values(ctx, authority, names)
}

// Unenrol ends the wallet's link with an authority, given by address or name,
// and every grant made there. If it is down, [Wallet.Sync] carries on.
func (w *Wallet) Unenrol(ctx context.Context, authority string) error {
	return w.core.Unenrol(ctx, authority)
}
