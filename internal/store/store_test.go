package store

import (
	"bytes"
	"context"
	"errors"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"testing/fstest"
	"time"

	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/testenv"
)

var (
	firstRelease = fstest.MapFS{"001_things.sql": {Data: []byte(`
-- A comment.
CREATE TABLE @things (id {name} PRIMARY KEY, n {int} NOT NULL, record {blob}, expires {int});
CREATE INDEX @things_expires ON @things (expires);
`)}}
	secondRelease = fstest.MapFS{
		"001_things.sql": firstRelease["001_things.sql"],
		"002_colour.sql": {Data: []byte("ALTER TABLE @things ADD COLUMN colour {name};\n")},
	}
)

// A suite is one empty database, or one unused prefix in it.
type suite struct {
	*testing.T
	opts Options
}

func (s suite) open() *DB {
	s.Helper()
	db, err := Open(s.Context(), s.opts)
	s.check(err)
	s.Cleanup(func() { _ = db.Close() })
	return db
}

func (s suite) check(err error) {
	s.Helper()
	if err != nil {
		s.Fatal(err)
	}
}

func (s suite) exec(db *DB, statement string, args ...any) {
	s.Helper()
	s.check(db.Update(s.Context(), func(tx *Tx) error { return tx.Exec(s.Context(), statement, args...) }))
}

func (s suite) wantIDs(db *DB, want ...string) {
	s.Helper()
	if got, err := Column[string](s.Context(), db, `SELECT id FROM @things ORDER BY id`); err != nil || !slices.Equal(got, want) {
		s.Fatalf("rows %q, %v; want %q", got, err, want)
	}
}

func (s suite) wantRefusal(mention string) {
	s.Helper()
	if db, err := Open(s.Context(), s.opts); err == nil {
		_ = db.Close()
		s.Fatal("it opened")
	} else if !strings.Contains(err.Error(), mention) {
		s.Fatalf("%v; want a mention of %q", err, mention)
	}
}

var conformance = map[string]func(suite){
	"names are compared exactly": func(s suite) {
		db := s.open()
		ids := []string{"'; DROP TABLE @things; --", "A", "a", "a ", "á"}
		for _, id := range ids {
			s.exec(db, `INSERT INTO @things (id, n) VALUES (?, 0)`, id)
		}
		s.wantIDs(db, ids...)
	},
	"a failed transaction leaves nothing": func(s suite) {
		db, failure := s.open(), errors.New("changed my mind")
		err := db.Update(s.Context(), func(tx *Tx) error {
			s.check(tx.Exec(s.Context(), `INSERT INTO @things (id, n) VALUES ('a', 0)`))
			return failure
		})
		if !errors.Is(err, failure) {
			s.Fatal(err)
		}
		s.wantIDs(db)
	},
	"a transaction does not go on after another failure": func(s suite) {
		db := s.open()
		err := db.Update(s.Context(), func(tx *Tx) error {
			_ = tx.Exec(s.Context(), `INSERT INTO @things (id, n) VALUES ('a', NULL)`)
			return tx.Exec(s.Context(), `INSERT INTO @things (id, n) VALUES ('b', 0)`)
		})
		if s.wantIDs(db); err == nil {
			s.Error("it committed")
		}
	},
	"a transaction goes on after a duplicate": func(s suite) {
		db := s.open()
		s.exec(db, `INSERT INTO @things (id, n) VALUES ('handle', 0)`)
		s.check(db.Update(s.Context(), func(tx *Tx) error {
			if err := tx.Exec(s.Context(), `INSERT INTO @things (id, n) VALUES ('handle', 0)`); !errors.Is(err, ErrExists) || strings.Contains(err.Error(), "handle") {
				s.Errorf("a duplicate gave %v", err)
			}
			return tx.Ensure(s.Context(), `INSERT INTO @things (id, n) VALUES ('next', 0)`)
		}))
		s.wantIDs(db, "handle", "next")
	},
	"rows are inserted all or none, and found by a list": func(s suite) {
		db := s.open()
		s.check(db.Update(s.Context(), func(tx *Tx) error {
			s.check(tx.Insert(s.Context(), `@things (id, n)`, []any{"a", 1}, []any{"b", 2}, []any{"c", 3}))
			if err := tx.Insert(s.Context(), `@things (id, n)`, []any{"d", 4}, []any{"a", 5}); !errors.Is(err, ErrExists) {
				s.Errorf("a duplicate gave %v", err)
			}
			return tx.Insert(s.Context(), `@things (id, n)`)
		}))
		in, args := In([]string{"c", "d", "a"})
		if got, err := Column[int](s.Context(), db, `SELECT n FROM @things WHERE id `+in+` ORDER BY n`, args...); err != nil || !slices.Equal(got, []int{1, 3}) {
			s.Errorf("got %v, %v", got, err)
		}
	},
	"a transaction that is given up leaves nothing, and holds no lock": func(s suite) {
		db := s.open()
		ctx, cancel := context.WithCancel(s.Context())
		err := db.Update(ctx, func(tx *Tx) error {
			defer cancel()
			return tx.Exec(ctx, `INSERT INTO @things (id, n) VALUES ('a', 0)`)
		})
		if _, readErr := Exists(ctx, db, `SELECT 1 FROM @things`); err == nil || !errors.Is(readErr, context.Canceled) {
			s.Errorf("got %v, and then %v", err, readErr)
		}
		s.exec(db, `INSERT INTO @things (id, n) VALUES ('b', 0)`)
		s.wantIDs(db, "b")
	},
	"more kinds of statement than are kept prepared": func(s suite) {
		db := s.open()
		for i := range 2*maxPrepared + 50 {
			var got int
			want := i % (maxPrepared + 10)
			if err := db.Row(s.Context(), `SELECT `+strconv.Itoa(want)).Scan(&got); err != nil || got != want {
				s.Fatalf("got %d, %v; want %d", got, err, want)
			}
		}
	},
	"no update is lost between processes": func(s suite) {
		dbs := []*DB{s.open(), s.open()}
		s.exec(dbs[0], `INSERT INTO @things (id, n) VALUES ('counter', 0)`)
		var wg sync.WaitGroup
		for i := range 40 {
			wg.Go(func() {
				err := dbs[i%2].Update(s.Context(), func(tx *Tx) error {
					var n int
					if err := tx.Row(s.Context(), `SELECT n FROM @things WHERE id = 'counter' FOR UPDATE`).Scan(&n); err != nil {
						return err
					}
					return tx.Exec(s.Context(), `UPDATE @things SET n = ? WHERE id = 'counter'`, n+1)
				})
				if err != nil {
					s.Error(err)
				}
			})
		}
		wg.Wait()
		if n, err := Column[int](s.Context(), dbs[0], `SELECT n FROM @things`); err != nil || n[0] != 40 {
			s.Fatalf("counted %v, %v", n, err)
		}
	},
	"locked values are encrypted, and tied to their row": func(s suite) {
		db, secret := s.open(), strings.Repeat("a planted value ", 20_000)
		s.exec(db, `INSERT INTO @things (id, n, record) VALUES ('a', 0, ?)`, db.Locked("a", secret))
		var id, got string
		var raw []byte
		s.check(db.Row(s.Context(), `SELECT id, record, record FROM @things`).Scan(&id, db.LockedAt(&id, &got), &raw))
		if got != secret || bytes.Contains(raw, []byte("planted")) {
			s.Fatal("the value was changed, or stored in the clear")
		}
		if db.Row(s.Context(), `SELECT record FROM @things`).Scan(db.Locked("b", &got)) == nil {
			s.Fatal("it opened as another row")
		}
	},
	"a setting is kept only when it changes": func(s suite) {
		db := s.open()
		for _, keep := range []bool{false, true, true, false} {
			var n int
			s.check(db.ChangeSetting(s.Context(), "count", &n, func() bool { n++; return keep }))
		}
		var n int
		if s.check(s.open().Setting(s.Context(), "count", &n)); n != 2 {
			s.Fatalf("counted %d", n)
		}
	},
	"a missing row is ErrNotFound": func(s suite) {
		if err := s.open().Row(s.Context(), `SELECT n FROM @things`).Scan(new(int)); !errors.Is(err, ErrNotFound) {
			s.Fatal(err)
		}
	},
	"sweeping takes only what has expired": func(s suite) {
		db := s.open()
		s.exec(db, `INSERT INTO @things (id, n, expires) VALUES ('old', 0, 99), ('live', 0, 100)`)
		s.check(db.Sweep(s.Context(), time.Unix(100, 0), "things"))
		s.wantIDs(db, "live")
	},
	"migrations keep the rows, and an older release keeps out": func(s suite) {
		s.exec(s.open(), `INSERT INTO @things (id, n) VALUES ('kept', 0)`)
		s.opts.Migrations = secondRelease
		db := s.open()
		s.exec(db, `UPDATE @things SET colour = 'green'`)
		s.wantIDs(db, "kept")
		s.opts.Migrations = firstRelease
		s.wantRefusal("upgrade")
	},
	"several processes can create it at once": func(s suite) {
		var wg sync.WaitGroup
		for range 4 {
			wg.Go(func() {
				if db, err := Open(s.Context(), s.opts); err != nil {
					s.Error(err)
				} else {
					_ = db.Close()
				}
			})
		}
		wg.Wait()
		s.wantIDs(s.open())
	},
	"it opens for one key and one role": func(s suite) {
		s.open()
		other := s
		other.opts.Key = seal.NewSecret()
		other.wantRefusal("database.key")
		s.opts.Owner = "authority"
		s.wantRefusal("own database")
	},
	"prefixes keep nodes apart": func(s suite) {
		s.exec(s.open(), `INSERT INTO @things (id, n) VALUES ('first', 0)`)
		s.opts.TablePrefix, s.opts.Key = "second_"+s.opts.TablePrefix, seal.NewSecret()
		s.wantIDs(s.open())
	},
}

func TestConformance(t *testing.T) {
	run := func(t *testing.T, where Options) {
		for name, test := range conformance {
			opts := where
			opts.TablePrefix, opts.Key, opts.Owner, opts.Migrations = "t"+seal.NewID()[:8]+"_", seal.NewSecret(), "broker", firstRelease
			t.Run(name, func(t *testing.T) { test(suite{t, opts}) })
		}
	}
	t.Run("sqlite", func(t *testing.T) { run(t, Options{Path: filepath.Join(t.TempDir(), "a dir #1 100%", "state.db")}) })
	t.Run("mariadb", func(t *testing.T) { run(t, Options{DSN: testenv.MariaDB(t)}) })
}

func TestSQLiteFileIsPrivate(t *testing.T) {
	path := filepath.Join(t.TempDir(), "state.db")
	suite{t, Options{Path: path, Key: seal.NewSecret(), Migrations: firstRelease}}.open()
	if info, err := os.Stat(path); err != nil || runtime.GOOS != "windows" && info.Mode().Perm() != 0o600 {
		t.Errorf("got %v, %v", info, err)
	}
}

func TestBadSettingsAreNamedWithoutThePassword(t *testing.T) {
	for mention, opts := range map[string]Options{
		"either":       {},
		"database.dsn": {DSN: "user:hunter2@localhost"},
		"table_prefix": {Path: "unused", TablePrefix: "x; DROP"},
	} {
		opts.Key = seal.NewSecret()
		if _, err := Open(t.Context(), opts); err == nil || !strings.Contains(err.Error(), mention) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%v; want a mention of %q", err, mention)
		}
	}
}
