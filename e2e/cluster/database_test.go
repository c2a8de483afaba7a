package cluster

import (
	"database/sql"

	"github.com/ofelia-federation/ofelia/internal/testenv"
)

func (s *site) database() *sql.DB {
	s.t.Helper()
	db := must(sql.Open("mysql", s.dsn))(s.t)
	s.t.Cleanup(func() { _ = db.Close() })
	return db
}

func (s *site) count(db *sql.DB, query string, args ...any) (n int) {
	s.t.Helper()
	check(s.t, db.QueryRowContext(s.ctx, query, args...).Scan(&n))
	return n
}

// A heldLog is the university's audit log, locked so that reads stop short of their commit.
type heldLog struct {
	*site
	db *sql.DB
	tx *sql.Tx
}

func (s *site) holdAuditLog() heldLog {
	s.t.Helper()
	h := heldLog{site: s, db: s.database()}
	h.tx = must(h.db.BeginTx(s.t.Context(), nil))(s.t)
	check(s.t, h.tx.QueryRowContext(s.ctx, `SELECT seq FROM uni_audit_head FOR UPDATE`).Scan(new(int)))
	return h
}

func (h heldLog) awaitWaiters(n int) {
	h.t.Helper()
	testenv.Eventually(h.t, "reads to wait for the lock", func() bool {
		return h.count(h.db, `SELECT COUNT(*) FROM information_schema.processlist WHERE info LIKE 'SELECT % FROM uni\_% FOR UPDATE'`) >= n
	})
}

func (h heldLog) release() {
	h.t.Helper()
	check(h.t, h.tx.Rollback())
}
