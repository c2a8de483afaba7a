package store

import (
	"database/sql/driver"
	"encoding/json"
	"errors"

	"github.com/ofelia-federation/ofelia/internal/seal"
)

// lockedVersion starts each encrypted column, and says which cipher and key it is under.
const lockedVersion = 1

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
	return append([]byte{lockedVersion}, l.db.key.Lock(*l.place, plaintext)...), nil
}

// Scan implements sql.Scanner.
func (l Locked) Scan(column any) error {
	locked, _ := column.([]byte)
	if len(locked) == 0 || locked[0] != lockedVersion {
		return errors.New("the record is damaged, or was written by a later release")
	}
	plaintext, err := l.db.key.Unlock(*l.place, locked[1:])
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

// Secret returns a key for another purpose, the same wherever the database's key is.
func (db *DB) Secret(purpose string) seal.Secret { return db.key.Derive("secret " + purpose) }
