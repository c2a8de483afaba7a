package core

import (
	"cmp"
	"context"
	"slices"

	"github.com/ofelia-federation/ofelia/internal/consent"
)

// reviseAnnouncements brings each persona's list in line with the active links.
func (s *State) reviseAnnouncements() {
	var offers []consent.Offer
	for _, l := range s.ActiveLinks() {
		offers = append(offers, l.Holdings.Attributes...)
	}
	slices.SortStableFunc(offers, func(a, b consent.Offer) int { return cmp.Compare(a.Name, b.Name) })
	offers = slices.CompactFunc(offers, func(a, b consent.Offer) bool { return a.Name == b.Name })
	for _, p := range s.Personas {
		chosen := slices.DeleteFunc(slices.Clone(offers), func(o consent.Offer) bool { return slices.Contains(p.Unannounced, o.Name) })
		if p.Revision == 0 || !slices.Equal(chosen, p.Announced) {
			p.Announced, p.Revision, p.Told = chosen, p.Revision+1, false
		}
	}
}

// SetAnnounced chooses whether the broker is told that the wallet has these attributes.
func (w *Wallet) SetAnnounced(ctx context.Context, announced bool, names []string) error {
	if err := consent.CheckNames(names); err != nil {
		return err
	}
	err := w.update(ctx, func(s *State) error {
		p := s.Main()
		p.Unannounced = slices.DeleteFunc(p.Unannounced, func(name string) bool { return slices.Contains(names, name) })
		if !announced {
			p.Unannounced = append(p.Unannounced, names...)
		}
		return nil
	})
	if err != nil {
		return err
	}
	return w.announce(ctx)
}

// tellBroker announces if it can. Nothing depends on the list, and Sync tries again.
func (w *Wallet) tellBroker(ctx context.Context) { _ = w.announce(ctx) }

func (w *Wallet) announce(ctx context.Context) error {
	s, err := w.State(ctx)
	if err != nil {
		return err
	}
	return each(s.Personas, func(p *Persona) error {
		if !p.Enrolled || p.Told {
			return nil
		}
		open, err := w.session(ctx, s, p)
		if err != nil {
			return err
		}
		if err := open.callBroker(ctx, p, &consent.Announce{Revision: p.Revision, Attributes: p.Announced}, nil); err != nil {
			return err
		}
		return w.note(ctx, func(s *State) error {
			saved := s.persona(p.Name)
			saved.Told = saved.Told || saved.Revision == p.Revision
			return nil
		})
	})
}
