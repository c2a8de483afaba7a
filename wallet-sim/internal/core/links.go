package core

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/link"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/stanzas"
)

func (w *Wallet) enrolAuthority(ctx context.Context, s *State, l link.Link, card Card) (Scanned, error) {
	open, err := w.session(ctx, s, s.Main())
	if err != nil {
		return Scanned{}, err
	}
	authority, _, err := open.client.Hello(ctx, peer.Service{Address: l.Address, Role: trust.Authority})
	if err != nil {
		return Scanned{}, fmt.Errorf("reaching the authority: %w", err)
	}

	// The key is saved before the authority hears of it.
	var id string
	err = w.update(ctx, func(s *State) error {
		pending, err := w.pendingLink(s, authority, l)
		if err != nil {
			return err
		}
		if id = pending.ID; card != nil {
			pending.Pending.Card, err = card(consent.CardStatement{Key: pending.Key.Public(), Authority: authority.Address, Invitation: l.Secret})
		}
		return err
	})
	if err == nil {
		err = w.advanceLink(ctx, id)
	}
	if err == nil {
		s, err = w.State(ctx)
	}
	if err != nil {
		return Scanned{}, err
	}
	scanned := Scanned{Kind: link.Authority, From: authority, ID: id}
	switch saved := s.Link(id); {
	case saved == nil:
		return Scanned{}, stanzas.Errorf(stanzas.Invalid, "%s refused the link; ask for a new one", authority.Name)
	case saved.Pending != nil:
		scanned.PairingCode = saved.Pending.PairingCode
	default:
		// Sync sees to whatever fails here: it concerns an older link, the emergency
		// credential or the broker's list.
		_ = errors.Join(w.advanceLinks(ctx), w.install(ctx))
		w.tellBroker(ctx)
	}
	return scanned, nil
}

// pendingLink returns the link that an invitation has begun, adding it if need be.
func (w *Wallet) pendingLink(s *State, authority trust.Member, invitation link.Link) (*Link, error) {
	if again := find(s.Links, func(o *Link) bool {
		return o.Pending != nil && o.Pending.Secret == invitation.Secret && o.Authority.Address == authority.Address
	}); again != nil {
		return again, nil
	}
	identity, err := s.Recovery.newIdentity(w.keys, s.KeyStore)
	if err != nil {
		return nil, err
	}
	l := &Link{ID: identity.Key.Public().ID(), Identity: identity, Authority: authority, Pending: w.newPending(invitation)}
	if older := find(s.ActiveLinks(), func(o *Link) bool { return o.Authority.Address == authority.Address }); older != nil {
		l.Pending.Replaces = older.ID
	}
	s.Links = append(s.Links, l)
	return l, nil
}

func (w *Wallet) advanceLinks(ctx context.Context) error {
	s, err := w.State(ctx)
	if err != nil {
		return err
	}
	return each(s.Links, func(l *Link) error {
		if l.Active() {
			return nil
		}
		return w.advanceLink(ctx, l.ID)
	})
}

// advanceLink finishes a link's enrolment, or its departure.
func (w *Wallet) advanceLink(ctx context.Context, id string) error {
	s, err := w.State(ctx)
	if err != nil {
		return err
	}
	l := s.Link(id)
	if l == nil || l.Active() {
		return nil
	}
	open, err := w.session(ctx, s, s.Main())
	if err != nil {
		return err
	}
	if l.Rotating {
		return w.rotateLink(ctx, s, open, l)
	}
	if l.Leaving {
		return w.depart(ctx, s, open, l)
	}

	call := &consent.Enrol{Secret: l.Pending.Secret, Commitment: l.Commitment, Replaces: l.Pending.Replaces, Card: l.Pending.Card}
	if call.Introduction, err = w.introduce(ctx, l.Key.Public()); err != nil {
		return err
	}
	var enrolment consent.Enrolment
	failure := open.callAuthority(ctx, l, call, &enrolment)
	var holdings Holdings
	if failure == nil && enrolment.PairingCode == "" {
		holdings, failure = w.verifyHoldings(ctx, open, l, enrolment.Holdings)
	}
	if !w.settles(l.Pending, enrolment, failure) {
		return failure
	}
	return errors.Join(failure, w.note(ctx, func(s *State) error {
		switch saved := s.Link(id); {
		case saved == nil || saved.Pending == nil:
		case failure != nil:
			s.forgetLink(id)
		case enrolment.PairingCode != "":
			saved.Pending.PairingCode = enrolment.PairingCode
		default:
			for _, older := range s.ActiveLinks() {
				if older.Authority.Address == saved.Authority.Address {
					holdings = holdings.after(older.Holdings)
					s.leave(older)
				}
			}
			saved.Pending, saved.Holdings = nil, holdings
		}
		return nil
	}))
}

// leave marks a link, and every grant made with it, to be ended.
func (s *State) leave(l *Link) {
	l.Leaving = true
	for _, c := range s.Consents {
		for _, p := range c.Parts {
			p.Ending = p.Ending || p.Link == l.ID
		}
	}
}

func (s *State) forgetLink(id string) {
	s.Links = slices.DeleteFunc(s.Links, func(l *Link) bool { return l.ID == id })
}

// depart unenrols, and forgets the key once each of its grants has a receipt.
func (w *Wallet) depart(ctx context.Context, s *State, open *session, l *Link) error {
	if err := open.withdrawAt(ctx, l, &consent.Unenrol{}, nil); err != nil {
		return err
	}
	owed := func(c *Consent) bool {
		return slices.ContainsFunc(c.Parts, func(p *Part) bool { return p.Link == l.ID && p.Revoking() })
	}
	var failure error
	for _, c := range s.Consents {
		if owed(c) {
			failure = errors.Join(failure, w.advance(ctx, c.ID))
		}
	}
	return w.note(ctx, func(s *State) error {
		if slices.ContainsFunc(s.Consents, owed) {
			return errors.Join(failure, stanzas.Errorf(stanzas.Unavailable, "%s has not confirmed every revocation yet", l.Authority.Name))
		}
		s.forgetLink(l.ID)
		return nil
	})
}

// Unenrol ends the link with an authority, and every grant made there.
func (w *Wallet) Unenrol(ctx context.Context, authority string) error {
	var ids []string
	err := w.update(ctx, func(s *State) error {
		links, err := s.linksTo(authority)
		for _, l := range links {
			if l.Carried != nil {
				return errors.New("the wallet cannot leave itself; remove its details, and turn its sensors off")
			}
			s.leave(l)
			ids = append(ids, l.ID)
		}
		return err
	})
	if err != nil {
		return err
	}
	defer w.tellBroker(ctx)
	return each(ids, func(id string) error { return w.advanceLink(ctx, id) })
}

// linksTo returns the links with an authority, given by address or by name.
func (s *State) linksTo(authority string) ([]*Link, error) {
	var links []*Link
	var known []string
	for _, l := range s.Links {
		if known = append(known, l.Authority.Address); l.Authority.Address == authority || strings.EqualFold(l.Authority.Name, authority) {
			links = append(links, l)
		}
	}
	if len(links) == 0 || slices.ContainsFunc(links, func(l *Link) bool { return l.Authority.Address != links[0].Authority.Address }) {
		return nil, fmt.Errorf("%q does not name one of the wallet's authorities; their addresses are %q", authority, slices.Compact(known))
	}
	return links, nil
}
