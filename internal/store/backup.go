package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"
)

// A backup is a SQLite file in which each node's settings have a mark. The mark
// keeps a backup that is simply copied into place from being served.
const (
	backupSetting = "backup"
	backupVersion = 1
	backupMark    = "version %d taken %d"
)

var errBackup = errors.New("it is a backup, and may hold what has since been revoked; run `ofelia db restored` before serving it")

// Backup writes a consistent copy of the SQLite database at path, which may be
// in use, to a new file. The copy is encrypted as the database is.
func Backup(ctx context.Context, path, to string, now time.Time) error {
	if _, err := os.Stat(path); err != nil {
		return fmt.Errorf("there is no database to back up: %w", err)
	}
	if _, err := os.Lstat(to); err == nil {
		return fmt.Errorf("%s already exists; name a new file", to)
	}
	return withDraft(to, func(draft string) error {
		err := connected(Options{Path: path}, func(db *DB) error {
			_, err := db.readers.ExecContext(ctx, `VACUUM INTO ?`, draft)
			return err
		})
		if err != nil {
			return err
		}
		err = connected(Options{Path: draft}, func(db *DB) error {
			return db.changeEachNode(ctx, "", func(tx *Tx, settings string) error {
				return tx.Ensure(ctx, `INSERT INTO `+settings+` (name, content) VALUES (?, ?)`, backupSetting, fmt.Appendf(nil, backupMark, backupVersion, now.Unix()))
			})
		})
		if err != nil {
			return err
		}
		return os.Rename(draft, to)
	})
}

// Restored says what [Restore] has done.
type Restored struct {
	// Taken is when the backup was.
	Taken time.Time `json:"taken"`
	// Replaced is where the earlier database now is, if there was one.
	Replaced string `json:"replaced,omitempty"`
}

// Restore puts a backup in place of the SQLite database at path, which must not
// be in use. First it gives prepare a copy of the backup to check and change; if
// that fails, nothing is replaced.
func Restore(ctx context.Context, path, from string, prepare func(draft string) error) (r Restored, err error) {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return r, err
	}
	users := flock.New(path + usersSuffix)
	defer users.Close()
	if alone, err := users.TryLock(); err != nil {
		return r, err
	} else if !alone {
		return r, fmt.Errorf("%s is in use; stop the service, and restore again", path)
	}
	err = withDraft(path, func(draft string) error {
		if err := copyFile(draft, from); err != nil {
			return err
		}
		err := connected(Options{Path: draft}, func(db *DB) (err error) {
			r.Taken, err = db.checkBackup(ctx)
			return err
		})
		if err != nil {
			return fmt.Errorf("%s: %w", from, err)
		}
		if err := prepare(draft); err != nil {
			return err
		}
		if r.Replaced, err = moveAside(path); err != nil {
			return err
		}
		return os.Rename(draft, path)
	})
	return r, err
}

// checkBackup returns when the database was copied, if it is a sound backup.
func (db *DB) checkBackup(ctx context.Context) (time.Time, error) {
	var verdict, mark string
	if err := db.Row(ctx, `PRAGMA integrity_check(1)`).Scan(&verdict); err != nil || verdict != "ok" {
		return time.Time{}, errDamagedBackup
	}
	err := db.changeEachNode(ctx, "", func(tx *Tx, settings string) error {
		return tx.Row(ctx, `SELECT content FROM `+settings+` WHERE name = ?`, backupSetting).Scan(&mark)
	})
	if err != nil && !errors.Is(err, sql.ErrNoRows) {
		return time.Time{}, err
	}
	var version, taken int64
	switch _, malformed := fmt.Sscanf(mark, backupMark, &version, &taken); {
	case version > backupVersion:
		return time.Time{}, fmt.Errorf("it is a backup of version %d, and this release knows only version %d; upgrade OFELIA", version, backupVersion)
	case err != nil || malformed != nil:
		return time.Time{}, errDamagedBackup
	}
	return time.Unix(taken, 0).UTC(), nil
}

var errDamagedBackup = errors.New("it is damaged, or is not a file that `ofelia db backup` wrote")

func (db *DB) refuseBackup(ctx context.Context) error {
	marked, err := Exists(ctx, db, `SELECT 1 FROM @settings WHERE name = ?`, backupSetting)
	if marked {
		return errBackup
	}
	return err
}

// Adopt lets a database that was a backup be opened as any other.
func (db *DB) Adopt(ctx context.Context) error {
	return db.Update(ctx, func(tx *Tx) error { return tx.Exec(ctx, `DELETE FROM @settings WHERE name = ?`, backupSetting) })
}

// withDraft gives f an empty private file that can be renamed to path, and removes what f leaves.
func withDraft(path string, f func(draft string) error) error {
	dir, err := os.MkdirTemp(filepath.Dir(path), ".draft-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	draft, err := filepath.Abs(filepath.Join(dir, "draft.db"))
	if err != nil {
		return err
	}
	if err := createPrivate(draft); err != nil {
		return err
	}
	return f(draft)
}

func copyFile(to, from string) error {
	in, err := os.Open(from)
	if err != nil {
		return err
	}
	defer in.Close()
	out, err := os.OpenFile(to, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	_, err = io.Copy(out, in)
	return errors.Join(err, out.Sync(), out.Close())
}

// moveAside moves a database and its journals to a new directory, and returns its new path, if it has one.
func moveAside(path string) (moved string, err error) {
	var dir string
	for _, suffix := range []string{"", "-wal", "-shm"} {
		if _, err := os.Lstat(path + suffix); errors.Is(err, fs.ErrNotExist) {
			continue
		}
		if dir == "" {
			if dir, err = os.MkdirTemp(filepath.Dir(path), "replaced-"); err != nil {
				return "", err
			}
			moved = filepath.Join(dir, filepath.Base(path))
		}
		if err := os.Rename(path+suffix, moved+suffix); err != nil {
			return "", err
		}
	}
	return moved, nil
}
