package core

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/ofelia-federation/ofelia/internal/channel"
	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/trust"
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
	// Any other refusal leaves the old key working, so it is no reason to give up.
	if failure != nil && (!peer.Refused(failure) || !errors.Is(failure, stanzas.Revoked)) {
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
	if refused || l.Leaving {
		if !l.Leaving {
			s.tell("%s no longer knew the old wallet. If it is not among your authorities, enrol there again.", l.Authority.Name)
		}
		s.leave(l)
		return
	}
	if rotated.Relinked {
		s.tell("The old wallet had left %s, and is enrolled there again. If you left it yourself, leave it once more.", l.Authority.Name)
	}
	for _, c := range s.Consents {
		for _, p := range c.Parts {
			if p.Acknowledgement != "" && slices.Contains(rotated.Ended, consent.RelayRef(p.Salt)) {
				p.Ending = true
				s.relation(c.Persona, c.Party.Address).bar(consent.Names(p.Permissions))
			}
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
		failure := open.callBroker(ctx, p, letter, nil)
		if failure != nil && !peer.Refused(failure) {
			return failure
		}
		if err := w.note(ctx, func(s *State) error { s.settleLetter(r, failure == nil); return nil }); err != nil {
			return err
		}
	}
	return nil
}

func (s *State) settleLetter(r *Relation, taken bool) {
	saved := s.relation(r.Persona, r.Party)
	if saved == nil {
		return
	}
	// A thief may have planted it, so as to open her account there before she does.
	if saved.Adopted && !taken && !slices.ContainsFunc(s.Consents, func(c *Consent) bool { return c.Party.Address == r.Party && len(c.Parts) > 0 }) {
		s.Relations = slices.DeleteFunc(s.Relations, func(o *Relation) bool { return o == saved })
	} else if saved.Adopted && !trust.IsPerson(r.Party) {
		s.tell("The old wallet first answered %.80q after the backup was made. That account is yours again; its grants have ended.", r.Party)
	}
	saved.Rotating, saved.Adopted = false, false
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
