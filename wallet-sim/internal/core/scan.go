package core

import (
	"context"
	"errors"
	"time"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/link"
	"github.com/ofelia-federation/ofelia/internal/pulse"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// PairingInterval is how often a wallet asks whether its pairing code has been typed.
const PairingInterval = 300 * time.Millisecond

// Scanned is what came of a scan.
type Scanned struct {
	Kind link.Kind
	// From is the broker, the authority or the relying party.
	From trust.Member
	// ID is the link's or the request's.
	ID             string
	PairingCode    string
	RecoveryPhrase string
}

// ScanOptions each apply to some kinds of link.
type ScanOptions struct {
	// Home is for a broker's link that sets the wallet up.
	Home Home
	// Persona, which may be empty, is for a request or a portal.
	Persona string
	// Card, if set, countersigns the link key for an authority.
	Card Card
}

// A Card is the person's identity card.
type Card func(consent.CardStatement) (*consent.Countersignature, error)

// Scan acts on a link.
func (w *Wallet) Scan(ctx context.Context, text string, opts ScanOptions) (Scanned, error) {
	l, err := link.Parse(text)
	if err != nil {
		return Scanned{}, err
	}
	s, err := w.State(ctx)
	if errors.Is(err, ErrEmpty) && l.Kind == link.Broker {
		return w.setUp(ctx, l, opts.Home)
	} else if err != nil {
		return Scanned{}, err
	}
	if err := s.checkTrusts(l.Root); err != nil {
		return Scanned{}, err
	}
	if l.Kind == link.Broker {
		return w.enrolAgain(ctx, s.Main(), l)
	}
	if !s.Main().Enrolled {
		// Its pairing code may have been typed since.
		if err := w.advancePersona(ctx, s.Main().Name); err != nil {
			return Scanned{}, err
		}
		if s, err = w.State(ctx); err != nil {
			return Scanned{}, err
		} else if !s.Main().Enrolled {
			return Scanned{}, stanzas.Errorf(stanzas.Pending, "the wallet is not enrolled with its broker yet; type its pairing code on the broker's page, or scan a new broker's link")
		}
	}
	switch l.Kind {
	case link.Authority:
		return w.enrolAuthority(ctx, s, l, opts.Card)
	case link.Portal:
		return w.visit(ctx, s, l, opts.Persona)
	default:
		return w.fetchRequest(ctx, s, l, opts.Persona)
	}
}

// AwaitPairing returns once the enrolment that a scan began is confirmed.
func (w *Wallet) AwaitPairing(ctx context.Context, kind link.Kind, id string) error {
	for {
		confirmed, err := w.checkPairing(ctx, kind, id)
		if confirmed || NeedsPerson(err) || err != nil && !errors.Is(err, stanzas.Unavailable) {
			return err
		}
		if pulse.Wait(ctx, nil, PairingInterval) != nil {
			return stanzas.Errorf(stanzas.Pending, "the pairing code has not been typed yet; the wallet will finish enrolling once it has")
		}
	}
}

func (w *Wallet) checkPairing(ctx context.Context, kind link.Kind, id string) (confirmed bool, err error) {
	advance := w.advanceLink
	if kind == link.Broker {
		advance = w.advancePersona
	}
	failure := advance(ctx, id)
	s, err := w.State(context.WithoutCancel(ctx))
	if err != nil {
		return false, err
	}
	var pending bool
	if p := s.Persona(id); kind == link.Broker && p != nil {
		confirmed, pending = p.Enrolled, p.Pending != nil
	} else if l := s.Link(id); l != nil {
		confirmed, pending = l.Active(), l.Pending != nil
	}
	switch {
	case confirmed:
		w.tellBroker(ctx)
		return true, nil
	case failure == nil && !pending:
		return false, stanzas.Errorf(stanzas.Expired, "the link ran out before its pairing code was typed; scan a new one")
	}
	return false, failure
}
