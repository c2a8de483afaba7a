package store

import (
	"context"
	"database/sql"
	"time"
)

// Batch is how many rows one step of upkeep touches, so that no read waits long behind it.
const Batch = 500

// Sweep deletes the rows of tables whose "expires" column, in Unix seconds, has passed.
func (db *DB) Sweep(ctx context.Context, now time.Time, tables ...string) error {
	for _, table := range tables {
		if err := db.SweepWhere(ctx, table, `expires < ?`, now.Unix()); err != nil {
			return err
		}
	}
	return nil
}

// SweepWhere deletes the rows that meet a condition, a [Batch] in each
// transaction. Several processes may do so at once.
func (db *DB) SweepWhere(ctx context.Context, table, where string, args ...any) error {
	for deleted := int64(Batch); deleted == Batch; {
		err := db.Update(ctx, func(tx *Tx) (err error) {
			deleted, err = tx.affect(ctx, db.engine.deleteBatch("@"+table, where), args...)
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (tx *Tx) affect(ctx context.Context, statement string, args ...any) (int64, error) {
	result, err := tx.queryer.ExecContext(ctx, tx.rewriter.Replace(statement), args...)
	if err != nil {
		return 0, tx.watch(err)
	}
	return result.RowsAffected()
}

// A Tally counts the rows that have gone, by table.
type Tally map[string]int

// Add counts rows of a table. A table with none stays out of the tally.
func (t Tally) Add(table string, rows int) {
	if rows > 0 {
		t[table] += rows
	}
}

// An Eraser deletes rows in a transaction, and counts them. After an error it does nothing.
type Eraser struct {
	*Tx
	Tally Tally
	err   error
}

// Delete deletes a table's rows that have one of values in a column.
func (e *Eraser) Delete(ctx context.Context, table, column string, values ...string) {
	for _, value := range values {
		if e.err != nil {
			return
		}
		var rows int64
		rows, e.err = e.affect(ctx, `DELETE FROM @`+table+` WHERE `+column+` = ?`, value)
		e.Tally.Add(table, int(rows))
	}
}

// Erase is [DB.Update] with an [Eraser], whose counts it adds to total.
func (db *DB) Erase(ctx context.Context, total Tally, f func(*Eraser) error) error {
	var e Eraser
	err := db.Update(ctx, func(tx *Tx) error {
		e = Eraser{Tx: tx, Tally: Tally{}}
		if err := f(&e); e.err == nil {
			return err
		}
		return e.err
	})
	if err != nil {
		return err
	}
	for table, rows := range e.Tally {
		total.Add(table, rows)
	}
	return nil
}

// Clear deletes every row of tables, and adds them to total.
func (db *DB) Clear(ctx context.Context, total Tally, tables ...string) error {
	for _, table := range tables {
		var rows int
		if err := db.Row(ctx, `SELECT COUNT(*) FROM @`+table).Scan(&rows); err != nil {
			return err
		}
		if err := db.SweepWhere(ctx, table, `1 = 1`); err != nil {
			return err
		}
		total.Add(table, rows)
	}
	return nil
}

// Search returns the IDs of the rows whose record matches. A record is locked at
// its ID followed by suffix. It opens every one, so it is for rare work.
func Search[T any](ctx context.Context, db *DB, table, suffix string, match func(*T) bool) ([]string, error) {
	var ids []string
	err := db.Each(ctx, func(rows *sql.Rows) error {
		var id string
		var locked []byte
		var record T
		if err := rows.Scan(&id, &locked); err != nil {
			return err
		}
		err := db.Locked(id+suffix, &record).Scan(locked)
		if err == nil && match(&record) {
			ids = append(ids, id)
		}
		return err
	}, `SELECT id, record FROM @`+table)
	return ids, err
}

// Scrub drops the copies of deleted rows that SQLite's journal still holds.
// MySQL's logs are its operator's to expire.
func (db *DB) Scrub(ctx context.Context) error {
	if _, isSQLite := db.engine.(sqliteEngine); !isSQLite {
		return nil
	}
	_, err := db.writers.ExecContext(ctx, `PRAGMA wal_checkpoint(TRUNCATE)`)
	return err
}
