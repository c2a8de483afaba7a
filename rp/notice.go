package rp

import (
	"context"
	"slices"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/stanzas"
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
	_, err := p.end(ctx, rec.ID, g, notice)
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
	err := p.change(ctx, id, func(tx *store.Tx, rec *record) error {
		if stored := rec.Token.grant(g.Handle); stored.Ending == nil {
			stored.Ending, stored.Channel, stored.Unanswered = end, seal.Secret{}, nil
			news = new(rec.view())
		}
		return p.discardBound(ctx, tx, id, g)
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
