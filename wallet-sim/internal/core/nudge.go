package core

import (
	"cmp"
	"context"
	"strings"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// SetNudge gives the broker the contact by which to wake a persona, or takes it
// away, and returns the other personas that have the same one.
func (w *Wallet) SetNudge(ctx context.Context, persona, contact string) (sharedWith []string, err error) {
	contact = strings.TrimSpace(contact)
	s, err := w.State(ctx)
	if err != nil {
		return nil, err
	}
	p, err := s.namedPersona(cmp.Or(persona, s.Main().Name))
	if err == nil && contact != "" {
		err = w.tryContact(ctx, s, p, contact)
	}
	if err != nil {
		return nil, err
	}
	err = w.update(ctx, func(s *State) error {
		saved := s.Persona(p.Name)
		if saved.Nudge != contact {
			saved.Nudge, saved.Revision, saved.Told = contact, saved.Revision+1, false
		}
		sharedWith = s.sharingContact(saved)
		return nil
	})
	if err != nil {
		return nil, err
	}
	return sharedWith, w.announce(ctx)
}

// tryContact asks whether the broker would take a contact, so that one that it
// would not replaces nothing.
func (w *Wallet) tryContact(ctx context.Context, s *State, p *Persona, contact string) error {
	if err := consent.CheckContact(contact); err != nil {
		return err
	}
	open, err := w.session(ctx, s, p)
	if err != nil {
		return err
	}
	var result consent.Announced
	if err := open.callBroker(ctx, p, &consent.Announce{Contact: contact}, &result); err != nil || result.NoNudges == "" {
		return err
	}
	return from(p.Broker, stanzas.Received(stanzas.Unsupported, result.NoNudges))
}

func (s *State) sharingContact(p *Persona) (names []string) {
	for _, other := range s.Personas {
		if other != p && p.Nudge != "" && other.Nudge != "" && consent.ContactKey(other.Nudge) == consent.ContactKey(p.Nudge) {
			names = append(names, other.Name)
		}
	}
	return names
}

// forgetOldContact is for a persona that has yet to announce, and so can have a
// contact only from a backup. That may well reach whoever has the lost phone.
func (s *State) forgetOldContact(p *Persona) {
	if p.Nudge != "" {
		p.Nudge = ""
		s.tell("Nudges for the persona %s are off, since they could reach the old phone. Turn them on again if you want them.", p.Name)
	}
}
