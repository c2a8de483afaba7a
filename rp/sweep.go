package rp

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// tokenMemory is how long a token, with its receipt and notices, outlasts its last grant.
const tokenMemory = stanzas.LetterLifetime

// Sweep deletes the tokens whose grants all ended 90 days ago, unless a value is
// still kept under them, and whatever else has run out. A party that stays open
// does so by itself. Copy a [Token.Receipt] that must last longer.
func (p *Party) Sweep(ctx context.Context) error { return p.node.Sweep(ctx) }

func (p *Party) tidy(ctx context.Context) error {
	db, long := p.node.DB, p.node.Now().Add(-tokenMemory)
	ids, err := store.Search(ctx, db, "requests", "", func(rec *record) bool { return rec.endedBefore(long) })
	if err != nil {
		return err
	}
	for batch := range slices.Chunk(ids, store.Batch) {
		err := db.Update(ctx, func(tx *store.Tx) (err error) {
			for _, id := range batch {
				err = errors.Join(err, tx.Exec(ctx, `DELETE FROM @requests WHERE id = ? AND NOT EXISTS (SELECT 1 FROM @kept WHERE request = ?)`, id, id))
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// endedBefore reports whether the record has a token that was of no more use by t.
func (r *record) endedBefore(t time.Time) bool {
	if r.Token == nil {
		return false
	}
	closes := r.Request.Expiry()
	if !r.Token.Complete {
		// A grant may yet come, for as long as was asked.
		closes = closes.Add(time.Duration(r.Request.Lifetime) * time.Second)
	}
	return closes.Before(t) && !slices.ContainsFunc(r.Token.Grants, func(g *grant) bool {
		return g.Conditions.Until.After(t) && (g.Ending == nil || g.Ending.At.After(t))
	})
}
