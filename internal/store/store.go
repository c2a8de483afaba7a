// Package store is a node's database: SQLite, or MySQL and MariaDB, behind one
// small interface, with migrations and encryption at rest.
//
// Call [Open], read with [DB.Row] and [DB.Each], and write with [DB.Update].
// Queries are in the SQL that both engines share, with two conventions: a table
// is written @name, so that it can take the node's prefix, and a SELECT may end
// in FOR UPDATE, which SQLite, with its one writer, does without.
package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"regexp"
	"strings"

	"github.com/ofelia-federation/ofelia/internal/seal"
)

var (
	// ErrNotFound is the error of a query for one row that finds none.
	ErrNotFound = sql.ErrNoRows
	// ErrExists is the error of an INSERT whose key is taken. The transaction
	// can go on.
	ErrExists = errors.New("the row exists")
)

// Options say which database to open. Set either Path or DSN.
type Options struct {
	Path        string
	DSN         string
	TablePrefix string
	Key         seal.Secret
	// Owner names the node. A database opens only for the owner that created it.
	Owner string
	// Migrations holds files named like 001_name.sql. They may use the column
	// types {name}, {blob} and {int}, and {tag} for the [DB.Tag] of the empty
	// text. Each statement must end its line with ";". With none, the tables are left as they are.
	Migrations fs.FS
	// AdmitBackup opens a database that [Backup] wrote, before [DB.Adopt].
	AdmitBackup bool
}

// A DB is an open database. It is safe for concurrent use.
type DB struct {
	session
	readers, writers *sql.DB
	key              seal.Secret
	// use is nil until the database is marked as in use.
	use io.Closer
}

// A Tx is a transaction, durable once [DB.Update] returns.
type Tx struct {
	session
}

// A Reader is a [DB] or a [Tx].
type Reader interface {
	Row(ctx context.Context, query string, args ...any) *sql.Row
	Each(ctx context.Context, scan func(*sql.Rows) error, query string, args ...any) error
}

// An engine is what differs between the databases.
type engine interface {
	// connect returns a pool for reading and one for transactions.
	connect() (readers, writers *sql.DB, err error)
	// exclusively runs f while no other process migrates.
	exclusively(ctx context.Context, db *sql.DB, f func() error) error
	// markInUse keeps [Restore] off the database until the mark is closed.
	markInUse() (io.Closer, error)
	// deleteBatch returns a statement that deletes up to [Batch] rows.
	deleteBatch(table, where string) string
	dialect() dialect
	begin(ctx context.Context, writers *sql.DB) (transaction, error)
	// during returns the context to run a statement in.
	during(ctx context.Context) context.Context
	classify(err error) failure
}

type transaction interface {
	queryer
	Commit() error
	Rollback() error
}

type failure int

const (
	otherFailure failure = iota
	duplicateRow
	duplicateDefinition
	deadlock
)

var tablePrefix = regexp.MustCompile(`^([a-z][a-z0-9_]{0,31})?$`)

// Open opens the database, and brings its tables up to date.
func Open(ctx context.Context, opts Options) (*DB, error) {
	if opts.Key.IsZero() {
		return nil, errors.New("the database needs a key; set database.key")
	}
	db, err := connect(opts)
	if err != nil {
		return nil, err
	}
	if db.use, err = db.engine.markInUse(); err != nil {
		return nil, errors.Join(err, db.Close())
	}
	err = db.engine.exclusively(ctx, db.readers, func() error {
		if err := db.claim(ctx, opts.Owner, opts.Key); err != nil {
			return err
		}
		if !opts.AdmitBackup {
			if err := db.refuseBackup(ctx); err != nil {
				return err
			}
		}
		if opts.Migrations == nil {
			return nil
		}
		return db.migrate(ctx, opts.Migrations)
	})
	if err != nil {
		return nil, errors.Join(fmt.Errorf("opening the database: %w", err), db.Close())
	}
	return db, nil
}

func connect(opts Options) (*DB, error) {
	var e engine
	switch {
	case (opts.Path == "") == (opts.DSN == ""):
		return nil, errors.New("set either database.path (SQLite) or database.dsn (MySQL or MariaDB)")
	case !tablePrefix.MatchString(opts.TablePrefix):
		return nil, errors.New("database.table_prefix must be up to 32 lower-case letters, digits and _, starting with a letter")
	case opts.Path != "":
		e = sqliteEngine{path: opts.Path}
	default:
		e = mysqlEngine{dsn: opts.DSN}
	}
	readers, writers, err := e.connect()
	if err != nil {
		return nil, err
	}
	rewriter := strings.NewReplacer(append([]string{"@", opts.TablePrefix}, e.dialect().words...)...)
	return &DB{session: session{engine: e, rewriter: rewriter, queryer: readers}, readers: readers, writers: writers}, nil
}

// Close closes the database.
func (db *DB) Close() error {
	err := errors.Join(db.readers.Close(), db.writers.Close())
	if db.use != nil {
		err = errors.Join(err, db.use.Close())
	}
	return err
}

// Update runs f in a transaction, which commits if f returns nil. After a
// deadlock f runs again, so it should have no other effect. It must not start
// another Update.
func (db *DB) Update(ctx context.Context, f func(*Tx) error) error {
	const attempts = 8
	for attempt := 1; ; attempt++ {
		err := db.transact(ctx, f)
		if err == nil || attempt == attempts || db.engine.classify(err) != deadlock {
			return err
		}
	}
}

func (db *DB) transact(ctx context.Context, f func(*Tx) error) error {
	tx, err := db.engine.begin(ctx, db.writers)
	if err != nil {
		return err
	}
	defer func() { _ = tx.Rollback() }() // does nothing after a commit
	if err := f(&Tx{session{engine: db.engine, rewriter: db.rewriter, queryer: tx, abort: tx.Rollback}}); err != nil {
		return err
	}
	return tx.Commit()
}
