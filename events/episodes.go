package events

import (
	"context"
	"errors"

	"github.com/ofelia-federation/ofelia/internal/episode"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// remember keeps an episode's locator until the episode has been quiet for too
// long to matter. The first locator stays, as it does at the broker.
func (c *Client) remember(ctx context.Context, name string, l episode.Locator) error {
	db := c.node.DB
	id, expires := db.Blind(name), c.node.Now().Add(stanzas.EpisodeLifetime).Unix()
	return db.Update(ctx, func(tx *store.Tx) error {
		return errors.Join(
			tx.Ensure(ctx, `INSERT INTO @episodes (id, tag, record, expires) VALUES (?, ?, ?, ?)`, id, db.Blind(l.Tag()), db.Locked(id, l.Secret), expires),
			tx.Exec(ctx, `UPDATE @episodes SET expires = ? WHERE id = ?`, expires, id),
		)
	})
}

// locatorWhere finds a locator by the column id, which is an episode's, or tag.
func (c *Client) locatorWhere(ctx context.Context, column, value string) (l episode.Locator, known bool, err error) {
	var id string
	db := c.node.DB
	err = db.Row(ctx, `SELECT id, record FROM @episodes WHERE `+column+` = ? LIMIT 1`, db.Blind(value)).Scan(&id, db.LockedAt(&id, &l.Secret))
	if errors.Is(err, store.ErrNotFound) {
		return l, false, nil
	}
	return l, err == nil, err
}
