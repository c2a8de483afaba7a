package aa

import (
	"context"
	"errors"

	"github.com/ofelia-federation/ofelia/internal/episode"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/stanzas"
)

const (
	// tombstoneMemory is how long after a grant's own end its final notice can be
	// fetched. A grant that is made again after that is already out of time.
	tombstoneMemory = stanzas.LetterLifetime
	// An episode is kept for episodeMemory after its last event. By then its
	// claims have ended, and all its events are older than eventMemory.
	eventMemory   = 2 * stanzas.EpisodeLifetime
	episodeMemory = 3 * stanzas.EpisodeLifetime
)

// Sweep ends the grants that have run out, and deletes what is no longer needed.
// An authority that is serving does so by itself.
func (a *Authority) Sweep(ctx context.Context) error { return a.node.Sweep(ctx) }

func (a *Authority) tidy(ctx context.Context) error {
	db, now := a.node.DB, a.node.Now()
	// The margin keeps a replica whose clock is ahead from cutting a grant short.
	_, err := a.endGrants(ctx, stanzas.Expired, `expires < ?`, now.Add(-stanzas.MaxClockSkew).Unix())
	return errors.Join(err,
		db.SweepWhere(ctx, "grants", `ended <> 0 AND expires < ?`, now.Add(-tombstoneMemory).Unix()),
		// Nothing says how long a grant that never came would have lasted, so these go with their link.
		db.SweepWhere(ctx, "withdrawals", `link NOT IN (SELECT id FROM @links)`),
		db.SweepWhere(ctx, "credentials", `id NOT IN (SELECT id FROM @links)`),
	)
}

// endGrants ends the live grants that meet a condition, and returns how many.
func (a *Authority) endGrants(ctx context.Context, reason stanzas.Code, where string, args ...any) (int, error) {
	return a.eachRow(ctx, "grants", `ended = 0 AND `+where, args, func(tx *store.Tx, id string) error {
		_, err := a.end(ctx, tx, id, reason)
		return err
	})
}

// eachRow changes the rows that meet a condition, and returns how many. Each has
// a transaction of its own, since it may take the audit log's lock.
func (a *Authority) eachRow(ctx context.Context, table, where string, args []any, change func(tx *store.Tx, id string) error) (count int, err error) {
	for after := ""; ; {
		ids, err := store.Column[string](ctx, a.node.DB, `SELECT id FROM @`+table+` WHERE `+where+` AND id > ? ORDER BY id LIMIT ?`, append(args, after, store.Batch)...)
		if err != nil || len(ids) == 0 {
			return count, err
		}
		for _, after = range ids {
			if err := a.node.DB.Update(ctx, func(tx *store.Tx) error { return change(tx, after) }); err != nil {
				return count, err
			}
			count++
		}
	}
}

// outlived reports whether an event may be of an episode that has been swept.
// Replayed without the event that closed it, it could admit a responder again.
func (a *Authority) outlived(e episode.Event) bool {
	t, err := a.events.Workflow.Type(e.Type)
	return a.node.Now().Sub(e.At) > eventMemory && (err != nil || !t.Closes)
}
