package store

import (
	"context"
	"database/sql"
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
		// what is deleted, such as a revoked grant's key.
		"_pragma": {"busy_timeout(30000)", "journal_mode(WAL)", "synchronous(FULL)", "secure_delete(ON)"},
	}
	uri := url.URL{Scheme: "file", Path: "/" + strings.TrimPrefix(filepath.ToSlash(path), "/"), RawQuery: settings.Encode()}
	if readers, err = sql.Open("sqlite", uri.String()); err != nil {
		return nil, nil, err
	}
	if writers, err = sql.Open("sqlite", uri.String()); err != nil {
		return nil, nil, errors.Join(err, readers.Close())
	}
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

func (sqliteEngine) isolation() sql.IsolationLevel { return sql.LevelDefault }

func (sqliteEngine) classify(err error) failure {
	if e, ok := errors.AsType[*sqlite.Error](err); ok {
		switch e.Code() {
		case sqlite3.SQLITE_CONSTRAINT_PRIMARYKEY, sqlite3.SQLITE_CONSTRAINT_UNIQUE:
			return duplicateRow
		}
	}
	return otherFailure
}
