package core

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/link"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/stanzas"
)

const mainPersona = "main"

// A Home is where a wallet that is being set up or restored will live.
type Home struct {
	// With no address in Account, one is registered.
	Account Account
	// KeyStore is empty to keep the keys in the vault.
	KeyStore string
}

// setUp makes a wallet from a broker's link. Nothing is saved until the broker
// has taken the link, so a bad one leaves no wallet whose phrase was never shown.
func (w *Wallet) setUp(ctx context.Context, l link.Link, home Home) (Scanned, error) {
	if err := w.checkEmpty(ctx); err != nil {
		return Scanned{}, err
	}
	phrase, recovery, err := newRecovery()
	if err != nil {
		return Scanned{}, err
	}
	p := &Persona{Name: mainPersona, Pending: w.newPending(l)}
	if p.Identity, err = recovery.newIdentity(w.keys, home.KeyStore); err != nil {
		return Scanned{}, err
	}
	home.Account.BOSH = cmp.Or(home.Account.BOSH, l.BOSH)
	var roots []*Root
	if p.Account, err = w.openAccount(ctx, l.Domain, home.Account); err == nil {
		roots, err = w.join(ctx, l, p)
	}
	if err != nil {
		w.keys.discard(storedKeys(&p.Identity), nil)
		return Scanned{}, err
	}

	if err := w.create(ctx, &State{Roots: roots, Recovery: recovery, Personas: []*Persona{p}, KeyStore: home.KeyStore}); err != nil {
		return Scanned{}, err
	}
	w.tellBroker(ctx)
	scanned := p.scanned()
	scanned.RecoveryPhrase = phrase
	return scanned, nil
}

func (w *Wallet) newPending(l link.Link) *Pending {
	return &Pending{Secret: l.Secret, Until: w.now().Add(stanzas.InvitationLifetime)}
}

func (w *Wallet) openAccount(ctx context.Context, domain string, account Account) (Account, error) {
	if account.Address != "" {
		return account, nil
	}
	account.Address, account.Password = seal.NewID()+"@"+domain, seal.NewID()
	if err := w.network.Register(ctx, account); err != nil {
		return Account{}, fmt.Errorf("registering an XMPP account: %w", err)
	}
	return account, nil
}

// join fetches the roots that a broker's link names, and enrols p with the broker.
func (w *Wallet) join(ctx context.Context, l link.Link, p *Persona) ([]*Root, error) {
	conn, err := w.network.Dial(ctx, p.Account, func() {})
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	var roots []*Root
	for _, fingerprint := range l.Roots() {
		root, err := fetchRoot(ctx, conn, l.Address, fingerprint)
		if err != nil {
			return nil, err
		}
		roots = append(roots, root)
	}
	open, err := w.newSession(conn, roots, l.Address)
	if err != nil {
		return nil, err
	}
	if p.Broker, _, err = open.client.Hello(ctx, peer.Service{Address: l.Address, Role: trust.Broker}); err != nil {
		return nil, fmt.Errorf("verifying the broker: %w", err)
	}
	for _, root := range roots {
		root.List = open.verifier.List(root.Fingerprint)
	}

	enrolment, err := w.enrolPersona(ctx, open, p)
	if errors.Is(err, stanzas.Unavailable) {
		// If only the reply was lost, giving up would waste the link.
		enrolment, err = w.enrolPersona(ctx, open, p)
	}
	if err == nil {
		p.settle(enrolment)
	}
	return roots, err
}

func (w *Wallet) enrolPersona(ctx context.Context, open *session, p *Persona) (enrolment consent.Enrolment, err error) {
	call := &consent.Enrol{Secret: p.Pending.Secret, Commitment: p.Commitment}
	if call.Introduction, err = w.introduce(ctx, p.Key.Public()); err == nil {
		err = open.callBroker(ctx, p, call, &enrolment)
	}
	return enrolment, err
}

func (p *Persona) settle(enrolment consent.Enrolment) {
	if enrolment.PairingCode == "" {
		p.Enrolled, p.Pending = true, nil
	} else if p.Pending != nil {
		p.Pending.PairingCode = enrolment.PairingCode
	}
}

func (p *Persona) scanned() Scanned {
	scanned := Scanned{Kind: link.Broker, From: p.Broker, ID: p.Name}
	if p.Pending != nil {
		scanned.PairingCode = p.Pending.PairingCode
	}
	return scanned
}

// enrolAgain is for a wallet whose first link ran out before it was confirmed.
func (w *Wallet) enrolAgain(ctx context.Context, p *Persona, l link.Link) (Scanned, error) {
	if p.Enrolled || p.Broker.Address != l.Address {
		return Scanned{}, stanzas.Errorf(stanzas.Invalid, "this wallet is already set up with %s; a broker's link is for an empty wallet", p.Broker.Name)
	}
	err := w.update(ctx, func(s *State) error {
		s.Persona(p.Name).Pending = w.newPending(l)
		return nil
	})
	if err == nil {
		err = w.advancePersona(ctx, p.Name)
	}
	if err != nil {
		return Scanned{}, err
	}
	s, err := w.State(ctx)
	if err != nil {
		return Scanned{}, err
	}
	return s.Persona(p.Name).scanned(), nil
}

// advancePersona repeats a pending enrolment with the broker.
func (w *Wallet) advancePersona(ctx context.Context, name string) error {
	s, err := w.State(ctx)
	if err != nil {
		return err
	}
	p := s.Persona(name)
	if p == nil || p.Pending == nil {
		return nil
	}
	open, err := w.session(ctx, s, p)
	if err != nil {
		return err
	}
	enrolment, failure := w.enrolPersona(ctx, open, p)
	if !w.settles(p.Pending, enrolment, failure) {
		return failure
	}
	return errors.Join(failure, w.note(ctx, func(s *State) error {
		saved := s.Persona(name)
		if failure == nil {
			saved.settle(enrolment)
		} else if saved.Pending != nil && saved.Pending.Secret == p.Pending.Secret {
			saved.Pending = nil
		}
		return nil
	}))
}

// settles reports whether the outcome of an enrolment call changes what is pending.
func (w *Wallet) settles(pending *Pending, enrolment consent.Enrolment, failure error) bool {
	if failure != nil {
		return peer.Refused(failure) || w.outOfTime(pending.Until, failure)
	}
	return enrolment.PairingCode == "" || enrolment.PairingCode != pending.PairingCode
}
