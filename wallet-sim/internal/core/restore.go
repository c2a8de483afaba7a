package core

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// A Restoration is what the person should know of the last restore.
type Restoration struct {
	At    time.Time `json:"at"`
	Notes []string  `json:"notes,omitempty"`
}

func (s *State) tell(format string, args ...any) {
	if note := fmt.Sprintf(format, args...); !slices.Contains(s.Restored.Notes, note) {
		s.Restored.Notes = append(s.Restored.Notes, note)
	}
}

// Restore makes an empty wallet take the place of the one in a backup. It needs
// the broker. Nothing is saved until the broker has cut the old wallet off, so
// after any failure before that it can simply be done again. [Wallet.Sync] then
// tells the authorities and the relying parties. None of the old keys is used, so
// their store may be lost too.
func (w *Wallet) Restore(ctx context.Context, backup []byte, phrase string, home Home) error {
	if err := w.checkEmpty(ctx); err != nil {
		return err
	}
	s, err := openBackup(backup, phrase)
	if err != nil {
		return err
	}
	now := w.now()
	r := recoverer{phrase: phrase, now: now, keys: w.keys, store: home.KeyStore}
	// Whoever has the old wallet can make a backup too, so its word counts for little.
	if last := s.Restored.At; !last.Before(now.Truncate(time.Millisecond)) && last.Sub(now) < stanzas.MaxClockSkew {
		r.now = last.Add(time.Millisecond)
	}
	if s.BackedUp.After(now) {
		s.BackedUp = now.UTC()
	}
	s.Recovery.Key, s.Restored = phraseKey(phrase).Public(), Restoration{At: r.now.UTC()}
	s.leaveOldDevice(now)
	if s.KeyStore != "" && home.KeyStore == "" {
		s.tell("The old wallet had its signing keys on a PKCS #11 token, and this one has them in its file. To change that, restore again and name a token.")
	}
	s.KeyStore = home.KeyStore
	old := storedKeys(s.identities()...)
	if err = w.recoverPersonas(ctx, s, home.Account, r); err == nil {
		err = s.rotateRest(r)
	}
	if err != nil {
		w.keys.discard(storedKeys(s.identities()...), old)
		return err
	}
	s.Recovery.renumber(phrase)
	return w.create(ctx, s)
}

// leaveOldDevice drops what cannot move: enrolments and requests that the old
// device may have finished since, the grants that it answered itself, and the
// wallet key, with which it would still pass for this wallet.
func (s *State) leaveOldDevice(now time.Time) {
	if !s.WalletKey.IsZero() {
		s.WalletKey = seal.NewKey()
		s.tell("This wallet has a new wallet key. Give your sign-in provider its new claims: until then, the provider vouches for the old phone.")
	}
	s.Consents = slices.DeleteFunc(s.Consents, func(c *Consent) bool { return c.Decided.IsZero() })
	for _, c := range s.Consents {
		if c.Relative != nil && !c.withdrawn() {
			c.Closed, c.Relative.Edits = false, c.Relative.Edits+1 // her wallet needs a token by the new key
		}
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

// recoverPersonas also recovers those that the first one's deposits add.
func (w *Wallet) recoverPersonas(ctx context.Context, s *State, account Account, r recoverer) error {
	if old := s.Main().Account; account.Address == old.Address && account.Password == old.Password {
		return errors.New("the old device has this XMPP account's password; change it first, or leave the account out to get a new one")
	}
	for i, backedUp := 0, len(s.Personas); i < len(s.Personas); i++ {
		p := s.Personas[i]
		fresh, err := w.anotherAccount(ctx, s, account)
		if err != nil {
			return err
		}
		p.Account, account = fresh, Account{} // each persona needs its own
		switch err := w.recoverPersona(ctx, s, p, r); {
		case i >= backedUp && peer.Refused(err):
			s.Personas, i = slices.Delete(s.Personas, i, i+1), i-1 // the broker never knew it
		case err != nil:
			return err
		case i >= backedUp:
			s.tell("The old wallet added the persona %s after the backup was made. It is as it was then; check what it has.", p.Name)
		}
	}
	return nil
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
	for call := new(consent.ListDeposits); call.Skip < maxAdopted*stanzas.MaxDeposits; {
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

// maxAdopted bounds the personas and the links that a thief's deposits can make a restore chase.
const maxAdopted = 64

// adopt takes in a key that the backup lacks. Whoever had the old wallet could
// have deposited anything, so what the backup has comes first.
func (s *State) adopt(p *Persona, sealed string, r recoverer) {
	var d deposit
	opened, err := phraseKey(r.phrase).Open(sealedDeposit, sealed)
	if err != nil || json.Unmarshal(opened, &d) != nil {
		return
	}
	identity := Identity{First: d.First, Commitment: d.Commitment, Recovery: d.Recovery}
	switch {
	case d.Version > consent.Version:
		s.tell("The old wallet left a note that this release cannot read, so it may still count somewhere. Upgrade OFELIA, and restore again.")
	case d.First.IsZero() || !r.opens(identity):
	case d.Party != "":
		if s.relation(p.Name, d.Party) == nil && seal.IsID(d.Mailbox) {
			s.Relations = append(s.Relations, &Relation{
				Persona: p.Name, Party: d.Party, Subject: consent.Subject(d.First, d.Commitment), Identity: identity, Mailbox: d.Mailbox, Adopted: true,
			})
		}
	case d.Persona != "":
		if personaName.MatchString(d.Persona) && s.Persona(d.Persona) == nil && len(s.Personas) < maxAdopted {
			s.Personas = append(s.Personas, &Persona{Name: d.Persona, Identity: identity, Broker: p.Broker, Selection: d.Selection, Unannounced: p.Unannounced})
		}
	case s.Link(d.First.ID()) == nil && d.Authority.Validate() == nil && len(s.Links) < maxAdopted:
		// An older link that the backup lacks is one that she has left. It is
		// taken from the old wallet all the same, and then left again.
		l := &Link{ID: d.First.ID(), Identity: identity, Authority: d.Authority, Leaving: !d.Made.After(s.BackedUp)}
		if s.Links = append(s.Links, l); !l.Leaving {
			s.tell("The old wallet enrolled with %s after the backup was made. If that was not you, leave it.", d.Authority.Name)
		}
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
	s.Emergency.restore(s.Links, r.now.UnixMilli())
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
