package e2e

import (
	"fmt"
	"strings"
	"testing"

	"github.com/ofelia-federation/ofelia/aa"
	"github.com/ofelia-federation/ofelia/stanzas"
)

func TestAWalletShowsAllOfALongLogAndNobodyElses(t *testing.T) {
	w := newWorld(t)
	const reads = 25
	names := make([]string, stanzas.MaxAttributes)
	for i := range names {
		names[i] = fmt.Sprintf("edu.mark_%055d", i)
		w.University.Data.Set("student", names[i], i)
	}
	wallet := must(w.Wallet(w.ctx, "student", w.University))(t)
	token := w.grant(wallet, names...)
	w.reads(w.grant(w.enrol("other"), field), field, "Glaciology")
	for range reads {
		must(w.Shop.Read(w.ctx, token))(t)
	}
	var actions []string
	for _, entry := range must(wallet.Log(w.ctx))(t) {
		actions = append(actions, entry.Action)
	}
	equal(t, "her log", strings.Join(actions, " "), "enrol grant"+strings.Repeat(" read", reads))
	if pages := len(w.exchanges(sent, "wallet", stanzas.StateLog)); pages < 2 {
		t.Errorf("the log came in %d pages, which does not test paging", pages)
	}
}

func TestVerifyAuditFindsEveryKindOfEdit(t *testing.T) {
	w := newWorld(t)
	token := w.grant(w.enrol("student"), field)
	w.reads(token, field, "Cartography")
	w.reads(token, field, "Cartography")
	db := w.database("university")
	w.exec(db, `CREATE TABLE kept AS SELECT * FROM audit; CREATE TABLE kept_head AS SELECT * FROM audit_head`)
	for edit, named := range map[string]string{
		`UPDATE audit SET attributes = 'name' WHERE seq = 3`:                                 "entry 3",
		`UPDATE audit SET action = 'refuse' WHERE seq = 4`:                                   "entry 4",
		`UPDATE audit SET at = at - 1 WHERE seq = 2`:                                         "entry 2",
		`UPDATE audit SET subject = 'someone' WHERE seq = 3`:                                 "entry 3",
		`UPDATE audit SET details = (SELECT details FROM audit WHERE seq = 4) WHERE seq = 3`: "entry 3",
		`DELETE FROM audit WHERE seq = 3`:                                                    "entry 3",
		`DELETE FROM audit WHERE seq = 4`:                                                    "from 4",
		`UPDATE audit_head SET seq = 0, hash = ''`:                                           "forged",

		`DELETE FROM audit WHERE seq = 4; UPDATE audit_head SET seq = 3, hash = (SELECT hash FROM audit WHERE seq = 3)`: "forged",
		`DELETE FROM audit; UPDATE audit_head SET seq = 0, hash = '', tag = ''`:                                         "forged",
	} {
		equal(t, "entries before the edit", must(w.University.VerifyAudit(w.ctx))(t), 4)
		w.exec(db, edit)
		refused(t, edit, errOf(w.University.VerifyAudit(w.ctx)), aa.ErrTampered, named)
		w.exec(db, `DELETE FROM audit; INSERT INTO audit SELECT * FROM kept; DELETE FROM audit_head; INSERT INTO audit_head SELECT * FROM kept_head`)
	}
}
