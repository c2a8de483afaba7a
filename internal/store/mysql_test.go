package store

import (
	"testing"

	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/testenv"
)

func TestASilentWriterLosesItsLocks(t *testing.T) {
	s := suite{t, Options{DSN: testenv.MariaDB(t), Key: seal.NewSecret(), Owner: "broker", Migrations: firstRelease}}
	ctx, survivor := t.Context(), s.open()
	var seconds float64
	s.check(survivor.Update(ctx, func(tx *Tx) error {
		return tx.Row(ctx, `SHOW SESSION VARIABLES LIKE 'wait_timeout'`).Scan(new(string), &seconds)
	}))
	if seconds != idleLimit.Seconds() {
		t.Errorf("the server waits %v s for a writer, want %v", seconds, idleLimit)
	}

	s.exec(survivor, `INSERT INTO @things (id, n) VALUES ('contested', 0)`)
	s.opts.DSN += "?wait_timeout=1"
	err := s.open().Update(ctx, func(silent *Tx) error {
		s.check(silent.Exec(ctx, `DELETE FROM @things WHERE id = 'contested'`))
		s.exec(survivor, `UPDATE @things SET id = 'won' WHERE id = 'contested'`)
		return nil
	})
	if s.wantIDs(survivor, "won"); err == nil {
		t.Error("the silent writer was told that it had committed")
	}
}
