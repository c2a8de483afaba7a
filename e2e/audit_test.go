package e2e

import (
	"bytes"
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
	equal(t, "her log", strings.Join(actions, " "), "enrol approve grant"+strings.Repeat(" read", reads))
	if pages := len(w.exchanges(sent, "wallet", stanzas.StateLog)); pages < 2 {
		t.Errorf("the log came in %d pages, which does not test paging", pages)
	}
}

func TestAnAuditorsExportShowsNobody(t *testing.T) {
	w := newWorld(t)
	const subject, value = "matriculation-550172", "Palaeography"
	w.University.Data.Set(subject, field, value)
	token := w.grant(must(w.Wallet(w.ctx, subject, w.University))(t), field)
	w.reads(token, field, value)
	w.reads(token, field, value)

	var export bytes.Buffer
	must(w.University.ExportAudit(w.ctx, &export))(t)
	seen := newView().see(export.Bytes())
	read := w.audited(w.University, aa.ActionRead)[0]
	blinded := w.rows(w.database("university"), `SELECT subject FROM audit`)[0][0]
	seen.mustLack(t, "the export", subject, value, blinded, token.Subject, read.Grant, read.Party, read.PartyName)
	seen.mustHold(t, "the export", field, w.Address("university"))

	report := must(aa.VerifyAuditExport(&export, w.CA.Root))(t)
	equal(t, "entries in the export", report.Entries, 4)
	equal(t, "its signer", report.Authority, w.Address("university"))
}

func TestAnAuthoritySignsItsLogAsItStops(t *testing.T) {
	w := newWorld(t)
	w.reads(w.grant(w.enrol("student"), field), field, "Cartography")
	check(t, w.University.Close())
	stopped := must(aa.Open(w.ctx, w.University.Config))(t)
	defer stopped.Close()
	report := must(stopped.VerifyAudit(w.ctx))(t)
	equal(t, "entries", report.Entries, 3)
	equal(t, "entries after the last checkpoint", report.Unsigned, 0)

	w.exec(w.database("university"), `UPDATE audit SET action = 'refuse' WHERE seq = 3`)
	refused(t, "an edit", errOf(stopped.VerifyAudit(w.ctx)), aa.ErrTampered, "entry 3")
}
