package store

import (
	"context"
	"database/sql"
	"errors"
	"math/bits"
	"slices"
	"strings"
)

type session struct {
	engine   engine
	rewriter *strings.Replacer
	// abort, in a transaction, ends it.
	abort   func() error
	queryer queryer
}

type queryer interface {
	ExecContext(ctx context.Context, query string, args ...any) (sql.Result, error)
	QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error)
	QueryRowContext(ctx context.Context, query string, args ...any) *sql.Row
}

// Row runs a query for one row. Its Scan gives [ErrNotFound] if there is none.
func (s session) Row(ctx context.Context, query string, args ...any) *sql.Row {
	row := s.queryer.QueryRowContext(s.engine.during(ctx), s.rewriter.Replace(query), args...)
	_ = s.watch(row.Err())
	return row
}

// watch ends the transaction after any failure but a duplicate row. A deadlock or a
// full disk has rolled it back, and each further statement would commit by itself.
func (s session) watch(err error) error {
	if err != nil && s.abort != nil {
		_ = s.abort()
	}
	return err
}

// Each calls scan for each row of a query, until it fails. In a transaction,
// scan must not use the transaction.
func (s session) Each(ctx context.Context, scan func(*sql.Rows) error, query string, args ...any) error {
	rows, err := s.queryer.QueryContext(s.engine.during(ctx), s.rewriter.Replace(query), args...)
	if err != nil {
		return s.watch(err)
	}
	defer rows.Close()
	for rows.Next() {
		if err := ctx.Err(); err != nil {
			return err
		}
		if err := scan(rows); err != nil {
			return err
		}
	}
	return s.watch(rows.Err())
}

// Exec runs a statement. An INSERT whose key is taken gives [ErrExists].
func (tx *Tx) Exec(ctx context.Context, statement string, args ...any) error {
	_, err := tx.queryer.ExecContext(tx.engine.during(ctx), tx.rewriter.Replace(statement), args...)
	if err != nil && tx.engine.classify(err) == duplicateRow {
		// The engine's own message quotes the key, which may be a handle.
		return ErrExists
	}
	return tx.watch(err)
}

// Ensure runs an INSERT, and is content if the row is already there.
func (tx *Tx) Ensure(ctx context.Context, statement string, args ...any) error {
	if err := tx.Exec(ctx, statement, args...); !errors.Is(err, ErrExists) {
		return err
	}
	return nil
}

// Exists reports whether a query finds a row.
func Exists(ctx context.Context, r Reader, query string, args ...any) (bool, error) {
	found := false
	err := r.Each(ctx, func(*sql.Rows) error { found = true; return nil }, query, args...)
	return found, err
}

// Column returns the one column of every row that a query finds.
func Column[T any](ctx context.Context, r Reader, query string, args ...any) ([]T, error) {
	var values []T
	err := r.Each(ctx, func(rows *sql.Rows) error {
		var v T
		err := rows.Scan(&v)
		values = append(values, v)
		return err
	}, query, args...)
	return values, err
}

// In returns an IN clause for keys, of which there must be some, and its
// arguments. It repeats a key up to a power of two, so that there are few forms to prepare.
func In(keys []string) (clause string, args []any) {
	args = make([]any, 1<<bits.Len(uint(len(keys)-1)))
	for i := range args {
		args[i] = keys[min(i, len(keys)-1)]
	}
	return "IN " + placeholders(len(args)), args
}

// Insert adds rows in one statement: all of them, or none. Into is a table and its columns.
func (tx *Tx) Insert(ctx context.Context, into string, rows ...[]any) error {
	if len(rows) == 0 {
		return nil
	}
	row := placeholders(len(rows[0]))
	return tx.Exec(ctx, `INSERT INTO `+into+` VALUES `+row+strings.Repeat(", "+row, len(rows)-1), slices.Concat(rows...)...)
}

func placeholders(n int) string { return "(?" + strings.Repeat(", ?", n-1) + ")" }
