package core

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// ErrNotHeld is the error for approving a request that the wallet cannot meet.
var ErrNotHeld = errors.New("none of the wallet's authorities holds")

// An Approval is how a person narrows a request as she approves it.
type Approval struct {
	Only        []string
	Authorities []string
	From        time.Time
	For         time.Duration
	Uses        int
	Schedule    *stanzas.Schedule
	Restricted  bool
}

func (a Approval) narrows() bool {
	return len(a.Only)+len(a.Authorities) > 0 || !a.From.IsZero() || a.For != 0 || a.Uses != 0 || a.Schedule != nil || a.Restricted
}

func (c *Consent) checkPending(now time.Time) error {
	switch status := c.Status(now); {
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
	var refreshErr error
	if c.Decided.IsZero() && slices.ContainsFunc(c.Request.Attributes, func(w consent.Wanted) bool { return len(s.Holders(w.Name)) == 0 }) {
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
		return s.approve(c, approval, w.now())
	})
	if errors.Is(err, ErrNotHeld) {
		return errors.Join(err, refreshErr)
	} else if err != nil {
		return err
	}
	return w.advance(ctx, id)
}

func (s *State) approve(c *Consent, approval Approval, now time.Time) error {
	if err := c.checkPending(now); err != nil {
		return err
	}
	var err error
	if c.Conditions, err = approval.conditions(c.Request, now); err != nil {
		return err
	}
	if c.Parts, err = s.divide(c, approval); err != nil {
		return err
	}
	if s.relation(c.Persona, c.Party.Address) == nil {
		identity, err := s.Recovery.newIdentity()
		if err != nil {
			return err
		}
		s.Relations = append(s.Relations, &Relation{
			Persona: c.Persona, Party: c.Party.Address, Identity: identity,
			Subject: consent.Subject(identity.Key.Public(), identity.Commitment),
			Mailbox: seal.NewID(), Inbox: seal.NewKey(),
		})
	}
	if c.Request.Pairing {
		c.PairingCode = consent.NewPairingCode()
	}
	c.Decided, c.Restricted = now.UTC(), approval.Restricted
	return nil
}

// conditions never let a grant last longer than the relying party asked.
func (a Approval) conditions(request consent.Request, now time.Time) (stanzas.Conditions, error) {
	if a.For < 0 {
		return stanzas.Conditions{}, stanzas.Errorf(stanzas.Invalid, "a grant cannot last a negative time")
	}
	conditions := stanzas.Conditions{Uses: a.Uses, Schedule: a.Schedule}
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

// Deny records the person's no, and tells the relying party.
func (w *Wallet) Deny(ctx context.Context, id string) error {
	err := w.update(ctx, func(s *State) error {
		c, err := s.Consent(id)
		switch {
		case err != nil:
			return err
		case len(c.Parts) > 0:
			return stanzas.Errorf(stanzas.Invalid, "the request has been approved; revoke it instead")
		case c.Decided.IsZero():
			c.Decided = w.now().UTC()
		}
		return nil
	})
	if err != nil {
		return err
	}
	return w.advance(ctx, id)
}

// Revoke records that an approval is withdrawn, and tells its authorities.
func (w *Wallet) Revoke(ctx context.Context, id string) error {
	err := w.update(ctx, func(s *State) error {
		c, err := s.Consent(id)
		if err != nil {
			return err
		}
		if len(c.Parts) == 0 {
			return stanzas.Errorf(stanzas.Invalid, "the request is %s, so there is no grant to revoke; to refuse a request, deny it", c.Status(w.now()))
		}
		c.withdraw()
		return nil
	})
	if err != nil {
		return err
	}
	return w.advance(ctx, id)
}
