package core

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/ofelia-federation/ofelia/internal/credential"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// ErrNoEmergency is the error for changing emergency access that is not enabled.
var ErrNoEmergency = errors.New("emergency access is not enabled; enable it first")

// Emergency is the person's standing consent for when she cannot give any.
type Emergency struct {
	// Revision rises with each change. It follows the clock, so that a wallet put
	// back from an older copy can still withdraw what a newer one installed.
	Revision int64 `json:"revision"`
	// Withdrawn is the revision at which it was last disabled.
	Withdrawn int64 `json:"withdrawn,omitempty"`
	// Policy is each authority's credential, but for its ID, time and repository.
	// Its sections may end in *. It is nil once emergency access is disabled.
	Policy       *credential.Credential `json:"policy,omitempty"`
	ByIdentifier bool                   `json:"by_identifier,omitempty"`
	Card         seal.PrivateKey        `json:"card,omitzero"`
}

// Installation is how far one authority has followed the [Emergency].
type Installation struct {
	// Revision is the last that it has confirmed, or refused with Problem.
	Revision int64    `json:"revision,omitempty"`
	Sections []string `json:"sections,omitempty"`
	// ByIdentifier says that the authority can find the patient without her card.
	ByIdentifier bool           `json:"by_identifier,omitempty"`
	Problem      *stanzas.Error `json:"problem,omitempty"`
}

// Behind reports whether a link's authority has yet to confirm the latest change.
func (s *State) Behind(l *Link) bool {
	return l.Active() && l.Installation != nil && l.Installation.Revision != s.Emergency.Revision
}

// credentialFor returns the policy as it applies to what one authority holds.
func (e Emergency) credentialFor(l *Link) (c credential.Credential, applies bool) {
	if e.Policy == nil || l.Carried != nil {
		return c, false
	}
	c = *e.Policy
	c.Repository, c.Filters = l.Authority.Address, nil
	for _, f := range e.Policy.Filters {
		patterns := f.Sections
		f.Sections = nil
		for _, offer := range l.Holdings.Attributes {
			if trust.Matches(patterns, offer.Name) {
				f.Sections = append(f.Sections, offer.Name)
			}
		}
		if len(f.Sections) > 0 {
			c.Filters = append(c.Filters, f)
		}
	}
	return c, len(c.Filters) > 0
}

// markInstallations notes each authority that is to get a credential before it
// is sent one, so that disabling reaches it even if its reply is lost.
func (s *State) markInstallations() {
	for _, l := range s.ActiveLinks() {
		if _, applies := s.Emergency.credentialFor(l); applies && l.Installation == nil {
			l.Installation = new(Installation)
		}
	}
}

func (w *Wallet) changeEmergency(ctx context.Context, change func(*State, *Emergency) error) error {
	err := w.update(ctx, func(s *State) error {
		s.Emergency.Revision = max(s.Emergency.Revision+1, w.now().UnixMilli())
		return change(s, &s.Emergency)
	})
	if err != nil {
		return err
	}
	return w.install(ctx)
}

// EnableEmergency installs a policy at every authority that holds some of its
// sections. If one is already enabled, it is replaced, and the card stays.
func (w *Wallet) EnableEmergency(ctx context.Context, policy credential.Credential, byIdentifier bool) error {
	return w.changeEmergency(ctx, func(s *State, e *Emergency) error {
		e.Policy, e.ByIdentifier = &policy, byIdentifier
		if e.Card.IsZero() {
			e.Card = seal.NewKey()
		}
		held := false
		for _, l := range s.ActiveLinks() {
			if c, applies := e.credentialFor(l); applies {
				held = true
				if err := stamped(c, w.now()).Validate(); err != nil {
					return err
				}
			}
		}
		if !held {
			return fmt.Errorf("%w any section that emergency access would open; enrol with a hospital or a clinic first", ErrNotHeld)
		}
		return nil
	})
}

// ReplaceCard makes a new card. The old one starts no more episodes.
func (w *Wallet) ReplaceCard(ctx context.Context) error {
	return w.changeEmergency(ctx, func(_ *State, e *Emergency) error {
		if e.Policy == nil {
			return ErrNoEmergency
		}
		e.Card = seal.NewKey()
		return nil
	})
}

// DisableEmergency withdraws every credential, and ends every episode's access.
func (w *Wallet) DisableEmergency(ctx context.Context) error {
	return w.changeEmergency(ctx, func(s *State, e *Emergency) error {
		if e.Policy == nil && e.Withdrawn == 0 {
			// A wallet put back from an older copy does not know where its credentials are.
			for _, l := range s.Links {
				if l.Carried == nil && l.Pending == nil {
					l.Installation = new(Installation)
				}
			}
		}
		*e = Emergency{Revision: e.Revision, Withdrawn: e.Revision}
		return nil
	})
}

func stamped(c credential.Credential, now time.Time) credential.Credential {
	c.ID, c.Issued = "_"+seal.NewID(), now.UTC().Truncate(time.Second)
	return c
}
