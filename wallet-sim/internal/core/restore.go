package core

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// A Restoration is what the person should know of the last restore.
type Restoration struct {
	At time.Time `json:"at"`
	// Serial is that of its rotations.
	Serial int64    `json:"serial"`
	Notes  []string `json:"notes,omitempty"`
}

func (s *State) tell(format string, args ...any) {
	if note := fmt.Sprintf(format, args...); !slices.Contains(s.Restored.Notes, note) {
		s.Restored.Notes = append(s.Restored.Notes, note)
	}
}

// Restore makes an empty wallet take the place of the one in a backup. It needs
// the broker. Nothing is saved until the broker has cut the old wallet off, so
// after any failure before that it can simply be done again. [Wallet.Sync] then
// tells the authorities and the relying parties.
func (w *Wallet) Restore(ctx context.Context, backup []byte, phrase string, account Account) error {
	if err := w.checkEmpty(ctx); err != nil {
		return err
	}
	s, err := openBackup(backup, phrase)
	if err != nil {
		return err
	}
	now := w.now()
	r := recoverer{phrase: phrase, now: now, serial: max(now.UnixMilli(), s.Restored.Serial+1)}
	s.Restored = Restoration{At: now.UTC(), Serial: r.serial}
	s.leaveOldDevice(now)
	for _, p := range s.Personas {
		if p.Account, err = w.anotherAccount(ctx, s, account); err != nil {
			return err
		}
		if err := w.recoverPersona(ctx, s, p, r); err != nil {
			return err
		}
		account = Account{} // each persona needs its own
	}
	if err := s.rotateRest(r); err != nil {
		return err
	}
	s.Recovery.renumber(phrase)
	return w.create(ctx, s)
}

// leaveOldDevice drops what cannot move: enrolments and requests that the old
// device may have finished since, and the grants that it answered itself.
func (s *State) leaveOldDevice(now time.Time) {
	s.Consents = slices.DeleteFunc(s.Consents, func(c *Consent) bool { return c.Decided.IsZero() })
	for _, c := range s.Consents {
		for _, p := range c.Parts {
			if p.Authority.Address == trust.Phone && p.Status() != StatusRevoked {
				p.Ending, p.Lapsed = true, true
				if now.Before(c.Conditions.Until) {
					s.tell("What the old phone itself shared with %s has ended. Share it again if you want to.", c.Party.Name)
				}
			}
		}
	}
	s.Links = slices.DeleteFunc(s.Links, func(l *Link) bool { return l.Pending != nil || l.Carried != nil })
}

// recoverPersona cuts the old wallet off at the broker, and takes in what it has deposited there.
func (w *Wallet) recoverPersona(ctx context.Context, s *State, p *Persona, r recoverer) error {
	open, err := w.dial(ctx, s, p)
	if err != nil {
		return err
	}
	defer open.conn.Close()
	if err := r.rotate(&p.Identity, p.Broker.Address, consent.Rotation{}); err != nil {
		return err
	}
	if err := open.callBroker(ctx, p, &consent.Rotate{Rotation: p.Rotation}, nil); err != nil {
		return err
	}
	p.Enrolled, p.Pending, p.Rotating, p.Revision = true, nil, false, 0
	for call := new(consent.ListDeposits); call.Skip < stanzas.MaxDeposits; {
		var page consent.Deposits
		if err := open.callBroker(ctx, p, call, &page); err != nil || len(page.Sealed) == 0 {
			return err
		}
		for _, sealed := range page.Sealed {
			s.adopt(p, sealed, r)
		}
		call.Skip += len(page.Sealed)
	}
	return nil
}

// adopt takes in a link or a relation that is younger than the backup. Whoever had
// the old wallet could have deposited anything, so what the backup has comes first.
func (s *State) adopt(p *Persona, sealed string, r recoverer) {
	var d deposit
	opened, err := phraseKey(r.phrase).Open(sealedDeposit, sealed)
	if err != nil || json.Unmarshal(opened, &d) != nil || d.Version != consent.Version || d.First.IsZero() {
		return
	}
	identity := Identity{First: d.First, Commitment: d.Commitment, Recovery: d.Recovery}
	switch {
	case !r.opens(identity):
	case d.Party != "":
		if s.relation(p.Name, d.Party) == nil && seal.IsID(d.Mailbox) {
			s.Relations = append(s.Relations, &Relation{
				Persona: p.Name, Party: d.Party, Subject: consent.Subject(d.First, d.Commitment), Identity: identity, Mailbox: d.Mailbox,
			})
		}
	// An older link that the backup lacks is one that she has left.
	case d.Made.After(s.BackedUp) && s.Link(d.First.ID()) == nil && d.Authority.Validate() == nil:
		s.Links = append(s.Links, &Link{ID: d.First.ID(), Identity: identity, Authority: d.Authority})
		s.tell("The old wallet enrolled with %s after the backup was made. If that was not you, leave it.", d.Authority.Name)
	}
}

// rotateRest signs the rotations that Sync is to send, since it will not have the phrase.
func (s *State) rotateRest(r recoverer) error {
	var errs []error
	for _, l := range s.Links {
		errs = append(errs, r.rotate(&l.Identity, l.Authority.Address, consent.Rotation{}))
	}
	for _, relation := range s.Relations {
		relation.Inbox = seal.NewKey()
		errs = append(errs, r.rotate(&relation.Identity, relation.Party, consent.Rotation{Mailbox: relation.Mailbox, Inbox: relation.Inbox.Public()}))
	}
	s.Emergency.restore(s.Links, r.serial)
	return errors.Join(errs...)
}

// restore has the backup's credential installed again, whatever has become of it.
// A backup with none withdraws none: she may have enabled it since.
func (e *Emergency) restore(links []*Link, revision int64) {
	for _, l := range links {
		if e.Policy == nil && l.Installation != nil && l.Installation.Revision == e.Revision {
			l.Installation = nil
		}
	}
	e.Revision, e.Withdrawn = max(e.Revision+1, revision), 0
}
