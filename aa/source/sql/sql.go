// Package sql serves attributes from a query on MySQL, MariaDB or SQLite. It
// runs the query for every read, and can change nothing.
//
// Authorities reach it through [github.com/ofelia-federation/ofelia/aa/source.Open].
// To use it directly, call [Open]. The data holder's reference is docs/sources/sql.md.
package sql

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/ofelia-federation/ofelia/aa/source/internal/row"
)

// openTimeout is how long [Open] waits for the database.
const openTimeout = 10 * time.Second

// A Database is a query as a source of attributes. It is safe for concurrent
// use. Make one with [Open], and close it.
type Database struct {
	db         *sql.DB
	query      string
	parameters int
	key        string
	columns    map[string]column // by attribute name
}

// Open connects, and runs the query once to check its columns. Those that are
// not offered go to log, which may be nil.
func Open(cfg Config, log *slog.Logger) (*Database, error) {
	d, err := connect(cfg)
	if err != nil {
		return nil, fmt.Errorf("[source.sql]: %w", err)
	}
	ctx, cancel := context.WithTimeout(context.Background(), openTimeout)
	defer cancel()
	// Any subject will do, but this one suits a numeric key too.
	labels, _, err := d.run(ctx, "0")
	if err != nil {
		return nil, errors.Join(fmt.Errorf("[source.sql]: %w", err), d.Close())
	}
	for _, col := range append(slices.Collect(maps.Values(d.columns)), column{label: d.key}) {
		labels = slices.DeleteFunc(labels, func(label string) bool { return strings.EqualFold(label, col.label) })
	}
	if len(labels) > 0 && log != nil {
		log.Warn("the query fetches columns that are not offered: map them, or leave them out", "columns", labels)
	}
	return d, nil
}

func connect(cfg Config) (d *Database, err error) {
	d = &Database{key: cmp.Or(cfg.Key, "id")}
	if d.columns, err = cfg.plan(); err != nil {
		return nil, err
	}
	tokens, open := mysqlTokens, cfg.openMySQL
	if cfg.Path != "" {
		tokens, open = sqliteTokens, cfg.openSQLite
	}
	if d.query, d.parameters, err = positional(cfg.Query, tokens); err != nil {
		return nil, err
	}
	d.db, err = open()
	return d, err
}

// Attributes returns the sorted names of the attributes whose columns are
// neither NULL nor empty for subject. An unknown subject has none.
func (d *Database) Attributes(ctx context.Context, subject string) ([]string, error) {
	r, err := d.find(ctx, subject)
	if err != nil {
		return nil, err
	}
	return r.Held(), nil
}

// Values returns those of the named attributes that subject has, as the database
// holds them now. It fails if any of them is doubtful.
func (d *Database) Values(ctx context.Context, subject string, names []string) (map[string]any, error) {
	r, err := d.find(ctx, subject)
	if err != nil {
		return nil, err
	}
	return r.Values(names)
}

// Close closes the connections.
func (d *Database) Close() error {
	if d.db == nil {
		return nil
	}
	return d.db.Close()
}

// find returns subject's rows as one. For an unknown subject its cells are empty.
func (d *Database) find(ctx context.Context, subject string) (row.Row, error) {
	if d.db == nil {
		return row.Row{}, errors.New("sql: the Database was not made by Open")
	}
	_, cells, err := d.run(ctx, subject)
	if err != nil {
		return row.Row{}, err
	}
	names := slices.Sorted(maps.Keys(d.columns))
	hasLists := slices.ContainsFunc(names, func(name string) bool { return d.columns[name].list })
	for _, name := range names {
		switch col, texts := d.columns[name], cells[name]; {
		case len(texts) > 1 && !hasLists:
			return row.Row{}, errors.New("the query gives several rows for one subject, so none is served: narrow it, or name under lists what may differ")
		case !col.list && slices.ContainsFunc(texts, func(text string) bool { return text != texts[0] }):
			return row.Row{}, fmt.Errorf("the rows of one subject differ in column %q, so none is served: narrow the query, or add %s to lists", col.label, name)
		}
	}
	return row.Row{Columns: names, Cell: func(name string) (any, error) { return d.columns[name].value(cells[name]) }}, nil
}
