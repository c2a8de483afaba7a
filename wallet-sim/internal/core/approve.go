package core

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/negotiate"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// ErrNotHeld is the error for approving a request that the wallet cannot meet.
var ErrNotHeld = errors.New("none of the wallet's authorities holds")

// ErrConflict is the error for approving more than the preferences allow, without saying so.
var ErrConflict = errors.New("the request goes beyond the preferences")

// An Approval is how a person narrows a request as she approves it.
type Approval struct {
	Only        []string
	Override    []string
	Authorities []string
	From        time.Time
	For         time.Duration
	Uses        int
	Schedule    *stanzas.Schedule
	Restricted  bool
	NoStale     bool
}

func (a Approval) narrows() bool {
	return len(a.Only)+len(a.Authorities) > 0 || !a.From.IsZero() || a.For != 0 || a.Uses != 0 || a.Schedule != nil || a.Restricted || a.NoStale
}

func (c *Consent) checkPending(now time.Time) error {
	switch status := c.Status(now); {
	case c.Refusal != nil:
		return stanzas.Errorf(stanzas.Denied, "the wallet has turned the request away: %s", c.Refusal)
	case status == StatusNegotiating:
		return stanzas.Errorf(stanzas.Pending, "%s has not answered the wallet's counter-offer yet; try again once it has", c.Party.Name)
	case !c.Decided.IsZero():
		return stanzas.Errorf(stanzas.Invalid, "the request has already been answered, and is now %s; ask the site for a new one", status)
	case status == StatusExpired:
		return stanzas.Errorf(stanzas.Expired, "the request has expired; ask the site for a new one")
	}
	return nil
}

// Approve records the person's yes, and puts it in force as far as it can now.
// Approving again, with nothing narrowed, only tries that once more.
func (w *Wallet) Approve(ctx context.Context, id string, approval Approval) error {
	s, err := w.State(ctx)
	if err != nil {
		return err
	}
	c, err := s.Consent(id)
	if err != nil {
		return err
	}
	if c.Request.Person {
		return ErrNeedsRole
	}
	if c.Persona == "" && c.Decided.IsZero() {
		fitting, err := w.Fits(s, c)
		if err == nil && len(fitting) <= 1 {
			c.Persona = append(fitting, s.Main())[0].Name
			err = w.Choose(ctx, id, c.Persona, false)
		}
		if err != nil {
			return err
		}
	}
	var refreshErr error
	if p := s.Persona(c.Persona); p != nil && c.Decided.IsZero() && slices.ContainsFunc(c.Request.Attributes, func(w consent.Wanted) bool { return len(s.Holders(p, c, w.Name)) == 0 }) {
		// An authority may have learnt something since the wallet last asked.
		refreshErr = w.Refresh(ctx)
	}

	err = w.update(ctx, func(s *State) error {
		c, err := s.Consent(id)
		if err != nil {
			return err
		}
		if status := c.Status(w.now()); !approval.narrows() && (status == StatusGranting || status == StatusGranted) {
			return nil
		}
		if err := w.approve(s, c, approval); err != nil {
			return err
		}
		relation := s.relation(c.Persona, c.Party.Address)
		relation.Revoked = slices.DeleteFunc(relation.Revoked, func(name string) bool { return slices.Contains(c.Given(), name) })
		return nil
	})
	if errors.Is(err, ErrNotHeld) {
		return errors.Join(err, refreshErr)
	} else if err != nil {
		return err
	}
	return w.advance(ctx, id)
}

// approve changes nothing if it fails.
func (w *Wallet) approve(s *State, c *Consent, approval Approval) error {
	now := w.now()
	if err := c.checkPending(now); err != nil {
		return err
	}
	if c.Persona == "" {
		return ErrChoosePersona
	}
	p := s.Persona(c.Persona)
	person, err := w.Person(s, p, c)
	if err != nil {
		return err
	}
	conditions, err := approval.conditions(c.Request, now)
	if err != nil {
		return err
	}
	chosen, err := approval.choose(c.Request.Attributes, person)
	if err != nil {
		return err
	}
	parts, err := s.divide(p, c, chosen, approval)
	if err != nil {
		return err
	}
	relation, err := w.relate(s, c)
	if err != nil {
		return err
	}
	c.Decided, c.Conditions, c.Parts, c.Restricted = now.UTC(), conditions, parts, approval.Restricted
	if c.Request.Pairing {
		c.PairingCode = consent.NewPairingCode()
	}
	c.noteOutcome(relation, person)
	return nil
}

// relate returns the persona's relation with a request's relying party, making it if need be.
func (w *Wallet) relate(s *State, c *Consent) (*Relation, error) {
	if relation := s.relation(c.Persona, c.Party.Address); relation != nil {
		return relation, nil
	}
	identity, err := s.Recovery.newIdentity(w.keys, s.KeyStore)
	if err != nil {
		return nil, err
	}
	relation := &Relation{
		Persona: c.Persona, Party: c.Party.Address, Identity: identity,
		Subject: consent.Subject(identity.Key.Public(), identity.Commitment),
		Mailbox: seal.NewID(), Inbox: seal.NewKey(),
	}
	s.Relations = append(s.Relations, relation)
	return relation, nil
}

// noteOutcome records what was withheld and why, and what was settled for.
func (c *Consent) noteOutcome(relation *Relation, person negotiate.Person) {
	c.Withheld = make(map[string]string)
	for i, first := range c.First() {
		agreed := c.Request.Attributes[i]
		given := slices.Contains(c.Given(), agreed.Name)
		switch ruling := person.Judge(first); {
		case given && agreed.Name == first.Name:
		case given:
			c.Withheld[first.Name] = agreed.Name + " was given in its place"
		case !negotiate.Acceptable(ruling):
			c.Withheld[first.Name] = ruling.Reason + " (rule " + ruling.Rule + ")"
		default:
			c.Withheld[first.Name] = "it is optional, and was left out"
		}
		if given && (agreed.Name != first.Name || !agreed.Terms.Equal(first.Terms)) {
			if relation.Agreements == nil {
				relation.Agreements = make(map[string]stanzas.Permission)
			}
			relation.Agreements[first.Name] = stanzas.Permission{Name: agreed.Name, Terms: agreed.Terms}
		}
	}
}

// conditions never let a grant last longer than the relying party asked.
func (a Approval) conditions(request consent.Request, now time.Time) (stanzas.Conditions, error) {
	if a.For < 0 {
		return stanzas.Conditions{}, stanzas.Errorf(stanzas.Invalid, "a grant cannot last a negative time")
	}
	conditions := stanzas.Conditions{Uses: a.Uses, Schedule: a.Schedule}
	if !a.NoStale {
		conditions.StaleSeconds = request.Stale
	}
	start := now
	if a.From.After(now) {
		start, conditions.From = a.From, a.From.UTC()
	}
	lifetime := time.Duration(request.Lifetime) * time.Second
	if a.For > 0 {
		lifetime = min(lifetime, a.For)
	}
	conditions.Until = start.Add(lifetime).UTC().Truncate(time.Millisecond)
	return conditions, conditions.Validate()
}
