package aa

import (
	"bytes"
	"reflect"
	"regexp"
	"strings"
	"testing"
)

func TestAnExportShowsALogThatWasPutBackOrCutShort(t *testing.T) {
	onBothDatabases(t, func(l *ledger) {
		l.addReads(3)
		l.sign()
		restore := l.backUp()
		l.addReads(2)
		export := l.export()
		against := func(export []byte) error {
			_, _, err := l.VerifyAuditAgainst(l.t.Context(), bytes.NewReader(export))
			return err
		}
		l.addReads(1)
		log, earlier, err := l.VerifyAuditAgainst(l.t.Context(), bytes.NewReader(export))
		if err != nil || log.Entries != 6 || earlier.Entries != 5 {
			l.t.Errorf("a log that has grown: %+v, %+v, %v", log, earlier, err)
		}
		l.finds("an edited export", against(bytes.Replace(export, []byte(`"read"`), []byte(`"wake"`), 1)), "in the export: line 3")

		l.rewrite(func(e []forgery) []forgery { return e[:3] })
		l.exec(`DELETE FROM audit_checkpoints WHERE first_seq > 3`)
		l.verifies(3, 1, 0)
		l.finds("cut short", against(export), "entry 4 and all after it")

		restore()
		l.addReads(4)
		l.sign()
		l.verifies(7, 2, 0)
		l.finds("put back, and used since", against(export), "entry 4 is not the one in the export")

		l.rewrite(func(e []forgery) []forgery { e[1].Subject = "someone"; return e })
		l.exec(`DELETE FROM audit_checkpoints`)
		l.verifies(7, 0, 7)
		l.finds("rewritten, with its checkpoints gone", against(export), "entry 2 is not the one in the export")
	})
}

func TestExportsOfEmptyAndLongLogs(t *testing.T) {
	t.Parallel()
	l := newLedger(t, "")
	for _, c := range []struct{ entries, checkpoints int64 }{{0, 1}, {auditBatch + 1, 3}} {
		l.addReads(int(c.entries))
		r, err := VerifyAuditExport(bytes.NewReader(l.export()), l.fed.CA.Root)
		if err != nil || r.Entries != c.entries || r.Checkpoints != c.checkpoints || r.Unsigned != 0 || r.Authority != ledgerMember.Address {
			t.Errorf("got %+v (%v), want %+v", r, err, c)
		}
	}
	if _, err := VerifyAuditExport(bytes.NewReader(l.export()), nil); err == nil {
		t.Error("an export verified without a root")
	}
}

func TestDetailsAreInTheLogAndNotInTheExport(t *testing.T) {
	t.Parallel()
	l := newLedger(t, "")
	planted := AuditEntry{
		Action: ActionRefuse, Attributes: []string{"planted.name"}, Subject: "planted subject", Party: "planted.example.org",
		PartyName: "planted party", Grant: "planted grant", Reason: "planted reason", Episode: "planted episode", Event: "planted event",
	}
	l.add(planted, planted)
	var count int
	for e, err := range l.Audit(t.Context()) {
		count++
		if planted.Sequence, planted.Time = e.Sequence, e.Time; err != nil || !reflect.DeepEqual(e, planted) {
			t.Errorf("got %+v (%v), want %+v", e, err, planted)
		}
	}
	export := string(l.export())
	if count != 2 || strings.Contains(export, "planted") || strings.Contains(export, l.node.DB.Blind(planted.Subject)) {
		t.Errorf("of %d entries, the export is\n%s", count, export)
	}
	// Were they equal, a digest would be a pseudonym, and could be guessed.
	if digests := regexp.MustCompile(`"digest":"\w+"`).FindAllString(export, -1); len(digests) != 2 || digests[0] == digests[1] {
		t.Errorf("two like entries have the digests %q", digests)
	}
}
