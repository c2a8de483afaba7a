package aa

import (
	"context"
	"errors"
	"slices"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/episode"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// A finder is a locator as the authority stores it.
type finder struct {
	Locator      episode.Locator `json:"locator"`
	ByIdentifier bool            `json:"by_identifier,omitempty"`
}

// A lead is what the authority knows about a tag.
type lead struct {
	finder
	// link is set while the locator finds a credential. After that, the locator
	// is good only for the episodes that it has already opened.
	link string
}

// leadOf returns what a tag leads to, or nil.
func (a *Authority) leadOf(ctx context.Context, r store.Reader, tag string) (*lead, error) {
	var l lead
	blinded := a.node.DB.Blind(tag)
	err := r.Row(ctx, `SELECT link, record FROM @locators WHERE id = ?`, blinded).Scan(&l.link, a.node.DB.Locked(blinded, &l.finder))
	if errors.Is(err, store.ErrNotFound) {
		var id string
		var rec episodeRecord
		err = r.Row(ctx, `SELECT id, record FROM @episodes WHERE tag = ? LIMIT 1`, blinded).Scan(&id, a.node.DB.LockedAt(&id, &rec))
		l.Locator.Secret = rec.Locator
	}
	if errors.Is(err, store.ErrNotFound) {
		return nil, nil
	}
	return &l, err
}

func (a *Authority) wantsTag(ctx context.Context, tag string) (bool, error) {
	l, err := a.leadOf(ctx, a.node.DB, tag)
	return l != nil, err
}

// takeItem acts on an event from a PubSub node.
func (a *Authority) takeItem(ctx context.Context, items []stanzas.Item) error {
	tag := items[0].Ref
	l, err := a.leadOf(ctx, a.node.DB, tag)
	if err != nil || l == nil {
		return err
	}
	e, err := a.takeEvent(ctx, l.Locator, items[0].Body)
	if err != nil || e == nil {
		return err
	}
	// After a restart the nodes give every old event again, and claims wait for
	// that. A closed episode is final, so it is spared the call to the broker.
	ref := consent.EpisodeRef(e.Episode)
	if rec, err := a.loadEpisode(ctx, a.node.DB, a.episodeID(ref, tag), ""); err == nil && rec.Closed {
		return nil
	}
	_, err = a.sync(ctx, ref, tag)
	return err
}

// takeEvent adds a sealed event to its episode. One that is not good is logged
// for the operator, and gives nil.
func (a *Authority) takeEvent(ctx context.Context, l episode.Locator, sealed string) (*episode.Event, error) {
	e, signed, err := episode.Open(sealed, l, a.events.Workflow, a.node.Verifier, a.node.Now())
	if err != nil {
		a.node.Log.Warn("refused an event", "code", string(stanzas.Public(err).Code))
		return nil, nil //nolint:nilerr // trying again would change nothing
	}
	if a.outlived(e) {
		return nil, nil
	}
	id := a.episodeID(consent.EpisodeRef(e.Episode), l.Tag())
	if rec, err := a.loadEpisode(ctx, a.node.DB, id, ""); err == nil && rec.has(e.ID) {
		return &e, nil
	} else if errors.Is(err, store.ErrNotFound) {
		// An event that opens nothing is never stored, so each replay would be charged to its source.
		if found, err := a.leadOf(ctx, a.node.DB, l.Tag()); err != nil || found == nil || found.link == "" || !a.mayOpenEpisode(e.Source.Address) {
			return nil, err
		}
	}
	// Refreshes the list if it can, so that the log shows no wake that never was.
	_ = a.node.Verifier.CheckRevocation(ctx, e.Serial)

	return &e, a.node.DB.Update(ctx, func(tx *store.Tx) error {
		if exists, err := a.beginEpisode(ctx, tx, id, e.Episode, l); err != nil || !exists {
			return err
		}
		_, err := a.settle(ctx, tx, id, "", func(rec *episodeRecord) error { return a.addEvent(ctx, tx, rec, e, signed) })
		return err
	})
}

func (rec *episodeRecord) has(event string) bool {
	return slices.ContainsFunc(rec.Events, func(e episode.Event) bool { return e.ID == event })
}

// beginEpisode makes an episode if its locator still finds a credential, and
// reports whether there is one.
func (a *Authority) beginEpisode(ctx context.Context, tx *store.Tx, id, name string, l episode.Locator) (bool, error) {
	if exists, err := store.Exists(ctx, tx, `SELECT 1 FROM @episodes WHERE id = ?`, id); exists || err != nil {
		return exists, err
	}
	found, err := a.leadOf(ctx, tx, l.Tag())
	if err != nil || found == nil || found.link == "" {
		return false, err
	}
	// The lock orders this against a withdrawal, which must find every episode.
	in, err := a.installed(ctx, tx, found.link, " FOR UPDATE")
	if err != nil || in.Credential == nil {
		return false, err
	}
	db := a.node.DB
	return true, tx.Ensure(ctx, `INSERT INTO @episodes (id, tag, link, awake, expires, record, evidence) VALUES (?, ?, ?, 0, ?, ?, ?)`,
		id, db.Blind(l.Tag()), found.link, a.node.Now().Add(episodeMemory).Unix(),
		db.Locked(id, episodeRecord{Episode: name, Subject: in.Subject, Locator: l.Secret, ByIdentifier: found.ByIdentifier}), db.Locked(id+" evidence", nil))
}

func (a *Authority) addEvent(ctx context.Context, tx *store.Tx, rec *episodeRecord, e episode.Event, signed string) error {
	others := slices.DeleteFunc(slices.Clone(rec.Events), func(o episode.Event) bool { return o.Source.Address == e.Source.Address })
	if rec.has(e.ID) || len(rec.Events)-len(others) >= stanzas.MaxEvents {
		return nil
	}
	rec.Events = append(rec.Events, e)

	var evidence []string
	locked := a.node.DB.Locked(rec.id+" evidence", &evidence)
	if err := tx.Row(ctx, `SELECT evidence FROM @episodes WHERE id = ?`, rec.id).Scan(locked); err != nil {
		return err
	}
	evidence = append(evidence, signed)
	if err := tx.Exec(ctx, `UPDATE @episodes SET evidence = ?, expires = ? WHERE id = ?`, locked, a.node.Now().Add(episodeMemory).Unix(), rec.id); err != nil {
		return err
	}

	s, err := a.evaluate(ctx, tx, rec)
	if err != nil {
		return err
	}
	entry := s.entry(ActionEvent)
	entry.Event, entry.Party, entry.PartyName = e.String(), e.Source.Address, e.Source.Name
	if !s.Counted[e.ID] {
		entry.Reason = "it does not count, on the events so far"
	}
	return a.record(ctx, tx, entry)
}
