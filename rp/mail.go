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

// collect stores the tokens and notices that wait at the broker.
func (p *Party) collect(ctx context.Context) error {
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
	case letter.Kind != consent.LetterToken:
		return stanzas.Errorf(stanzas.Unsupported, "it is of a kind that this version does not know")
	case rec.settled():
		return nil
	}

	t, err := p.verifyToken(ctx, &rec, letter.Sealed)
	if err != nil {
		return err
	}
	return p.change(ctx, id, func(tx *store.Tx, rec *record) error { return p.takeToken(ctx, tx, rec, t) })
}

// takeToken decides what a verified token changes. Tokens may come twice, and
// in any order.
func (p *Party) takeToken(ctx context.Context, tx *store.Tx, rec *record, t *token) error {
	switch {
	case rec.settled():
		return nil
	case rec.Token != nil:
		if t.Key != rec.Token.Key || t.Revision <= rec.Token.Revision {
			return nil
		}
		return p.adopt(ctx, tx, rec, rec.Token.revised(t))
	case rec.Request.Pairing:
		rec.offer(t)
	case t.denies():
		rec.Denied, rec.Share = true, seal.PrivateKey{}
	default:
		return p.adopt(ctx, tx, rec, t)
	}
	return nil
}

// revised returns t with what a later revision adds. What is known of the
// earlier grants, such as that one has ended, stays.
func (t *token) revised(later *token) *token {
	t.Revision, t.Complete, t.Signed = later.Revision, later.Complete, later.Signed
	for _, g := range later.Grants {
		if t.grant(g.Handle) == nil {
			t.Grants = append(t.Grants, g)
		}
	}
	return t
}

// offer keeps a token until its pairing code is typed.
func (r *record) offer(t *token) {
	i := slices.IndexFunc(r.Candidates, func(c *token) bool { return c.Key == t.Key })
	switch {
	case i >= 0 && t.Revision <= r.Candidates[i].Revision:
	case t.denies():
		r.Denied = true
		r.Candidates = slices.DeleteFunc(r.Candidates, func(c *token) bool { return c.Key == t.Key })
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
	return p.remember(ctx, tx, t.Subject, t.Person)
}

// takeNotice finds the grant whose channel key opens a notice that the wallet passed on.
func (p *Party) takeNotice(ctx context.Context, rec *record, sealed string) error {
	if rec.Token == nil {
		return nil
	}
	for _, g := range rec.Token.Grants {
		if result, err := consent.OpenResult(g.Channel, sealed); err == nil {
			_, err := p.end(ctx, rec.ID, g, result.Notice)
			return err
		}
	}
	return nil
}

// end verifies a final notice, and drops the grant's key. Nothing else does.
func (p *Party) end(ctx context.Context, id string, g *grant, signed string) (*ending, error) {
	var notice consent.Notice
	if _, err := p.verifyFromClass(ctx, signed, &notice); err != nil {
		return nil, err
	}
	if notice.Handle != g.Handle {
		return nil, stanzas.Errorf(stanzas.Invalid, "the notice is for another grant")
	}
	end := &ending{Reason: notice.Reason, At: notice.Time(), Signed: signed}
	var news *Token
	err := p.change(ctx, id, func(_ *store.Tx, rec *record) error {
		if stored := rec.Token.grant(g.Handle); stored.Ending == nil {
			stored.Ending, stored.Channel, stored.Unanswered = end, seal.Secret{}, nil
			news = new(rec.view())
		}
		return nil
	})
	if err == nil && news != nil && p.ended != nil {
		p.ended(*news)
	}
	return end, err
}

func (e *ending) err() error {
	if e.Reason == stanzas.Revoked {
		return stanzas.Errorf(stanzas.Revoked, "the person has revoked the grant")
	}
	return stanzas.Errorf(stanzas.Expired, "the grant has run out of time or uses; ask again")
}
