package store

import (
	"context"
	"database/sql/driver"
	"encoding/json"
	"errors"
	"fmt"
)

// Locked is a Go value in an encrypted column: pass it as an argument to store
// it, and to Scan to load it.
type Locked struct {
	db    *DB
	place *string
	value any
}

// Locked wraps value, which is a pointer when it is to be loaded. The stored
// bytes open only at the same place, such as the key of their row.
func (db *DB) Locked(place string, value any) Locked { return db.LockedAt(&place, value) }

// LockedAt is [DB.Locked] for a place that an earlier column of the same Scan fills in.
func (db *DB) LockedAt(place *string, value any) Locked {
	return Locked{db: db, place: place, value: value}
}

// Value implements [driver.Valuer].
func (l Locked) Value() (driver.Value, error) {
	plaintext, err := json.Marshal(l.value)
	if err != nil {
		return nil, err
	}
	return l.db.key.Lock(*l.place, plaintext), nil
}

// Scan implements sql.Scanner.
func (l Locked) Scan(column any) error {
	locked, _ := column.([]byte)
	plaintext, err := l.db.key.Unlock(*l.place, locked)
	if err != nil {
		return err
	}
	return json.Unmarshal(plaintext, l.value)
}

// Blind returns a stand-in for an identifier, by which its rows can be found
// without the database holding it in the clear.
func (db *DB) Blind(identifier string) string { return db.key.Tag("index " + identifier) }

// Tag returns a check value for text that only a holder of the database's key can make.
func (db *DB) Tag(text string) string { return db.key.Tag("tag " + text) }

// claim makes sure that the tables are this node's, and that the key is theirs,
// before anything is written under a wrong one.
func (db *DB) claim(ctx context.Context, owner string) error {
	var holder, proof string
	err := db.Update(ctx, func(tx *Tx) error {
		if err := tx.Exec(ctx, `CREATE TABLE IF NOT EXISTS @owner (id {int} PRIMARY KEY, name {name} NOT NULL, proof {name} NOT NULL)`); err != nil {
			return err
		}
		if err := tx.Ensure(ctx, `INSERT INTO @owner (id, name, proof) VALUES (1, ?, ?)`, owner, db.key.Tag("key check")); err != nil {
			return err
		}
		return tx.Row(ctx, `SELECT name, proof FROM @owner WHERE id = 1`).Scan(&holder, &proof)
	})
	switch {
	case err != nil:
		return err
	case holder != owner:
		return fmt.Errorf("it belongs to a node of role %s, not %s; give each node its own database or database.table_prefix", holder, owner)
	case proof != db.key.Tag("key check"):
		return errors.New("it was created under another key; point database.key at the file that it was created with, or give this node its own database or database.table_prefix")
	}
	return nil
}
