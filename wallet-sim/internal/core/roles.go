package core

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// ErrNeedsRole is the error for approving a person's request as if it were a relying party's.
var ErrNeedsRole = errors.New("the request is from a person; answer it with a role, a name for her and her pairing code")

// ErrWrongCode is the error for a pairing code that is not the asker's.
var ErrWrongCode = stanzas.Errorf(stanzas.Invalid, "that is not the code of the wallet that made this request; have her read it out again. If it still differs, the link is somebody else's: deny it")

// A Relative is what the wallet's owner has made of a person who asked.
type Relative struct {
	Role string `json:"role"`
	// Edits raises the token's revision with each change of role.
	Edits int `json:"edits,omitempty"`
}

// AllRoles maps each role's name to the attributes that it opens.
func (s *State) AllRoles() map[string][]string {
	if s.Roles != nil {
		return s.Roles
	}
	allButTreatments := []string{"health.consultations", "health.demographics", "health.family_history", "health.results"}
	return map[string][]string{"daughter": allButTreatments, "son": slices.Clone(allButTreatments), "whereabouts": {"gps"}}
}

// Bearers returns the consents of those who have a role now.
func (s *State) Bearers(role string, now time.Time) []*Consent {
	return slices.DeleteFunc(slices.Clone(s.Consents), func(c *Consent) bool {
		return c.Relative == nil || c.Relative.Role != role || c.withdrawn() || !now.Before(c.Conditions.Until)
	})
}

// SetRole makes or changes a role, for all who have it. With no attributes it
// removes one that nobody has.
func (w *Wallet) SetRole(ctx context.Context, role string, attributes []string) error {
	if err := (consent.Relative{Name: role, Role: role}).Validate(); err != nil {
		return err
	}
	if err := consent.CheckNames(attributes); err != nil && len(attributes) > 0 {
		return err
	}
	var bearers []*Consent
	err := w.update(ctx, func(s *State) error {
		s.Roles, bearers = s.AllRoles(), s.Bearers(role, w.now())
		switch {
		case len(attributes) > 0:
			s.Roles[role] = slices.Sorted(slices.Values(attributes))
		case len(bearers) > 0:
			return stanzas.Errorf(stanzas.Invalid, "%s has this role; revoke it, or give another, before you remove it", bearers[0].Party.Name)
		default:
			delete(s.Roles, role)
		}
		for _, c := range bearers {
			// Narrowing must not fail, so a role of which nothing is left ends.
			if err := s.assign(c, role); errors.Is(err, ErrNotHeld) {
				c.withdraw()
			} else if err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	return each(bearers, func(c *Consent) error { return w.advance(ctx, c.ID) })
}

// A Sharing is the answer to a person's request.
type Sharing struct {
	Name, Role, PairingCode, Persona string
	For                              time.Duration
	Schedule                         *stanzas.Schedule
}

// Share answers a person's request with a role.
func (w *Wallet) Share(ctx context.Context, id string, answer Sharing) error {
	if err := (consent.Relative{Name: answer.Name, Role: answer.Role}).Validate(); err != nil {
		return err
	}
	return w.changeRelative(ctx, id, func(s *State, c *Consent) (err error) {
		if err := c.checkPending(w.now()); err != nil {
			return err
		}
		if consent.RelationshipCheck(c.Party.Address, answer.PairingCode) != c.Request.Check {
			return ErrWrongCode
		}
		c.PairingCode = answer.PairingCode
		if c.Conditions, err = (Approval{For: answer.For, Schedule: answer.Schedule}).conditions(c.Request, w.now()); err != nil {
			return err
		}
		persona := cmp.Or(answer.Persona, c.Persona, s.Main().Name)
		if err := s.checkChoice(c, persona); err != nil {
			return err
		}
		c.Persona, c.Party.Name, c.Decided = persona, answer.Name, w.now().UTC()
		if _, err := w.relate(s, c); err != nil {
			return err
		}
		return s.assign(c, answer.Role)
	})
}

// Reassign gives a person another role, or the same one again as the wallet's
// authorities now stand.
func (w *Wallet) Reassign(ctx context.Context, id, role string) error {
	return w.changeRelative(ctx, id, func(s *State, c *Consent) error {
		if c.Relative == nil || !slices.Contains(s.Bearers(c.Relative.Role, w.now()), c) {
			return stanzas.Errorf(stanzas.Invalid, "the request is %s, so she has no role to change; she must ask again", c.Status(w.now()))
		}
		return s.assign(c, role)
	})
}

func (w *Wallet) changeRelative(ctx context.Context, id string, change func(*State, *Consent) error) error {
	err := w.update(ctx, func(s *State) error {
		c, err := s.Consent(id)
		if err != nil {
			return err
		} else if !c.Request.Person {
			return stanzas.Errorf(stanzas.Invalid, "the request is from a relying party, and roles are for people; approve or deny it")
		}
		return change(s, c)
	})
	if err != nil {
		return err
	}
	return w.advance(ctx, id)
}

// assign brings a person's grants in line with a role. A grant cannot change, so
// one that differs is revoked and made anew; the revocation is sent first.
func (s *State) assign(c *Consent, role string) error {
	attributes, known := s.AllRoles()[role]
	if !known {
		return stanzas.Errorf(stanzas.Invalid, "there is no role %.64q; choose one of %q, or make it first", role, slices.Sorted(maps.Keys(s.AllRoles())))
	}
	wanted := make([]consent.Wanted, len(attributes))
	for i, name := range attributes {
		wanted[i] = consent.Wanted{Name: name, Optional: true, Terms: stanzas.Terms{}.OrDefault()}
	}
	parts, err := s.divide(s.Persona(c.Persona), c, wanted, Approval{})
	if err != nil {
		return err
	}
	if c.Relative == nil {
		c.Relative = &Relative{Role: role}
	}
	for _, old := range c.Parts {
		i := slices.IndexFunc(parts, func(p *Part) bool {
			return p.Link == old.Link && slices.EqualFunc(p.Permissions, old.Permissions, stanzas.Permission.Equal)
		})
		if i >= 0 && !old.Ending && role == c.Relative.Role {
			parts = slices.Delete(parts, i, i+1)
		} else {
			old.Ending, old.Replaced = true, true
		}
	}
	c.Parts, c.Closed, c.Problem = append(c.Parts, parts...), false, nil
	c.Relative.Role, c.Relative.Edits = role, c.Relative.Edits+1
	return nil
}
