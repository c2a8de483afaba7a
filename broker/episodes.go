package broker

import (
	"context"
	"database/sql"
	"errors"
	"slices"
	"time"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/stanzas"
)

const (
	eventsInReply   = stanzas.MaxLetterSize / stanzas.MaxEventSize
	episodesInReply = 500
	// episodeMemory outlasts the longest backstop, whatever the clocks say.
	episodeMemory = stanzas.EpisodeLifetime + time.Hour
)

var errOtherTag = stanzas.Errorf(stanzas.Invalid, "the episode was opened with another card or patient identifier; use that one, or start a new episode")

// touchEpisode locks an episode, making it if need be, and returns how many
// events it has. An episode keeps its first tag, so that it is about one person.
func (b *Broker) touchEpisode(ctx context.Context, tx *store.Tx, id, tag string) (events int, expires int64, err error) {
	now := b.node.Now()
	err = tx.Ensure(ctx, `INSERT INTO @episodes (id, tag, events, created, updated, expires) VALUES (?, ?, 0, ?, ?, ?)`,
		id, tag, now.Unix(), now.Unix(), now.Add(episodeMemory).Unix())
	if err != nil {
		return 0, 0, err
	}
	var first string
	err = tx.Row(ctx, `SELECT tag, events, expires FROM @episodes WHERE id = ? FOR UPDATE`, id).Scan(&first, &events, &expires)
	if err == nil && first != tag {
		err = errOtherTag
	}
	return events, expires, err
}

// postEvent keeps an event, and then asks for receipts. In that order, an
// authority that starts serving meanwhile either is asked, or finds it kept.
func (b *Broker) postEvent(ctx context.Context, caller peer.Caller, call *consent.PostEvent) (consent.EventReceipts, error) {
	var all consent.EventReceipts
	source, err := b.participant(ctx, caller, trust.EventSource)
	if err != nil {
		return all, err
	}
	if err := b.node.DB.Update(ctx, func(tx *store.Tx) error { return b.keepEvent(ctx, tx, source.Address, call) }); err != nil {
		return all, err
	}
	servers, err := b.servers(ctx, call.Episode)
	if err != nil {
		return all, err
	}
	sync := consent.SyncEpisode{Episode: call.Episode, Tag: call.Tag, Event: call.Event}
	for _, reply := range askAll[consent.EventReceipts](ctx, b, servers, eventTimeout, sync) {
		if reply.err != nil || len(reply.result.Receipts) != 1 || len(reply.result.Receipts[0]) > stanzas.MaxEventSize || !consent.IsCompact(reply.result.Receipts[0]) {
			all.Outstanding++
		} else {
			all.Receipts = append(all.Receipts, reply.result.Receipts...)
		}
	}
	return all, nil
}

func (b *Broker) keepEvent(ctx context.Context, tx *store.Tx, source string, call *consent.PostEvent) error {
	count, _, err := b.touchEpisode(ctx, tx, call.Episode, call.Tag)
	if err != nil {
		return err
	}
	earlier, err := store.Column[string](ctx, tx, `SELECT event FROM @events WHERE episode = ? AND source = ?`, call.Episode, source)
	if err != nil || slices.Contains(earlier, call.Event) {
		return err
	}
	if len(earlier) >= stanzas.MaxEvents {
		return stanzas.Errorf(stanzas.TooLarge, "one source may publish %d events in an episode at most; another must close it", stanzas.MaxEvents)
	}
	if count == 0 {
		if err := b.spendEpisode(ctx, tx, source); err != nil {
			return err
		}
	}
	now := b.node.Now()
	expires := now.Add(episodeMemory).Unix()
	return errors.Join(
		tx.Exec(ctx, `INSERT INTO @events (episode, seq, source, event, sealed, expires) VALUES (?, ?, ?, ?, ?, ?)`,
			call.Episode, count+1, source, call.Event, []byte(call.Sealed), expires),
		tx.Exec(ctx, `UPDATE @episodes SET events = ?, updated = ?, expires = ? WHERE id = ?`, count+1, now.Unix(), expires, call.Episode),
		tx.Exec(ctx, `UPDATE @events SET expires = ? WHERE episode = ?`, expires, call.Episode),
		tx.Exec(ctx, `UPDATE @servers SET expires = ? WHERE episode = ?`, expires, call.Episode),
	)
}

func (b *Broker) servers(ctx context.Context, episode string) ([]string, error) {
	return store.Column[string](ctx, b.node.DB, `SELECT authority FROM @servers WHERE episode = ?`, episode)
}

func (b *Broker) fetchEvents(ctx context.Context, caller peer.Caller, call *consent.FetchEvents) (consent.KeptEvents, error) {
	var kept consent.KeptEvents
	authority, err := b.participant(ctx, caller, trust.Authority)
	if err == nil && call.Serve != "" {
		err = b.addServer(ctx, call, authority.Address)
	}
	if err != nil {
		return kept, err
	}
	kept.Sealed, err = store.Column[string](ctx, b.node.DB, `SELECT sealed FROM @events WHERE episode = ? AND seq > ? ORDER BY seq LIMIT ?`,
		call.Episode, call.After, eventsInReply)
	kept.More = len(kept.Sealed) == eventsInReply
	return kept, err
}

func (b *Broker) addServer(ctx context.Context, call *consent.FetchEvents, authority string) error {
	// Whoever is listed can hold up every event of the episode, by giving no receipt.
	if holder, err := consent.Verify(call.Serve, new(consent.Holder), authority, b.node.Now()); err != nil || holder.Key.ID() != call.Tag {
		return stanzas.Errorf(stanzas.Invalid, "only an authority that holds the locator may serve its episodes")
	}
	const listed = `SELECT 1 FROM @servers WHERE episode = ? AND authority = ?`
	if already, err := store.Exists(ctx, b.node.DB, listed, call.Episode, authority); already || err != nil {
		return err
	}
	return b.node.DB.Update(ctx, func(tx *store.Tx) error {
		_, expires, err := b.touchEpisode(ctx, tx, call.Episode, call.Tag)
		if errors.Is(err, errOtherTag) {
			return nil // no claim will ever be put to it under that tag
		} else if err != nil {
			return err
		}
		return tx.Ensure(ctx, `INSERT INTO @servers (episode, authority, expires) VALUES (?, ?, ?)`, call.Episode, authority, expires)
	})
}

func (b *Broker) listEpisodes(ctx context.Context, caller peer.Caller, call *consent.ListEpisodes) (consent.EpisodeList, error) {
	// The margin covers an event that is being committed, and a replica's clock.
	list := consent.EpisodeList{Next: b.node.Now().Add(-stanzas.MaxClockSkew).Unix()}
	if _, err := b.participant(ctx, caller, trust.Authority); err != nil {
		return list, err
	}
	err := b.node.DB.Each(ctx, func(rows *sql.Rows) error {
		var e consent.ListedEpisode
		err := rows.Scan(&e.Episode, &e.Tag)
		list.Episodes = append(list.Episodes, e)
		return err
	}, `SELECT id, tag FROM @episodes WHERE updated >= ? AND id > ? ORDER BY id LIMIT ?`, call.Since, call.After, episodesInReply)
	list.More = len(list.Episodes) == episodesInReply
	return list, err
}
