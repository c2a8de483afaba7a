package core

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/ofelia-federation/ofelia/internal/channel"
	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/link"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// visit signs in at a portal. The wallet does not know which authority holds a
// grant, so it presents them all. They go through the broker, which is where a
// lost phone is cut off.
func (w *Wallet) visit(ctx context.Context, s *State, l link.Link, persona string) (Scanned, error) {
	s, p, err := w.visitor(ctx, s, persona)
	if err != nil {
		return Scanned{}, err
	}
	open, err := w.session(ctx, s, p)
	if err != nil {
		return Scanned{}, err
	}
	authority, key, err := open.client.Hello(ctx, peer.Service{Address: l.Address, Role: trust.Authority})
	if err != nil {
		return Scanned{}, fmt.Errorf("reaching the authority: %w", err)
	}

	id, code := consent.VisitID(l.Secret, l.Address), consent.NewPairingCode()
	var accepted atomic.Bool
	failure := each(s.roles(p, w.now()), func(r *Relationship) error {
		return each(r.Grants, func(g *channel.Grant) error {
			if g.SelfAsserted() {
				return nil
			}
			sealed, err := consent.SealVisit(key, consent.Visit{ID: id, Code: code, Handle: g.Handle})
			if err != nil {
				return err
			}
			read := &channel.Read{Subject: r.Subject, Grant: g, Query: consent.Query{Nonce: seal.NewID(), Visit: sealed}}
			_, result, err := w.query(ctx, s, r, read)
			if err == nil && result.Nonce == read.Query.Nonce {
				accepted.Store(true)
			} else if errors.Is(err, stanzas.NotGranted) {
				return nil // the grant is at another authority
			}
			return err
		})
	})
	switch {
	case accepted.Load():
		return Scanned{Kind: link.Portal, From: authority, PairingCode: code}, nil
	case failure != nil:
		return Scanned{}, failure
	}
	return Scanned{}, stanzas.Errorf(stanzas.NotGranted, "nobody has given this wallet a role at %s; ask the person whose record it is", authority.Name)
}

// visitor returns the persona that signs in, and the state with its latest roles.
// Presenting the roles of two personas together would link them.
func (w *Wallet) visitor(ctx context.Context, s *State, persona string) (*State, *Persona, error) {
	var askers []string
	for _, r := range s.Relationships {
		// Even one that seems over may have a new token waiting at the broker.
		if s.Persona(r.Persona) != nil {
			askers = append(askers, r.Persona)
		}
	}
	switch askers = slices.Compact(slices.Sorted(slices.Values(askers))); {
	case persona != "":
	case len(askers) > 1:
		return nil, nil, stanzas.Errorf(stanzas.Invalid, "several personas have asked for roles, and signing in with all would link them; scan as one of %q", askers)
	case len(askers) == 1:
		persona = askers[0]
	default:
		persona = s.Main().Name
	}
	p, err := s.namedPersona(persona)
	if err != nil {
		return nil, nil, err
	}
	if err := w.collect(ctx, s, p); err != nil {
		return nil, nil, err
	}
	s, err = w.State(ctx)
	return s, p, err
}

// roles returns a persona's relationships that have a live grant.
func (s *State) roles(p *Persona, now time.Time) []*Relationship {
	return slices.DeleteFunc(slices.Clone(s.Relationships), func(r *Relationship) bool {
		return r.Persona != p.Name || r.Status(now) != StatusGranted
	})
}
