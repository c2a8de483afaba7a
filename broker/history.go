package broker

import (
	"context"
	"database/sql"
	"errors"
	"time"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/internal/trust"
)

const (
	historyLifetime = 90 * day
	// historyLength bounds a persona's requests, and the readers that its page shows.
	historyLength = 200
)

// An outcome is how far a request has come, and only rises. An approval and a
// denial are both sealed, so both are just answers.
type outcome int

const (
	turnedAway outcome = iota
	unanswered
	countered
	answered
)

// outcomes are what each kind of letter from a wallet means.
var outcomes = map[string]outcome{consent.LetterCounter: countered, consent.LetterToken: answered}

// An entry is one request in a persona's history.
type entry struct {
	// At is when the broker first knew whom the request was for.
	At time.Time `json:"at"`
	// Name is the relying party's, and empty for a person.
	Name    string  `json:"name,omitempty"`
	Mailed  bool    `json:"mailed,omitempty"`
	Outcome outcome `json:"outcome"`
}

func rememberName(ctx context.Context, tx *store.Tx, party trust.Member) error {
	if known, err := partyName(ctx, tx, party.Address); err != nil || known == party.Name {
		return err
	}
	return tx.Exec(ctx, `REPLACE INTO @parties (address, name) VALUES (?, ?)`, party.Address, []byte(party.Name))
}

// partyName is empty for a person, whose name the broker never learns.
func partyName(ctx context.Context, r store.Reader, address string) (name string, err error) {
	err = r.Row(ctx, `SELECT name FROM @parties WHERE address = ?`, address).Scan(&name)
	if errors.Is(err, store.ErrNotFound) {
		err = nil
	}
	return name, err
}

// record notes how far a request has come. A persona with no owner has nobody to
// show a history to, and so has none.
func (b *Broker) record(ctx context.Context, tx *store.Tx, p persona, slot string, reached outcome) error {
	if p.Owner == "" {
		return nil
	}
	id := b.node.DB.Blind("history " + p.id + slot)
	var e entry
	err := tx.Row(ctx, `SELECT record FROM @history WHERE id = ? FOR UPDATE`, id).Scan(b.node.DB.Locked(id, &e))
	if errors.Is(err, store.ErrNotFound) {
		return b.addEntry(ctx, tx, id, p, slot, reached)
	}
	if err != nil || e.Outcome >= reached {
		return err
	}
	e.Outcome = reached
	return tx.Exec(ctx, `UPDATE @history SET record = ? WHERE id = ?`, b.node.DB.Locked(id, e), id)
}

func (b *Broker) addEntry(ctx context.Context, tx *store.Tx, id string, p persona, slot string, reached outcome) error {
	e := entry{At: b.node.Now(), Outcome: reached}
	var party string
	err := tx.Row(ctx, `SELECT party, persona <> '' FROM @requests WHERE slot = ?`, slot).Scan(&party, &e.Mailed)
	if errors.Is(err, store.ErrNotFound) {
		return nil // a late revision of a token, whose request is long forgotten
	} else if err != nil {
		return err
	}
	if e.Name, err = partyName(ctx, tx, party); err != nil {
		return err
	}
	surplus, err := store.Column[string](ctx, tx, `SELECT id FROM @history WHERE persona = ? ORDER BY expires DESC, id LIMIT ? OFFSET ?`, p.id, historyLength, historyLength-1)
	for _, old := range surplus {
		err = errors.Join(err, tx.Exec(ctx, `DELETE FROM @history WHERE id = ?`, old))
	}
	if err != nil {
		return err
	}
	return tx.Ensure(ctx, `INSERT INTO @history (id, persona, record, expires) VALUES (?, ?, ?, ?)`,
		id, p.id, b.node.DB.Locked(id, e), e.At.Add(historyLifetime).Unix())
}

// recent returns a persona's latest records in the table history or readers.
func recent[T any](ctx context.Context, b *Broker, table, persona string) ([]T, error) {
	var records []T
	err := b.node.DB.Each(ctx, func(rows *sql.Rows) error {
		var id string
		var record T
		err := rows.Scan(&id, b.node.DB.LockedAt(&id, &record))
		records = append(records, record)
		return err
	}, `SELECT id, record FROM @`+table+` WHERE persona = ? AND expires >= ? ORDER BY expires DESC, id LIMIT ?`, persona, b.node.Now().Unix(), historyLength)
	return records, err
}
