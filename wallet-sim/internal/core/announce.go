package core

import (
	"cmp"
	"context"
	"slices"

	"github.com/ofelia-federation/ofelia/internal/consent"
)

// depositsAtOnce fit in one call, at about a kilobyte each.
const depositsAtOnce = 64

// reviseAnnouncements brings each persona's list in line with the active links.
func (s *State) reviseAnnouncements() {
	for _, p := range s.Personas {
		if p.Revision == 0 {
			s.forgetOldContact(p)
		}
		var listers []string
		for _, r := range s.Relations {
			if r.Persona == p.Name && r.MayList {
				listers = append(listers, r.Mailbox)
			}
		}
		offers := s.announcement(p, len(listers) > 0)
		deposited := s.depositsOf(p)
		if p.Revision == 0 || !slices.Equal(deposited, p.Deposited) || !slices.Equal(offers, p.Announced) || !slices.Equal(listers, p.Listers) {
			p.Announced, p.Listers, p.Deposited, p.Revision, p.Told = offers, listers, deposited, p.Revision+1, false
		}
	}
}

func (s *State) announcement(p *Persona, withClasses bool) []consent.Offer {
	var offers []consent.Offer
	for _, l := range s.ActiveLinks() {
		for _, held := range l.Holdings.Attributes {
			if !p.uses(l) || !p.shows(held.Name, held.From) || slices.Contains(p.Unannounced, held.Name) || slices.Contains(p.Unannounced, held.From) {
				continue
			}
			offer := consent.Offer{Name: held.Name, Type: held.Type}
			if withClasses {
				offer.Class = l.Holdings.Class
			}
			offers = append(offers, offer)
		}
	}
	order := func(a, b consent.Offer) int {
		return cmp.Or(cmp.Compare(a.Name, b.Name), cmp.Compare(a.Class, b.Class))
	}
	slices.SortStableFunc(offers, order)
	return slices.CompactFunc(offers, func(a, b consent.Offer) bool { return order(a, b) == 0 })
}

// SetAnnounced chooses whether the broker is told that the wallet has these attributes.
func (w *Wallet) SetAnnounced(ctx context.Context, announced bool, names []string) error {
	if err := consent.CheckNames(names); err != nil {
		return err
	}
	err := w.update(ctx, func(s *State) error {
		for _, p := range s.Personas {
			p.Unannounced = slices.DeleteFunc(p.Unannounced, func(name string) bool { return slices.Contains(names, name) })
			if !announced {
				p.Unannounced = append(p.Unannounced, names...)
			}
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
		call := &consent.Announce{Revision: p.Revision, Attributes: p.Announced, Listers: p.Listers, Contact: p.Nudge}
		for _, id := range p.Deposited[max(0, len(p.Deposited)-depositsAtOnce):] {
			d, err := w.depositFor(s, id)
			if call.Deposits = append(call.Deposits, d); err != nil {
				return err
			}
		}
		var result consent.Announced
		if err := open.callBroker(ctx, p, call, &result); err != nil {
			return err
		}
		return w.note(ctx, func(s *State) error {
			saved := s.Persona(p.Name)
			saved.Told = saved.Told || saved.Revision == p.Revision
			if result.NoNudges != "" && saved.Revision == p.Revision {
				saved.Nudge = "" // the broker has given up its gateway
			}
			return nil
		})
	})
}
