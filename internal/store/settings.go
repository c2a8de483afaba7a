package store

import (
	"context"
	"errors"
	"fmt"

	"github.com/ofelia-federation/ofelia/internal/seal"
)

const dataKeySetting = "data key 1"

// claim unwraps the key that the tables are encrypted under, making one for a
// new database. The operator's key only wraps it, so replacing that key means
// rewriting one row. It fails, before anything is written, for another node's tables.
func (db *DB) claim(ctx context.Context, owner string, wrapping seal.Secret) error {
	const place = dataKeySetting
	fresh := seal.NewSecret()
	var holder string
	var wrapped []byte
	err := db.Update(ctx, func(tx *Tx) error {
		return errors.Join(
			tx.Exec(ctx, `CREATE TABLE IF NOT EXISTS @settings (name {name} PRIMARY KEY, content {blob} NOT NULL)`),
			tx.Ensure(ctx, `INSERT INTO @settings (name, content) VALUES ('owner', ?), (?, ?)`, []byte(owner), place, wrapping.Lock(place, fresh[:])),
			tx.Row(ctx, `SELECT content FROM @settings WHERE name = 'owner'`).Scan(&holder),
			tx.Row(ctx, `SELECT content FROM @settings WHERE name = ?`, place).Scan(&wrapped),
		)
	})
	if err != nil {
		return err
	}
	if holder != owner {
		return fmt.Errorf("it belongs to a node of role %s, not %s; give each node its own database or database.table_prefix", holder, owner)
	}
	key, err := wrapping.Unlock(place, wrapped)
	if err != nil || len(key) != len(db.key) {
		return errors.New("it was created under another key; point database.key at the file that it was created with, or give this node its own database or database.table_prefix")
	}
	db.key = seal.Secret(key)
	return nil
}

// Setting loads a small value that the node keeps for itself. It leaves into
// alone if there is none.
func (db *DB) Setting(ctx context.Context, name string, into any) error {
	err := db.Row(ctx, `SELECT content FROM @settings WHERE name = ?`, name).Scan(db.Locked(name, into))
	if errors.Is(err, ErrNotFound) {
		return nil
	}
	return err
}

// ChangeSetting loads a setting into value, which is a pointer, and saves it
// again if change returns true.
func (db *DB) ChangeSetting(ctx context.Context, name string, value any, change func() bool) error {
	return db.Update(ctx, func(tx *Tx) error {
		locked := db.Locked(name, value)
		if err := tx.Ensure(ctx, `INSERT INTO @settings (name, content) VALUES (?, ?)`, name, db.Locked(name, nil)); err != nil {
			return err
		}
		if err := tx.Row(ctx, `SELECT content FROM @settings WHERE name = ? FOR UPDATE`, name).Scan(locked); err != nil || !change() {
			return err
		}
		return tx.Exec(ctx, `UPDATE @settings SET content = ? WHERE name = ?`, locked, name)
	})
}
