package rp

import (
	"context"
	"slices"

	"github.com/ofelia-federation/ofelia/internal/channel"
	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/store"
)

// takeNotice acts on a final notice that the wallet passed on.
func (p *Party) takeNotice(ctx context.Context, rec *record, sealed string) error {
	if rec.Token == nil {
		// Revoked before its pairing code was typed: as good as denied.
		return p.change(ctx, rec.ID, func(_ *store.Tx, rec *record) error {
			before := len(rec.Candidates)
			rec.Candidates = slices.DeleteFunc(rec.Candidates, func(t *token) bool { g, _ := t.noticed(sealed); return g != nil })
			rec.Denied = rec.Denied || len(rec.Candidates) < before
			return nil
		})
	}
	g, notice := rec.Token.noticed(sealed)
	if g == nil {
		return nil
	}
	_, err := p.end(ctx, rec.ID, &g.Grant, notice)
	return err
}

// noticed returns the grant whose channel key opens a sealed notice, and the notice.
func (t *token) noticed(sealed string) (*grant, string) {
	for _, g := range t.Grants {
		if result, err := consent.OpenResult(g.Channel, sealed); err == nil && result.Notice != "" {
			return g, result.Notice
		}
	}
	return nil, ""
}

// end verifies a final notice, and drops the grant's key. Nothing else does.
func (p *Party) end(ctx context.Context, id string, g *channel.Grant, signed string) (*ending, error) {
	notice, err := p.reader.Notice(ctx, g, signed)
	if err != nil {
		return nil, err
	}
	end := &ending{Reason: notice.Reason, At: notice.Time(), Signed: signed}
	var news *Token
	err = p.change(ctx, id, func(tx *store.Tx, rec *record) error {
		if stored := rec.Token.grant(g.Handle); stored.Ending == nil {
			stored.Ending, stored.Channel, stored.Unanswered = end, seal.Secret{}, nil
			news = new(rec.view())
		}
		return p.discardBound(ctx, tx, id, g)
	})
	p.hints.give(g.Handle)
	if err == nil && news != nil && p.ended != nil {
		p.ended(*news)
	}
	return end, err
}

func (e *ending) err() error { return channel.Ended(e.Reason) }
