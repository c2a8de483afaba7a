package store

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/internal/seal"
)

func fileSuite(t *testing.T) suite {
	return suite{t, Options{Path: filepath.Join(t.TempDir(), "state.db"), Key: seal.NewSecret(), Owner: "broker", Migrations: firstRelease}}
}

func (s suite) wantError(err error, words string) {
	s.Helper()
	if err == nil || !strings.Contains(err.Error(), words) {
		s.Errorf("got %v, want an error that says %q", err, words)
	}
}

func (s suite) restore(from string) (Restored, error) {
	return Restore(s.Context(), s.opts.Path, from, func(draft string) error {
		opts := s.opts
		opts.Path, opts.AdmitBackup = draft, true
		db, err := Open(s.Context(), opts)
		if err != nil {
			return err
		}
		return errors.Join(db.Adopt(s.Context()), db.Close())
	})
}

func TestBackupAndRestore(t *testing.T) {
	s, taken, backup := fileSuite(t), time.Unix(1_800_000_000, 0), filepath.Join(t.TempDir(), "monday.db")
	db := s.open()
	s.exec(db, `INSERT INTO @things (id, n) VALUES ('before', 1)`)
	s.check(Backup(t.Context(), s.opts.Path, backup, taken))
	s.exec(db, `INSERT INTO @things (id, n) VALUES ('after', 2)`)
	s.wantError(Backup(t.Context(), s.opts.Path, backup, taken), "already exists")
	_, err := s.restore(backup)
	s.wantError(err, "in use")
	s.check(db.Close())

	copied := s.opts
	copied.Path = backup
	_, err = Open(t.Context(), copied)
	s.wantError(err, "ofelia db restored")

	restored, err := s.restore(backup)
	if s.check(err); !restored.Taken.Equal(taken) {
		t.Errorf("the backup was taken at %v, not %v", taken, restored.Taken)
	}
	s.wantIDs(s.open(), "before")
	s.opts.Path = restored.Replaced
	s.wantIDs(s.open(), "after", "before")
}

func TestABadBackupReplacesNothing(t *testing.T) {
	s := fileSuite(t)
	db := s.open()
	s.exec(db, `INSERT INTO @things (id, n) VALUES ('mine', 1)`)
	s.check(db.Close())
	backupOf := func(change func(*suite)) string {
		other, file := fileSuite(t), filepath.Join(t.TempDir(), "backup.db")
		other.opts.Key = s.opts.Key
		change(&other)
		s.check(other.open().Close())
		s.check(Backup(t.Context(), other.opts.Path, file, time.Now()))
		return file
	}
	later, cut := backupOf(func(*suite) {}), backupOf(func(*suite) {})
	s.check(connected(Options{Path: later}, func(db *DB) error {
		s.exec(db, `UPDATE settings SET content = ? WHERE name = ?`, fmt.Appendf(nil, backupMark, backupVersion+1, 0), backupSetting)
		return nil
	}))
	s.check(os.Truncate(cut, 5000))
	for file, words := range map[string]string{
		later: "upgrade OFELIA", cut: "damaged", s.opts.Path: "not a file that",
		backupOf(func(o *suite) { o.opts.Migrations = secondRelease }): "upgrade OFELIA",
		backupOf(func(o *suite) { o.opts.Key = seal.NewSecret() }):     "another key",
		backupOf(func(o *suite) { o.opts.Owner = "authority" }):        "belongs to",
	} {
		_, err := s.restore(file)
		s.wantError(err, words)
	}
	s.wantIDs(s.open(), "mine")
}

func TestRewrapTakesAllTablesUnderTheKeyAndNoOthers(t *testing.T) {
	s := fileSuite(t)
	beside, stranger, next := s, s, seal.NewSecret()
	beside.opts.TablePrefix, stranger.opts.TablePrefix, stranger.opts.Key = "gateway_", "other_", seal.NewSecret()
	tags := func() string { return s.open().Tag("") + beside.open().Tag("") + stranger.open().Tag("") }
	before := tags()
	for range 2 {
		s.check(Rewrap(t.Context(), s.opts, next))
	}
	_, err := Open(t.Context(), s.opts)
	s.wantError(err, "another key")
	s.wantError(Rewrap(t.Context(), s.opts, seal.NewSecret()), "nothing in the database")
	if s.opts.Key, beside.opts.Key = next, next; tags() != before {
		t.Error("a data key has changed")
	}
}

func TestASweepGoesOnPastOneBatch(t *testing.T) {
	s := fileSuite(t)
	db := s.open()
	s.exec(db, `WITH RECURSIVE i(n) AS (SELECT 1 UNION SELECT n + 1 FROM i WHERE n <= ?) INSERT INTO @things (id, n, expires) SELECT n, n, n FROM i`, 2*Batch+1)
	s.check(db.Sweep(t.Context(), time.Unix(2*Batch+2, 0), "things"))
	s.wantIDs(db, fmt.Sprint(2*Batch+2))
}
