package core

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// ErrChoosePersona is the error for approving a request that several personas fit.
var ErrChoosePersona = errors.New("several personas fit the request; choose one")

var personaName = regexp.MustCompile(`^[a-z][a-z0-9-]{0,31}$`)

// A Selection is what a persona has of the wallet's. Either list is empty for all.
type Selection struct {
	// Attributes may end in *. Authorities are addresses.
	Attributes  []string `json:"attributes,omitempty"`
	Authorities []string `json:"authorities,omitempty"`
}

func (s *State) namedPersona(name string) (*Persona, error) {
	if p := s.Persona(name); p != nil {
		return p, nil
	}
	var names []string
	for _, p := range s.Personas {
		names = append(names, p.Name)
	}
	return nil, fmt.Errorf("the wallet has no persona %q; it has %s", name, strings.Join(names, ", "))
}

// resolve checks a selection, and turns the names of authorities into addresses.
func (s *State) resolve(selection Selection) (Selection, error) {
	for _, pattern := range selection.Attributes {
		if prefix, wild := strings.CutSuffix(pattern, "*"); wild {
			pattern = prefix + "x"
		}
		if err := stanzas.CheckName(pattern); err != nil {
			return selection, errors.New(stanzas.Public(err).Detail)
		}
	}
	selection.Authorities = slices.Clone(selection.Authorities)
	for i, authority := range selection.Authorities {
		links, err := s.linksTo(authority)
		if err != nil {
			return selection, err
		}
		selection.Authorities[i] = links[0].Authority.Address
	}
	return selection, nil
}

// AddPersona enrols one more persona with the broker, under its own key and
// account. With no address in account, one is registered.
func (w *Wallet) AddPersona(ctx context.Context, name string, selection Selection, account Account) error {
	p := &Persona{Name: name, Enrolled: true}
	var s *State
	free := func(s *State) error {
		if !personaName.MatchString(name) || s.Persona(name) != nil {
			return fmt.Errorf("a persona needs a new name of up to 32 lower-case letters, digits and dashes; %q is not one", name)
		}
		if slices.ContainsFunc(s.Personas, func(o *Persona) bool { return o.Account.Address == account.Address }) {
			return errors.New("each persona needs an XMPP account of its own, or the broker could tie them together")
		}
		return nil
	}
	err := w.update(ctx, func(saved *State) (err error) {
		if err := free(saved); err != nil {
			return err
		}
		if p.Selection, err = saved.resolve(selection); err != nil {
			return err
		}
		if !slices.ContainsFunc(saved.certifiedLinks(), p.uses) {
			return errors.New("a further persona needs an authority to vouch for it; enrol with one first")
		}
		s, p.Broker, p.Unannounced = saved, saved.Main().Broker, saved.Main().Unannounced
		p.Identity, err = saved.Recovery.newIdentity(w.keys, saved.KeyStore)
		return err
	})
	if err != nil {
		return err
	}
	if p.Account, err = w.anotherAccount(ctx, s, account); err == nil {
		err = w.enrolVouched(ctx, s, p)
	}
	if err != nil {
		w.keys.discard(storedKeys(&p.Identity), nil)
		return err
	}
	err = w.note(ctx, func(s *State) error {
		err := free(s)
		s.Personas = append(s.Personas, p)
		return err
	})
	w.tellBroker(ctx)
	return err
}

// anotherAccount returns account, or a new one at the first persona's server.
func (w *Wallet) anotherAccount(ctx context.Context, s *State, account Account) (Account, error) {
	first := s.Main().Account
	if account.BOSH == "" {
		account.BOSH, account.CAFile, account.AllowPlaintext = first.BOSH, first.CAFile, first.AllowPlaintext
	}
	_, domain, _ := strings.Cut(first.Address, "@")
	return w.openAccount(ctx, domain, account)
}

// enrolVouched gets a voucher from the first authority that gives one, and shows it to the broker.
func (w *Wallet) enrolVouched(ctx context.Context, s *State, p *Persona) error {
	var vouched consent.Vouched
	var failures []error
	for _, l := range s.certifiedLinks() {
		if vouched.Voucher == "" && p.uses(l) {
			failures = append(failures, w.ask(ctx, s, l, &consent.Vouch{Broker: p.Broker.Address, Key: p.Key.Public().ID()}, &vouched))
		}
	}
	if vouched.Voucher == "" {
		return errors.Join(append(failures, errors.New("no authority has vouched for the persona"))...)
	}
	open, err := w.session(ctx, s, p)
	if err != nil {
		return err
	}
	return open.callBroker(ctx, p, &consent.Enrol{Voucher: vouched.Voucher, Commitment: p.Commitment}, nil)
}

// SetPersona changes what a persona has. Its grants stay as they are.
func (w *Wallet) SetPersona(ctx context.Context, name string, selection Selection) error {
	defer w.tellBroker(ctx)
	return w.update(ctx, func(s *State) error {
		p, err := s.namedPersona(name)
		if err == nil {
			p.Selection, err = s.resolve(selection)
		}
		return err
	})
}

// Choose says which persona answers a request and, if remember is set, the
// later ones of that relying party.
func (w *Wallet) Choose(ctx context.Context, id, persona string, remember bool) error {
	err := w.update(ctx, func(s *State) error {
		c, err := s.Consent(id)
		if err != nil {
			return err
		}
		if err := s.checkChoice(c, persona); err != nil {
			return err
		}
		if remember {
			if s.Choices == nil {
				s.Choices = make(map[string]string)
			}
			s.Choices[c.Party.Address] = persona
		}
		if c.Persona == persona {
			return nil
		}
		c.Persona = persona
		return w.consider(s, c, false)
	})
	if err != nil {
		return err
	}
	return w.advance(ctx, id)
}

func (s *State) checkChoice(c *Consent, persona string) error {
	if _, err := s.namedPersona(persona); err != nil {
		return err
	}
	if c.Persona != persona && (c.Bound || !c.Decided.IsZero()) {
		return stanzas.Errorf(stanzas.Invalid, "the broker has seen the persona %s with this request, and would tie another to it; ask the site for a new link, and scan that as %s", c.Persona, persona)
	}
	return nil
}

// ForgetChoice has the wallet ask again which persona answers a relying party.
func (w *Wallet) ForgetChoice(ctx context.Context, party string) error {
	return w.update(ctx, func(s *State) error {
		if _, remembered := s.Choices[party]; !remembered {
			return fmt.Errorf("no persona is remembered for %q; give the relying party's address", party)
		}
		delete(s.Choices, party)
		return nil
	})
}

// AllowListing says whether a relying party that a persona knows may list the
// names that it has announced.
func (w *Wallet) AllowListing(ctx context.Context, persona, party string, allowed bool) error {
	err := w.update(ctx, func(s *State) error {
		if _, err := s.namedPersona(persona); err != nil {
			return err
		}
		relation := s.relation(persona, party)
		if relation == nil {
			return fmt.Errorf("the persona %s has approved no request of %q; give the address of a relying party that it knows", persona, party)
		}
		relation.MayList = allowed
		return nil
	})
	if err != nil {
		return err
	}
	return w.announce(ctx)
}

// stranger returns a persona that exists for one fetch, so that the broker ties
// none of the real ones to a request before the person has chosen.
func (w *Wallet) stranger(ctx context.Context, s *State) (*Persona, *session, error) {
	account, err := w.anotherAccount(ctx, s, Account{})
	if err != nil {
		return nil, nil, fmt.Errorf("%w; to do without one, say which persona scans", err)
	}
	p := &Persona{Identity: Identity{Key: vaultKey()}, Account: account, Broker: s.Main().Broker}
	open, err := w.dial(ctx, s, p)
	return p, open, err
}
