package core

import (
	"cmp"
	"context"
	"slices"

	"github.com/ofelia-federation/ofelia/stanzas"
)

// Deny records the person's no, and tells the relying party.
func (w *Wallet) Deny(ctx context.Context, id string) error {
	err := w.update(ctx, func(s *State) error {
		c, err := s.Consent(id)
		switch {
		case err != nil:
			return err
		case c.Automatic:
			// The preferences were quicker than the person, and she has the last word.
			s.revoke(c)
		case len(c.Parts) > 0:
			return stanzas.Errorf(stanzas.Invalid, "the request has been approved; revoke it instead")
		case c.Decided.IsZero():
			c.Decided, c.Persona = w.now().UTC(), cmp.Or(c.Persona, s.Main().Name)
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
		s.revoke(c)
		return nil
	})
	if err != nil {
		return err
	}
	return w.advance(ctx, id)
}

func (s *State) revoke(c *Consent) {
	c.withdraw()
	s.relation(c.Persona, c.Party.Address).bar(c.Given())
}

// bar keeps the preferences from granting attributes again without the person.
func (r *Relation) bar(names []string) {
	r.Revoked = slices.Compact(slices.Sorted(slices.Values(append(r.Revoked, names...))))
}
