package rp

import (
	"cmp"
	"context"

	"github.com/ofelia-federation/ofelia/stanzas"
)

// Check asks a token's authorities whether its grants still stand. It reads no
// value and counts no use. It fails with [ErrRevoked] or [ErrExpired] once any of
// them has ended, and with [ErrUnavailable] if that cannot be known now.
func (p *Party) Check(ctx context.Context, token Token) error {
	rec, err := p.withToken(ctx, token.ID)
	if err != nil {
		return err
	}
	var failures []error
	for _, g := range rec.Token.Grants {
		r := newRead(rec.Token, g, nil, Reading{})
		if r.err == nil {
			r.err = p.checkGrant(ctx, rec, r)
		}
		if err := cmp.Or(p.checkDevice(ctx, rec.Token, r), r.err); err != nil {
			failures = append(failures, err)
		}
	}
	return gravestFirst(failures)
}

func (p *Party) checkGrant(ctx context.Context, rec *record, r *read) error {
	r.Query.Check = true
	replies, err := p.reader.Send(ctx, r.broker, &r.Read)
	if err != nil {
		return err
	}
	result, err := p.openResult(ctx, rec, r, replies[0])
	if err != nil {
		return err
	}
	if result.Nonce != r.Query.Nonce {
		return stanzas.Errorf(stanzas.Invalid, "the reply belongs to another read")
	}
	return nil
}
