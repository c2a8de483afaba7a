package broker

import (
	"context"
	"slices"
	"time"

	"github.com/ofelia-federation/ofelia/internal/limit"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// recogniseMembers spares those who have shown a certificate before from waiting
// among strangers after a restart: a read shows none.
func (b *Broker) recogniseMembers(ctx context.Context) error {
	addresses, err := store.Column[string](ctx, b.node.DB, `SELECT address FROM @parties WHERE LENGTH(name) > 0 UNION SELECT id FROM @members`)
	for _, address := range addresses {
		b.node.Server.Gate.Recognise(address, limit.Member)
	}
	return err
}

// areClaimed reports whether all of a party's reads are under its claims.
func (b *Broker) areClaimed(ctx context.Context, party string, reads []stanzas.Item) bool {
	return !slices.ContainsFunc(b.routes(ctx, refsOf(reads)...), func(r route) bool { return r.err != nil || r.persona != "" || r.party != party })
}

// spendPrompt counts a request that will show on a person's phone. Mailboxes and
// sign-ins are counted apart, or a party could tell which of each are one person's.
func (b *Broker) spendPrompt(ctx context.Context, tx *store.Tx, party string, p persona, byMailbox bool) error {
	way := "sign-in"
	if byMailbox {
		way = "mailbox"
	}
	most := b.node.Limits.PromptsPerDay
	wait, err := b.spendDaily(ctx, tx, "prompts by "+way+" from "+party+" to "+p.id, most)
	if err == nil && wait > 0 {
		b.node.Metrics.Limited("prompts")
		err = stanzas.Errorf(stanzas.RateLimited, "a relying party may send one person %d requests in a day; try again in %v, or ask with a link", most, wait)
	}
	return err
}

func (b *Broker) spendEpisode(ctx context.Context, tx *store.Tx, source string) error {
	most := b.node.Limits.EpisodesPerDay
	wait, err := b.spendDaily(ctx, tx, "episodes of "+source, most)
	if err == nil && wait > 0 {
		b.node.Metrics.Limited("episodes")
		b.node.Log.Warn("refused an event, since its source has spent limits.episodes_per_day", "source", source)
		err = stanzas.Errorf(stanzas.RateLimited, "a source may open %d episodes in a day; ask the broker's operator to raise limits.episodes_per_day", most)
	}
	return err
}

// spendDaily takes one from a named allowance, or else returns how long until it could.
func (b *Broker) spendDaily(ctx context.Context, tx *store.Tx, name string, perDay int) (wait time.Duration, err error) {
	db, now := b.node.DB, b.node.Now()
	a := allowance{id: db.Blind(name)}
	// The row is made first, so that there is one for rivals to queue on.
	if err := tx.Ensure(ctx, `INSERT INTO @allowances (id, record, expires) VALUES (?, ?, ?)`, a.id, db.Locked(a.id, a), now.Add(day).Unix()); err != nil {
		return 0, err
	}
	if err := tx.Row(ctx, `SELECT record FROM @allowances WHERE id = ? FOR UPDATE`, a.id).Scan(db.Locked(a.id, &a)); err != nil {
		return 0, err
	}
	if a.add(now); a.Spent > perDay {
		return a.Began.Add(day).Sub(now).Truncate(time.Minute) + time.Minute, nil
	}
	return 0, tx.Exec(ctx, `UPDATE @allowances SET record = ?, expires = ? WHERE id = ?`, db.Locked(a.id, a), a.Began.Add(day).Unix(), a.id)
}
