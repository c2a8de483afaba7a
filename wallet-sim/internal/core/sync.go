package core

import (
	"context"
	"errors"
)

// Sync fetches waiting requests, and sends whatever earlier actions could not.
func (w *Wallet) Sync(ctx context.Context) error {
	s, err := w.State(ctx)
	if err != nil {
		return err
	}
	// With no server there is one thing to report, not one for each step.
	if _, err := w.session(ctx, s, s.Main()); err != nil {
		return err
	}
	steps := []func() error{func() error { return w.advanceLinks(ctx) }}
	for _, p := range s.Personas {
		if p.Enrolled {
			steps = append(steps, func() error { return errors.Join(w.tellParties(ctx, s, p), w.collect(ctx, s, p)) })
		} else {
			steps = append(steps, func() error { return w.advancePersona(ctx, p.Name) })
		}
	}
	for _, l := range s.ActiveLinks() {
		if l.Holdings.Partial {
			steps = append(steps, func() error {
				_, err := w.refresh(ctx, s, l)
				return err
			})
		}
	}
	for _, c := range s.Consents {
		if _, busy := w.advancing.Load(c.ID); c.unfinished() && !busy {
			steps = append(steps, func() error { return w.advance(ctx, c.ID) })
		}
	}
	err = each(steps, func(step func() error) error { return step() })
	return errors.Join(err, w.install(ctx), w.announce(ctx))
}

// FinishRestoring is Sync for a wallet that has just been restored. What the
// authorities say of the old one leaves work for a second round.
func (w *Wallet) FinishRestoring(ctx context.Context) error {
	_ = w.Sync(ctx) // whatever fails is tried again
	return w.Sync(ctx)
}
