package rp

import (
	"cmp"
	"context"
)

// Check asks a token's authorities whether its grants still stand. It reads no
// value and counts no use. It fails with [ErrRevoked] or [ErrExpired] once any of
// them has ended, and with [ErrUnavailable] if that cannot be known now.
func (p *Party) Check(ctx context.Context, token Token) error {
	rec, err := p.forReading(ctx, token.ID)
	if err != nil {
		return err
	}
	var reads []*read
	for _, g := range rec.Token.Grants {
		r := newRead(rec.Token, g, nil, Reading{})
		r.Query.Check, r.unanswered = true, nil
		reads = append(reads, r)
	}
	p.perform(ctx, rec, reads)
	var failures []error
	for _, r := range reads {
		if err := cmp.Or(p.checkDevice(ctx, rec.Token, r), r.err); err != nil {
			failures = append(failures, err)
		}
	}
	return gravestFirst(failures)
}
