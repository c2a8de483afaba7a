package rp

import (
	"context"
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

var errStray = stanzas.Errorf(stanzas.Invalid, "it answers no request of this relying party at that broker")

func (p *Party) watchMail(ctx context.Context, broker string) {
	for {
		nudged := p.mail.Next()
		// By way of the panel, which so learns that a silent broker is back.
		if _, err := p.atEach(ctx, []string{broker}, p.collect); err != nil && ctx.Err() == nil {
			p.node.Log.Debug("could not collect mail", "broker", broker, "cause", err)
		}
		// Another process of this party may have taken the letters.
		p.changes.Beat()
		if pulse.Wait(ctx, nudged, mailInterval) != nil {
			return
		}
	}
}

// collect stores the tokens and notices that wait at a broker, and answers its counter-offers.
func (p *Party) collect(ctx context.Context, broker string) error {
	collecting, _ := p.collecting.LoadOrStore(broker, new(pulse.Shared))
	return collecting.(*pulse.Shared).Do(ctx, func(ctx context.Context) error {
		return p.node.Client.Collect(ctx, broker, p.node.Signer, func(letter consent.Letter) error {
			err := p.take(ctx, broker, letter)
			if err != nil && !peer.Passing(err) {
				p.node.Log.Warn("dropped a letter", "broker", broker, "cause", err)
				return nil
			}
			return err
		})
	})
}

func (p *Party) take(ctx context.Context, broker string, letter consent.Letter) error {
	if letter.Kind == consent.LetterRotation {
		return p.takeRotation(ctx, broker, letter)
	}
	rec, err := p.answeredAt(ctx, broker, letter.Slot)
	switch {
	case err != nil:
		return err
	case letter.Kind == consent.LetterNotice:
		return p.takeNotice(ctx, rec, letter.Sealed)
	case letter.Kind != consent.LetterToken && letter.Kind != consent.LetterCounter:
		return stanzas.Errorf(stanzas.Unsupported, "it is of a kind that this version does not know")
	case rec.settled():
		return nil
	case letter.Kind == consent.LetterCounter:
		return p.takeCounter(ctx, rec, broker, letter)
	}

	t, err := p.verifyToken(ctx, rec, broker, letter.Sealed)
	if err != nil {
		return err
	}
	t.Respondent = letter.Respondent
	return p.change(ctx, rec.ID, func(tx *store.Tx, rec *record) error { return p.takeToken(ctx, tx, rec, t) })
}

// takeToken decides what a verified token changes. Tokens may come twice, and
// in any order.
func (p *Party) takeToken(ctx context.Context, tx *store.Tx, rec *record, t *token) error {
	switch {
	case rec.settled() || !slices.Contains(rec.listensTo(), t.Broker):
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
	// One place for each wallet, however many keys it signs with. Each broker has its own tags and places.
	elsewhere := func(c *token) bool { return c.Broker != t.Broker }
	i := slices.IndexFunc(r.Candidates, func(c *token) bool { return !elsewhere(c) && (c.Subject == t.Subject || c.Respondent == t.Respondent) })
	switch {
	case i >= 0 && (t.Subject != r.Candidates[i].Subject || t.Answers != r.Candidates[i].Answers || t.Revision <= r.Candidates[i].Revision):
	case t.denies():
		r.Denied, r.Rule = true, t.Rule
		r.Candidates = slices.DeleteFunc(r.Candidates, func(c *token) bool { return !elsewhere(c) && c.Subject == t.Subject })
	case i >= 0:
		r.Candidates[i] = r.Candidates[i].revised(t)
	case len(slices.DeleteFunc(slices.Clone(r.Candidates), elsewhere)) < stanzas.MaxScans:
		r.Candidates = append(r.Candidates, t)
	}
}

// adopt makes t the request's token.
func (p *Party) adopt(ctx context.Context, tx *store.Tx, rec *record, t *token) error {
	rec.Token, rec.Candidates, rec.Denied = t, nil, false
	if t.Complete {
		rec.Share = seal.PrivateKey{}
	}
	if err := tx.Exec(ctx, `UPDATE @requests SET expires = NULL, slot = ? WHERE id = ?`, rec.Request.SlotAt(t.Broker), rec.ID); err != nil {
		return err
	}
	if t.denies() {
		return nil
	}
	return p.remember(ctx, tx, t.Person)
}
