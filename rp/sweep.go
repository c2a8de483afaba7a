package rp

import (
	"context"
	"time"

	"github.com/ofelia-federation/ofelia/stanzas"
)

// tokenMemory is how long a token, with its receipt and notices, outlasts its last grant.
const tokenMemory = stanzas.LetterLifetime

// Sweep deletes the tokens whose grants all ended 90 days ago, unless a value is
// still kept under them, and whatever else has run out. A party that stays open
// does so by itself. Copy a [Token.Receipt] that must last longer.
func (p *Party) Sweep(ctx context.Context) error { return p.node.Sweep(ctx) }

func (p *Party) tidy(ctx context.Context) error {
	return p.node.DB.SweepWhere(ctx, "requests", `forgotten < ? AND id NOT IN (SELECT request FROM @kept)`, p.node.Now().Unix())
}

// forgotten returns when a record's token may go, in Unix seconds, or nil if it has none.
func (r *record) forgotten() *int64 {
	if r.Token == nil {
		return nil
	}
	last := r.Request.Expires
	if !r.Token.Complete {
		last += r.Request.Lifetime // a grant may yet come, for as long as was asked
	}
	for _, g := range r.Token.Grants {
		ends := g.Conditions.Until
		if g.Ending != nil && g.Ending.At.Before(ends) {
			ends = g.Ending.At
		}
		last = max(last, ends.Unix())
	}
	return new(time.Unix(last, 0).Add(tokenMemory).Unix())
}
