package aa

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/internal/audit"
	"github.com/ofelia-federation/ofelia/internal/federation"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/internal/trust"
)

// A ledger is an authority that is open but not serving, so that a test decides
// what is recorded and when it is signed. Its methods fail the test on an error.
type ledger struct {
	*Authority
	t     *testing.T
	fed   *federation.Federation
	clock *testenv.Clock
	cfg   Config
}

var ledgerMember = trust.Member{Address: "hospital.ofelia.localhost", Name: "Saltmarsh Infirmary", Roles: []trust.Role{trust.Authority}}

// newLedger uses SQLite if dsn is empty.
func newLedger(t *testing.T, dsn string) *ledger {
	t.Helper()
	l := &ledger{t: t, clock: testenv.NewClock(time.Now())}
	var err error
	l.fed, err = federation.Create(t.TempDir(), "Test Federation", l.clock.Now)
	l.check(err)
	files, err := l.fed.AddMember("hospital", ledgerMember, &trust.Class{Name: "hospital", Vouches: []string{"health.*"}})
	l.check(err)
	l.cfg = Config{Node: files.Node, Class: files.Class, Broker: "broker.ofelia.localhost"}
	l.cfg.Clock, l.cfg.Logger = l.clock.Now, slog.New(slog.DiscardHandler)
	l.cfg.XMPP.Component, l.cfg.XMPP.Secret = "127.0.0.1:1", "never dialled"
	if dsn != "" {
		l.cfg.Database.Path, l.cfg.Database.DSN = "", dsn
	}
	l.open()
	return l
}

func (l *ledger) check(err error) {
	l.t.Helper()
	if err != nil {
		l.t.Fatal(err)
	}
}

func (l *ledger) open() {
	l.t.Helper()
	a, err := Open(l.t.Context(), l.cfg)
	l.check(err)
	l.t.Cleanup(func() { _ = a.Close() })
	l.Authority = a
}

func (l *ledger) add(entries ...AuditEntry) {
	l.t.Helper()
	l.check(l.node.DB.Update(l.t.Context(), func(tx *store.Tx) (err error) {
		for _, e := range entries {
			err = errors.Join(err, l.record(l.t.Context(), tx, e))
		}
		return err
	}))
}

func (l *ledger) addReads(count int) {
	l.t.Helper()
	entries := make([]AuditEntry, count)
	for i := range entries {
		entries[i] = AuditEntry{Action: ActionRead, Subject: fmt.Sprint("patient ", i), Attributes: []string{"health.allergies"}}
	}
	l.add(entries...)
}

func (l *ledger) sign() {
	l.t.Helper()
	_, err := l.checkpoint(l.t.Context(), audit.Head{})
	l.check(err)
}

func (l *ledger) export() []byte {
	l.t.Helper()
	var export bytes.Buffer
	_, err := l.ExportAudit(l.t.Context(), &export)
	l.check(err)
	return export.Bytes()
}

func (l *ledger) exec(script string, args ...any) {
	l.t.Helper()
	for statement := range strings.SplitSeq(script, ";") {
		l.check(l.node.DB.Update(l.t.Context(), func(tx *store.Tx) error { return tx.Exec(l.t.Context(), statement, args...) }))
	}
}

// backUp copies the log's tables, and returns what puts them back.
func (l *ledger) backUp() (restore func()) {
	l.t.Helper()
	each := func(script string) {
		for _, table := range []string{"audit", "audit_head", "audit_checkpoints"} {
			l.exec(fmt.Sprintf(script, table))
		}
	}
	each(`CREATE TABLE kept_%s AS SELECT * FROM %[1]s`)
	return func() { each(`DELETE FROM %s; INSERT INTO %[1]s SELECT * FROM kept_%[1]s`) }
}

// rewrite changes the log as the holder of the database's key could: it mends
// every sequence, digest and hash, and the head. Only checkpoints are beyond it.
func (l *ledger) rewrite(change func([]forgery) []forgery) {
	l.t.Helper()
	db := l.node.DB
	rows, err := l.auditRows(l.t.Context(), `seq > 0`)
	l.check(err)
	entries := make([]forgery, len(rows))
	for i, row := range rows {
		entries[i].Link = row.Link
		l.check(db.Locked(auditPlace(row.Sequence), &entries[i].auditDetails).Scan(row.details))
	}
	l.exec(`DELETE FROM audit`)
	var head audit.Head
	for _, e := range change(entries) {
		details, err := json.Marshal(e.auditDetails)
		l.check(err)
		e.Digest = audit.Digest(details)
		head = e.After(head).Head()
		l.exec(`INSERT INTO audit (seq, at, action, attributes, subject, details, digest, hash) VALUES (?, ?, ?, ?, ?, ?, ?, ?)`,
			head.Sequence, e.UnixMilli, e.Action, e.Attributes, db.Blind(e.Subject), db.Locked(auditPlace(head.Sequence), e.auditDetails), e.Digest, head.Hash)
	}
	l.exec(`UPDATE audit_head SET seq = ?, hash = ?, tag = ?`, head.Sequence, head.Hash, l.headTag(head))
}

type forgery struct {
	audit.Link
	auditDetails
}

func (l *ledger) verifies(entries, checkpoints, unsigned int64) {
	l.t.Helper()
	r, err := l.VerifyAudit(l.t.Context())
	l.check(err)
	if r.Entries != entries || r.Checkpoints != checkpoints || r.Unsigned != unsigned || r.Authority != ledgerMember.Address {
		l.t.Errorf("got %+v, want %d entries, %d checkpoints and %d unsigned", r, entries, checkpoints, unsigned)
	}
}

func (l *ledger) finds(what string, err error, words string) {
	l.t.Helper()
	if !errors.Is(err, ErrTampered) || !strings.Contains(err.Error(), words) {
		l.t.Errorf("%s: got %v, want tampering and %q", what, err, words)
	}
}
