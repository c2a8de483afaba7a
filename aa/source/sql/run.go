package sql

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/go-sql-driver/mysql"
	"modernc.org/sqlite"

	"github.com/ofelia-federation/ofelia/stanzas"
)

// maxRows stops a query that selects everybody.
const maxRows = 1000

// run returns the labels of the result's columns and, by attribute name, the cells of subject's rows.
func (d *Database) run(ctx context.Context, subject string) (labels []string, cells map[string][]string, err error) {
	// Until the subject is bound, no error can quote it or a value.
	tx, err := d.db.BeginTx(ctx, &sql.TxOptions{ReadOnly: true})
	if err != nil {
		return nil, nil, unreachable(err)
	}
	defer func() { _ = tx.Rollback() }() // there is nothing to keep
	statement, err := tx.PrepareContext(ctx, d.query)
	if err != nil {
		return nil, nil, fmt.Errorf("the database does not accept the query: %w", err)
	}
	defer statement.Close()
	rows, err := statement.QueryContext(ctx, slices.Repeat([]any{subject}, d.parameters)...)
	if err != nil {
		return nil, nil, discreet(ctx, err)
	}
	defer rows.Close()
	if labels, err = rows.Columns(); err != nil {
		return nil, nil, discreet(ctx, err)
	}
	key, places, err := d.locate(labels)
	if err != nil {
		return nil, nil, err
	}

	cells = make(map[string][]string)
	record, targets := make([]any, len(labels)), make([]any, len(labels))
	for i := range record {
		targets[i] = &record[i]
	}
	for n := 0; rows.Next(); n++ {
		if n == maxRows {
			return nil, nil, fmt.Errorf("the query gives over %d rows: have it select only the subject's", maxRows)
		}
		if err := rows.Scan(targets...); err != nil {
			return nil, nil, discreet(ctx, err)
		}
		// A database's = may ignore case, accents and trailing spaces, or take "7x" for 7.
		if subject == "" || textOf(record[key]) != subject {
			continue
		}
		for name, i := range places {
			cells[name] = append(cells[name], textOf(record[i]))
		}
	}
	if err := rows.Err(); err != nil {
		return nil, nil, discreet(ctx, err)
	}
	return labels, cells, nil
}

// locate finds the key and each attribute's column in a result. A table may change between reads.
func (d *Database) locate(labels []string) (key int, places map[string]int, err error) {
	index := func(label, setting string) (int, error) {
		same := func(other string) bool { return strings.EqualFold(label, other) }
		i := slices.IndexFunc(labels, same)
		if i < 0 {
			return 0, fmt.Errorf("%s: the result has no column %q, only %q: select it, or correct the name", setting, label, labels)
		} else if slices.ContainsFunc(labels[i+1:], same) {
			return 0, fmt.Errorf("%s: the result has two columns named %q: rename one with AS", setting, label)
		}
		return i, nil
	}
	places = make(map[string]int)
	for name, col := range d.columns {
		if places[name], err = index(col.label, "columns"); err != nil {
			return 0, nil, err
		}
	}
	key, err = index(d.key, "key")
	return key, places, err
}

// unreachable tells a refusal of the settings from an outage, which does not stop an authority from starting.
func unreachable(err error) error {
	_, isFile := errors.AsType[*sqlite.Error](err)
	const databaseDenied, accessDenied, unknownDatabase = 1044, 1045, 1049
	server, answered := errors.AsType[*mysql.MySQLError](err)
	if isFile || answered && slices.Contains([]uint16{databaseDenied, accessDenied, unknownDatabase}, server.Number) {
		return fmt.Errorf("the database cannot be opened: %w", err)
	}
	return fmt.Errorf("the database is %w: %w", stanzas.Unavailable, err)
}

// discreet keeps only the number of an error, since a database's message may quote the subject or a value.
func discreet(ctx context.Context, err error) error {
	const advice = "run it by hand to see the message"
	if ctx.Err() != nil {
		return ctx.Err()
	} else if server, ok := errors.AsType[*mysql.MySQLError](err); ok {
		return fmt.Errorf("the query failed with MySQL error %d: %s", server.Number, advice)
	} else if file, ok := errors.AsType[*sqlite.Error](err); ok {
		return fmt.Errorf("the query failed with SQLite error %d: %s", file.Code(), advice)
	}
	return fmt.Errorf("the database became %w during the query", stanzas.Unavailable)
}
