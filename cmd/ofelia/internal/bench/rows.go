package bench

import (
	"context"
	"database/sql"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/ofelia-federation/ofelia/internal/store"
)

// A table is one whose rows are copied. Each has an id.
type table struct {
	name string
	// place is what follows the id where its record is locked, if anything does.
	place string
}

// uniqueColumns must differ in each copy.
var uniqueColumns = []string{"id", "signer", "slot"}

// A row is a stored one, with its record opened.
type row struct {
	table
	columns []string
	values  []any
}

// copyRows makes up the rows that tables hold to count of each. In copy n, the
// first of each pair of differences becomes the second, blinded or not.
func copyRows(ctx context.Context, db *store.DB, tables []table, count int, differences func(n int) []string) error {
	var originals []row
	for _, t := range tables {
		rows, err := t.load(ctx, db)
		if err != nil {
			return fmt.Errorf("reading the table %s: %w", t.name, err)
		}
		originals = append(originals, rows...)
	}
	for first := 1; first < count; first += store.Batch {
		err := db.Update(ctx, func(tx *store.Tx) error {
			for n := first; n < min(first+store.Batch, count); n++ {
				change := replacer(db, originals, differences(n), n)
				for _, r := range originals {
					if err := r.insert(ctx, db, tx, change); err != nil {
						return fmt.Errorf("copying into the table %s: %w", r.name, err)
					}
				}
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	return db.Scrub(ctx)
}

// replacer varies the unique columns that pairs do not account for.
func replacer(db *store.DB, originals []row, pairs []string, n int) *strings.Replacer {
	for _, plain := range pairs {
		pairs = append(pairs, db.Blind(plain))
	}
	for _, r := range originals {
		for i, column := range r.columns {
			if slices.Contains(uniqueColumns, column) {
				pairs = append(pairs, r.values[i].(string), vary(r.values[i].(string), n))
			}
		}
	}
	return strings.NewReplacer(pairs...)
}

func (t table) load(ctx context.Context, db *store.DB) (all []row, err error) {
	err = db.Each(ctx, func(rows *sql.Rows) (err error) {
		r := row{table: t}
		if r.columns, err = rows.Columns(); err != nil {
			return err
		}
		r.values = make([]any, len(r.columns))
		into := make([]any, len(r.values))
		for i := range into {
			into[i] = &r.values[i]
		}
		if err := rows.Scan(into...); err != nil {
			return err
		}
		all = append(all, r)
		return r.open(db)
	}, `SELECT * FROM @`+t.name)
	return all, err
}

func (r row) open(db *store.DB) error {
	for i, column := range r.columns {
		if column == "record" {
			var plain json.RawMessage
			if err := db.Locked(r.values[0].(string)+r.place, &plain).Scan(r.values[i]); err != nil {
				return err
			}
			r.values[i] = plain
		} else if text, ok := r.values[i].([]byte); ok {
			r.values[i] = string(text)
		}
	}
	return nil
}

func (r row) insert(ctx context.Context, db *store.DB, tx *store.Tx, change *strings.Replacer) error {
	values := slices.Clone(r.values)
	for i, value := range values {
		switch value := value.(type) {
		case string:
			values[i] = change.Replace(value)
		case json.RawMessage:
			values[i] = db.Locked(values[0].(string)+r.place, json.RawMessage(change.Replace(string(value))))
		}
	}
	return tx.Insert(ctx, "@"+r.name, values)
}
