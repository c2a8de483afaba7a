package core

import (
	"context"
	"errors"
	"slices"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/credential"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// install brings each authority that is behind up to date.
func (w *Wallet) install(ctx context.Context) error {
	s, err := w.State(ctx)
	if err != nil {
		return err
	}
	return each(s.Links, func(l *Link) error {
		if !s.Behind(l) {
			return nil
		}
		open, err := w.session(ctx, s, s.Main())
		if err != nil {
			return err
		}
		done, refusal := w.installAt(ctx, open, s.Emergency, l)
		if refusal != nil && done.Problem == nil {
			return refusal
		}
		return errors.Join(refusal, w.note(ctx, func(s *State) error {
			if saved := s.Link(l.ID); saved != nil && saved.Installation.Revision < done.Revision {
				saved.Installation = &done
			}
			return nil
		}))
	})
}

// installAt returns what an authority holds after being told of e. If it refuses
// a credential, as it does a misspelt one, the one before it stays.
func (w *Wallet) installAt(ctx context.Context, open *session, e Emergency, l *Link) (Installation, error) {
	withdraw := func(revision int64) error {
		return open.withdrawAt(ctx, l, &consent.SetCredential{Revision: revision}, nil)
	}
	done := Installation{Revision: e.Revision}
	c, applies := e.credentialFor(l)
	if !applies {
		return done, withdraw(e.Revision)
	}
	var set consent.CredentialSet
	refusal := w.sendCredential(ctx, open, e, l, c, &set)
	switch {
	case refusal == nil:
		for _, f := range c.Filters {
			done.Sections = append(done.Sections, f.Sections...)
		}
		done.Sections, done.ByIdentifier = slices.Compact(slices.Sorted(slices.Values(done.Sections))), set.ByIdentifier
		return done, nil
	case !peer.Refused(refusal):
		return done, refusal
	case l.Installation.Revision < e.Withdrawn:
		if err := withdraw(e.Withdrawn); err != nil {
			return done, errors.Join(refusal, err)
		}
	default:
		done.Sections, done.ByIdentifier = l.Installation.Sections, l.Installation.ByIdentifier
	}
	done.Problem = stanzas.Public(refusal)
	return done, refusal
}

func (w *Wallet) sendCredential(ctx context.Context, open *session, e Emergency, l *Link, c credential.Credential, result *consent.CredentialSet) error {
	assertion, err := credential.Sign(stamped(c, w.now()), w.keys.signer(l.Key).Key)
	if err != nil {
		return peer.Verdict(err)
	}
	card, err := consent.Sign(e.Card.Signer(), &consent.Card{Claims: consent.NewClaims(l.Key.Public().ID(), w.now())})
	if err != nil {
		return err
	}
	return open.callAuthority(ctx, l, &consent.SetCredential{
		Revision: e.Revision, Withdrawn: e.Withdrawn, Assertion: string(assertion), Card: card, ByIdentifier: e.ByIdentifier,
	}, result)
}
