package core

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/ofelia-federation/ofelia/internal/channel"
	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// rotateLink cuts the old wallet off at an authority, and learns what it did there.
func (w *Wallet) rotateLink(ctx context.Context, s *State, open *session, l *Link) error {
	call := &consent.Rotate{Rotation: l.Rotation}
	for _, c := range s.Consents {
		for _, p := range c.Parts {
			if p.Link == l.ID && !p.Ending && w.now().Before(c.Conditions.Until) {
				call.Keep = append(call.Keep, consent.RelayRef(p.Salt))
			}
		}
	}
	var rotated consent.Rotated
	failure := open.withdrawAt(ctx, l, call, &rotated)
	if failure != nil && !peer.Refused(failure) {
		if s.abandons(l, w.now()) {
			return w.note(ctx, func(s *State) error { s.forgetLink(l.ID); return nil })
		}
		return failure
	}
	err := w.note(ctx, func(s *State) error {
		if saved := s.Link(l.ID); saved != nil && saved.Rotating {
			s.settleRotation(saved, rotated, failure != nil)
		}
		return nil
	})
	if err == nil {
		s, err = w.State(ctx)
	}
	if err != nil {
		return err
	}
	saved := s.Link(l.ID)
	if saved == nil || !saved.Active() {
		return w.advanceLink(ctx, l.ID)
	}
	_, err = w.refresh(ctx, s, saved)
	return err
}

// abandons reports whether to stop trying a link that the person has left, and that only
// a deposit speaks of. A thief may have made it up, with an authority that will never answer.
func (s *State) abandons(l *Link, now time.Time) bool {
	const patience = 7 * 24 * time.Hour
	return l.Leaving && l.Holdings.Class == "" && now.Sub(s.Restored.At) > patience
}

func (s *State) settleRotation(l *Link, rotated consent.Rotated, refused bool) {
	l.Rotating = false
	if refused {
		s.tell("%s no longer knew the old wallet. If it is not among your authorities, enrol there again.", l.Authority.Name)
		s.leave(l)
		return
	}
	for _, c := range s.Consents {
		for _, p := range c.Parts {
			p.Ending = p.Ending || p.Acknowledgement != "" && slices.Contains(rotated.Ended, consent.RelayRef(p.Salt))
		}
	}
	switch known := cmp.Or(l.Installation, new(Installation)); {
	case s.Emergency.Policy == nil && l.Installation == nil && rotated.Credential != 0:
		s.tell("%s holds an emergency credential that is newer than the backup. Enable emergency access to replace it, or disable it.", l.Authority.Name)
	case s.Emergency.Policy != nil && len(known.Sections) > 0 && rotated.Credential != known.Revision:
		s.tell("Emergency access at %s was changed after the backup was made. It has been put back as in the backup; check it.", l.Authority.Name)
	}
	// Two links with one authority are to two records, and the later is not from the backup.
	twins := slices.DeleteFunc(s.ActiveLinks(), func(o *Link) bool { return o.Authority.Address != l.Authority.Address })
	for _, later := range twins[min(1, len(twins)):] {
		s.leave(later)
	}
}

// tellParties sends each relying party the rotation of the key that it knows.
func (w *Wallet) tellParties(ctx context.Context, s *State, p *Persona) error {
	open, err := w.session(ctx, s, p)
	if err != nil {
		return err
	}
	for _, r := range s.Relations {
		if r.Persona != p.Name || !r.Rotating {
			continue
		}
		sealed, err := consent.RotationKey(r.Subject).Seal(consent.SealedRotation, []byte(r.Rotation))
		if err != nil {
			return err
		}
		// It is refused if the relying party never had a token, and so knows no key.
		letter := &consent.Deliver{Kind: consent.LetterRotation, Slot: consent.RotationSlot(r.Subject), Sealed: sealed, Mailbox: r.Mailbox}
		if err := open.callBroker(ctx, p, letter, nil); err != nil && !peer.Refused(err) {
			return err
		}
		if err := w.note(ctx, func(s *State) error { s.relation(r.Persona, r.Party).Rotating = false; return nil }); err != nil {
			return err
		}
	}
	return nil
}

// takeRotation drops what a relative's old phone had granted. Only that phone
// could give the final notice, and it may be a thief's.
func (w *Wallet) takeRotation(ctx context.Context, open *session, s *State, p *Persona, letter consent.Letter) (_ string, err error) {
	r := find(s.Relationships, func(r *Relationship) bool {
		return r.Persona == p.Name && consent.RotationSlot(r.Subject) == letter.Slot
	})
	if r == nil {
		return "", stanzas.Invalid
	}
	rotation, err := w.reader(open, r).Rotation(r.Subject, letter.Sealed)
	if err != nil {
		return "", err
	}
	return "", w.noteRelationship(ctx, r.ID, func(r *Relationship) {
		if rotation.Serial > r.Serial {
			r.Grants = slices.DeleteFunc(r.Grants, (*channel.Grant).SelfAsserted)
		}
	})
}

// Restoring reports whether an authority or a relying party has yet to hear of a restore.
func (s *State) Restoring() bool {
	return slices.ContainsFunc(s.Links, func(l *Link) bool { return l.Rotating }) ||
		slices.ContainsFunc(s.Relations, func(r *Relation) bool { return r.Rotating })
}
