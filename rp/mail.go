package rp

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/pulse"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// mailInterval bounds the delay when the broker's nudge is lost.
const mailInterval = 30 * time.Second

func (p *Party) watchMail(ctx context.Context) {
	for {
		nudged := p.mail.Next()
		if err := p.collect(ctx); err != nil && ctx.Err() == nil {
			p.node.Log.Debug("could not collect mail", "cause", err)
		}
		// Another process of this party may have taken the letters.
		p.changes.Beat()
		if pulse.Wait(ctx, nudged, mailInterval) != nil {
			return
		}
	}
}

// collect stores the tokens and notices that wait at the broker, and answers its counter-offers.
func (p *Party) collect(ctx context.Context) error {
	return p.collecting.Do(ctx, p.collectNow)
}

func (p *Party) collectNow(ctx context.Context) error {
	return p.node.Client.Collect(ctx, p.broker.Address, p.node.Signer, func(letter consent.Letter) error {
		err := p.take(ctx, letter)
		if err != nil && !peer.Passing(err) {
			p.node.Log.Warn("dropped a letter", "cause", err)
			return nil
		}
		return err
	})
}

func (p *Party) take(ctx context.Context, letter consent.Letter) error {
	if letter.Kind == consent.LetterRotation {
		return p.takeRotation(ctx, letter)
	}
	var id string
	var rec record
	err := p.node.DB.Row(ctx, `SELECT id, record FROM @requests WHERE slot = ?`, letter.Slot).Scan(&id, p.node.DB.LockedAt(&id, &rec))
	switch {
	case errors.Is(err, store.ErrNotFound):
		return stanzas.Errorf(stanzas.Invalid, "it answers no request of this relying party")
	case err != nil:
		return err
	case letter.Kind == consent.LetterNotice:
		return p.takeNotice(ctx, &rec, letter.Sealed)
	case letter.Kind != consent.LetterToken && letter.Kind != consent.LetterCounter:
		return stanzas.Errorf(stanzas.Unsupported, "it is of a kind that this version does not know")
	case rec.settled():
		return nil
	case letter.Kind == consent.LetterCounter:
		return p.takeCounter(ctx, &rec, letter)
	}

	t, err := p.verifyToken(ctx, &rec, letter.Sealed)
	if err != nil {
		return err
	}
	t.Respondent = letter.Respondent
	return p.change(ctx, id, func(tx *store.Tx, rec *record) error { return p.takeToken(ctx, tx, rec, t) })
}

// takeToken decides what a verified token changes. Tokens may come twice, and
// in any order.
func (p *Party) takeToken(ctx context.Context, tx *store.Tx, rec *record, t *token) error {
	switch {
	case rec.settled():
		return nil
	case rec.Token != nil:
		if t.Subject != rec.Token.Subject || t.Person.Serial < rec.Token.Person.Serial || t.Answers != rec.Token.Answers || t.Revision <= rec.Token.Revision {
			return nil
		}
		return p.adopt(ctx, tx, rec, rec.Token.revised(t))
	case rec.Request.Pairing:
		rec.offer(t)
	case t.denies():
		rec.Denied, rec.Rule, rec.Share = true, t.Rule, seal.PrivateKey{}
	default:
		return p.adopt(ctx, tx, rec, t)
	}
	return nil
}

// revised returns t with what a later revision adds.
func (t *token) revised(later *token) *token {
	t.Revision, t.Complete, t.Signed = later.Revision, later.Complete, later.Signed
	t.Person = later.Person
	t.add(later.Grants)
	return t
}

// offer keeps a token until its pairing code is typed.
func (r *record) offer(t *token) {
	// One place for each wallet, however many keys it signs with.
	i := slices.IndexFunc(r.Candidates, func(c *token) bool { return c.Subject == t.Subject || c.Respondent == t.Respondent })
	switch {
	case i >= 0 && (t.Subject != r.Candidates[i].Subject || t.Answers != r.Candidates[i].Answers || t.Revision <= r.Candidates[i].Revision):
	case t.denies():
		r.Denied, r.Rule = true, t.Rule
		r.Candidates = slices.DeleteFunc(r.Candidates, func(c *token) bool { return c.Subject == t.Subject })
	case i >= 0:
		r.Candidates[i] = r.Candidates[i].revised(t)
	case len(r.Candidates) < stanzas.MaxScans:
		r.Candidates = append(r.Candidates, t)
	}
}

// adopt makes t the request's token.
func (p *Party) adopt(ctx context.Context, tx *store.Tx, rec *record, t *token) error {
	rec.Token, rec.Candidates, rec.Denied = t, nil, false
	if t.Complete {
		rec.Share = seal.PrivateKey{}
	}
	if err := tx.Exec(ctx, `UPDATE @requests SET expires = NULL WHERE id = ?`, rec.ID); err != nil {
		return err
	}
	if t.denies() {
		return nil
	}
	return p.remember(ctx, tx, t.Person)
}
