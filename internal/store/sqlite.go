package store

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"io"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/gofrs/flock"
	"github.com/pressly/goose/v3"
	"modernc.org/sqlite"
	sqlite3 "modernc.org/sqlite/lib"
)

type sqliteEngine struct {
	path string
}

func (e sqliteEngine) connect() (readers, writers *sql.DB, err error) {
	path, err := filepath.Abs(e.path)
	if err != nil {
		return nil, nil, err
	}
	if err := createPrivate(path); err != nil {
		return nil, nil, err
	}
	settings := url.Values{
		"_txlock": {"immediate"},
		// FULL puts a commit on disk before it returns. secure_delete overwrites
		// what is deleted, such as a revoked grant's key. temp_store keeps the undo
		// log of a statement of many rows out of a file.
		"_pragma": {"busy_timeout(30000)", "journal_mode(WAL)", "synchronous(FULL)", "secure_delete(ON)", "temp_store(MEMORY)"},
	}
	uri := url.URL{Scheme: "file", Path: "/" + strings.TrimPrefix(filepath.ToSlash(path), "/"), RawQuery: settings.Encode()}
	connector, err := sqlite.NewConnector(uri.String())
	if err != nil {
		return nil, nil, err
	}
	readers, writers = sql.OpenDB(preparing{connector}), sql.OpenDB(preparing{connector})
	readers.SetMaxOpenConns(8)
	readers.SetMaxIdleConns(8)
	// Writers queue here, which is quicker than polling SQLite's lock.
	writers.SetMaxOpenConns(1)
	return readers, writers, nil
}

// createPrivate makes a missing database file readable by its owner alone.
// SQLite gives its journals the same mode.
func createPrivate(path string) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	// Never open a file that exists: closing it would drop the POSIX locks that
	// other connections in this process hold on it.
	file, err := os.OpenFile(path, os.O_CREATE|os.O_EXCL, 0o600)
	if errors.Is(err, os.ErrExist) {
		return nil
	} else if err != nil {
		return err
	}
	return file.Close()
}

func (e sqliteEngine) exclusively(ctx context.Context, _ *sql.DB, f func() error) error {
	lock := flock.New(e.path + ".lock")
	if _, err := lock.TryLockContext(ctx, 5*time.Millisecond); err != nil {
		return err
	}
	return errors.Join(f(), lock.Close())
}

func (sqliteEngine) dialect() dialect {
	return dialect{
		name:   goose.DialectSQLite3,
		words:  []string{"{name}", "TEXT", "{blob}", "BLOB", "{int}", "INTEGER", " FOR UPDATE", ""},
		tables: `SELECT name FROM sqlite_schema WHERE type = 'table'`,
	}
}

// usersSuffix names the file on which all who use a database share a lock.
const usersSuffix = ".users"

func (e sqliteEngine) markInUse() (io.Closer, error) {
	users := flock.New(e.path + usersSuffix)
	locked, err := users.TryRLock()
	if err == nil && !locked {
		err = errors.New("the database is being restored; start again when that is done")
	}
	return users, err
}

func (sqliteEngine) deleteBatch(table, where string) string {
	return fmt.Sprintf(`DELETE FROM %s WHERE rowid IN (SELECT rowid FROM %[1]s WHERE %s LIMIT %d)`, table, where, Batch)
}

// during spares a statement the two goroutines that would watch its context, and
// cost more than it does. Outside begin, SQLite waits for no lock.
func (sqliteEngine) during(ctx context.Context) context.Context {
	if ctx.Err() != nil {
		return ctx
	}
	return context.Background()
}

func (sqliteEngine) begin(ctx context.Context, writers *sql.DB) (transaction, error) {
	conn, err := writers.Conn(ctx)
	if err != nil {
		return nil, err
	}
	tx := &sqliteTx{Conn: conn, ctx: ctx}
	if _, err := conn.ExecContext(ctx, `BEGIN IMMEDIATE`); err != nil {
		_ = tx.Rollback() // it may have begun just as ctx ended
		return nil, err
	}
	return tx, nil
}

// A sqliteTx is a sql.Tx without the goroutine for each query.
type sqliteTx struct {
	*sql.Conn
	ctx context.Context
}

func (tx *sqliteTx) Commit() error {
	if err := tx.ctx.Err(); err != nil {
		return err
	}
	if _, err := tx.ExecContext(context.Background(), `COMMIT`); err != nil {
		return err
	}
	return tx.Close()
}

// Rollback lets no connection back into the pool unless it is sure to be clean.
func (tx *sqliteTx) Rollback() error {
	if _, err := tx.ExecContext(context.Background(), `ROLLBACK`); err != nil {
		_ = tx.Raw(func(any) error { return driver.ErrBadConn })
		return err
	}
	return tx.Close()
}

func (sqliteEngine) classify(err error) failure {
	if e, ok := errors.AsType[*sqlite.Error](err); ok {
		switch e.Code() {
		case sqlite3.SQLITE_CONSTRAINT_PRIMARYKEY, sqlite3.SQLITE_CONSTRAINT_UNIQUE:
			return duplicateRow
		}
	}
	return otherFailure
}
