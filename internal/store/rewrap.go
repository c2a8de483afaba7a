package store

import (
	"context"
	"errors"
	"fmt"
	"os"
	"regexp"
	"strings"

	"github.com/ofelia-federation/ofelia/internal/seal"
)

// Rewrap puts next in the place of opts.Key, for all the tables that are under
// that key, such as a gateway's beside its relying party's. No record is
// encrypted again, and nodes that are running carry on. It may be repeated.
func Rewrap(ctx context.Context, opts Options, next seal.Secret) error {
	if next == opts.Key {
		return errors.New("the new key is the same as database.key; name another file")
	}
	if _, err := os.Stat(opts.Path); opts.Path != "" && err != nil {
		return fmt.Errorf("there is no database: %w", err)
	}
	found := false
	err := connected(opts, func(db *DB) error {
		return db.changeEachNode(ctx, opts.TablePrefix, func(tx *Tx, settings string) error {
			var wrapped []byte
			if err := tx.Row(ctx, `SELECT content FROM `+settings+` WHERE name = ? FOR UPDATE`, dataKeySetting).Scan(&wrapped); err != nil {
				return err
			}
			for _, wrapping := range []seal.Secret{opts.Key, next} {
				if key, err := wrapping.Unlock(dataKeySetting, wrapped); err == nil {
					found = true
					return tx.Exec(ctx, `UPDATE `+settings+` SET content = ? WHERE name = ?`, next.Lock(dataKeySetting, key), dataKeySetting)
				}
			}
			return nil // another node's
		})
	})
	if err == nil && !found {
		return errors.New("nothing in the database is under database.key; point it at the key that is in use")
	} else if err != nil {
		return err
	}
	return connected(opts, func(db *DB) error { return db.Scrub(ctx) })
}

// connected runs f on a database whose key and tables are left as they are.
func connected(opts Options, f func(*DB) error) error {
	db, err := connect(opts)
	if err != nil {
		return err
	}
	return errors.Join(f(db), db.Close())
}

var versionTable = regexp.MustCompile(`^([a-z0-9_]*)schema_version$`)

// changeEachNode calls f, in one transaction, with the settings table of each
// node whose prefix starts with prefix.
func (db *DB) changeEachNode(ctx context.Context, prefix string, f func(tx *Tx, settings string) error) error {
	tables, err := Column[string](ctx, db, db.engine.dialect().tables)
	if err != nil {
		return err
	}
	return db.Update(ctx, func(tx *Tx) error {
		for _, table := range tables {
			if node := versionTable.FindStringSubmatch(table); node != nil && strings.HasPrefix(node[1], prefix) {
				if err := f(tx, node[1]+"settings"); err != nil {
					return err
				}
			}
		}
		return nil
	})
}
