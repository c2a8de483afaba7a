package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"strings"
)

// An Inspection is what can be learnt of a database without writing to it.
type Inspection struct {
	// Engine is its name and version.
	Engine string
	// Variables are those of a MySQL server that bear on keeping what is committed.
	Variables map[string]string
	// Owner is empty, and Version zero, until a node has opened the database.
	Owner   string
	Version int64
	// KeyFits says that [Options.Key] unlocks it.
	KeyFits bool
	// Unfit, if set, is why no node would open it: it is still marked as a backup.
	Unfit error
}

// Inspect reads a database, which may be in use, and neither creates nor migrates it.
func Inspect(ctx context.Context, opts Options) (found Inspection, err error) {
	if (opts.Path == "") == (opts.DSN == "") || !tablePrefix.MatchString(opts.TablePrefix) {
		_, err := connect(opts) // for its explanation
		return found, err
	}
	open, version, tables := opts.sqliteReader, `SELECT 'SQLite ' || sqlite_version()`, `sqlite_schema WHERE name = ?`
	if opts.DSN != "" {
		open, version, tables = opts.mysqlReader, `SELECT CONCAT('server ', VERSION())`, `information_schema.tables WHERE table_schema = DATABASE() AND table_name = ?`
	}
	db, err := open()
	if err != nil {
		return found, err
	}
	defer db.Close()
	if err := db.QueryRowContext(ctx, version).Scan(&found.Engine); err != nil {
		return found, err
	}
	if opts.DSN != "" {
		if found.Variables, err = mysqlVariables(ctx, db); err != nil {
			return found, err
		}
	}
	var made bool
	settings, versions := opts.TablePrefix+"settings", opts.TablePrefix+"schema_version"
	if err := db.QueryRowContext(ctx, `SELECT COUNT(*) FROM `+tables, versions).Scan(&made); err != nil || !made {
		return found, err
	}
	var wrapped []byte
	var isBackup bool
	err = db.QueryRowContext(ctx, fmt.Sprintf(`SELECT (SELECT content FROM %[1]s WHERE name = 'owner'), (SELECT content FROM %[1]s WHERE name = ?),
		(SELECT COALESCE(MAX(version_id), 0) FROM %[2]s), (SELECT COUNT(*) FROM %[1]s WHERE name = ?)`, settings, versions),
		dataKeySetting, backupSetting).Scan(&found.Owner, &wrapped, &found.Version, &isBackup)
	if isBackup {
		found.Unfit = errBackup
	}
	_, unlockErr := opts.Key.Unlock(dataKeySetting, wrapped)
	found.KeyFits = unlockErr == nil
	return found, err
}

// InUse reports whether a process has a SQLite file open, or died with it open.
func InUse(path string) bool {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	_, err := os.Stat(path + "-wal")
	return !errors.Is(err, fs.ErrNotExist)
}

func (opts Options) sqliteReader() (*sql.DB, error) {
	path, err := filepath.Abs(opts.Path)
	if err != nil {
		return nil, err
	}
	if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
		return sql.Open("sqlite", ":memory:")
	}
	// Even a reader makes the journal's files if there are none, and leaves them.
	settings := "mode=ro&immutable=1"
	if InUse(path) {
		settings = "mode=ro&_pragma=busy_timeout(5000)"
	}
	uri := url.URL{Scheme: "file", Path: "/" + strings.TrimPrefix(filepath.ToSlash(path), "/"), RawQuery: settings}
	return sql.Open("sqlite", uri.String())
}

func (opts Options) mysqlReader() (*sql.DB, error) {
	readers, writers, err := mysqlEngine{dsn: opts.DSN}.connect()
	if err != nil {
		return nil, err
	}
	return readers, writers.Close()
}

func mysqlVariables(ctx context.Context, db *sql.DB) (map[string]string, error) {
	rows, err := db.QueryContext(ctx, `SHOW VARIABLES WHERE Variable_name IN
		('innodb_flush_log_at_trx_commit', 'log_bin', 'sync_binlog', 'read_only', 'default_storage_engine')`)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	variables := map[string]string{}
	for rows.Next() {
		var name, value string
		if err := rows.Scan(&name, &value); err != nil {
			return nil, err
		}
		variables[name] = value
	}
	return variables, rows.Err()
}
