package e2e

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/ofelia-federation/ofelia/aa"
	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/stanzas"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

func TestAnAuthorityErasesAPerson(t *testing.T) {
	t.Parallel()
	w := startWorld(t, testfed.Options{Emergency: true})
	const subject = "record-771204"
	for _, a := range []*testfed.Authority{w.Hospital, w.Clinic} {
		a.Data.Set(subject, allergies, []string{"sesame"})
	}
	w.Hospital.Data.Set(subject, "name", "Oriel Thackwray")
	replaced := w.protect(subject)
	earlier := w.grant(replaced.wallet, "name")
	e := w.protect(subject)
	token := w.grant(e.wallet, "name")
	episode, claim := e.awake("minor")
	must(w.Medic.Read(w.ctx, claim))(t)
	unused := must(w.Hospital.Invite(w.ctx, subject))(t)
	other := w.protect("patient")
	var before bytes.Buffer
	must(w.Hospital.ExportAudit(w.ctx, &before))(t)
	hers := []string{subject, token.Subject, earlier.Subject, episode, w.Address("shop"), w.Medic.Address}
	newView().see(w.cells("hospital")...).mustHold(t, "the hospital's tables", hers...)

	erased := must(w.Hospital.Erase(w.ctx, subject))(t)
	equal(t, "links, grants, episodes and invitations", fmt.Sprint(erased["links"], erased["grants"], erased["episodes"], erased["invitations"]), "1 3 1 3")
	newView().see(w.cells("hospital")...).mustLack(t, "the hospital's tables", hers...)
	equal(t, "credentials, with the other patient's", len(w.rows(w.database("hospital"), `SELECT id FROM credentials`)), 1)
	equal(t, "a second erasure", len(must(w.Hospital.Erase(w.ctx, subject))(t)), 0)

	w.cannotRead("her grant", token, rp.ErrRevoked)
	w.sees("the clinic's part alone", w.Medic, claim, "sesame")
	refused(t, "her invitation", errOf(e.wallet.Scan(w.ctx, unused)), stanzas.Invalid)
	_, claim = other.awake("minor")
	w.sees("another patient", w.Medic, claim, firstAid)

	_, _, err := w.Hospital.VerifyAuditAgainst(w.ctx, &before)
	check(t, err)
	var after bytes.Buffer
	must(w.Hospital.ExportAudit(w.ctx, &after))(t)
	must(aa.VerifyAuditExport(&after, w.CA.Root))(t)
	erasure := w.audited(w.Hospital, aa.ActionErase)[0]
	equal(t, "entries that the erasure lists", len(erasure.Erases), erased["audit"])
	equal(t, "her first entry", w.audited(w.Hospital, aa.ActionEnrol)[0].ErasedBy, erasure.Sequence)

	// Blanking another entry shows, with or without the database's key.
	db, victim := w.database("hospital"), w.audited(w.Hospital, aa.ActionEnrol)[2].Sequence
	w.exec(db, fmt.Sprintf(`UPDATE audit SET (subject, details) = (SELECT subject, details FROM audit WHERE seq = 1) WHERE seq = %d`, victim))
	refused(t, "a copied blank", errOf(w.Hospital.VerifyAudit(w.ctx)), aa.ErrTampered, fmt.Sprintf("entry %d has been edited", victim))
	keyed := w.openNode("hospital")
	defer keyed.Close()
	blank := keyed.DB.Locked(fmt.Sprint("audit ", victim), map[string]int64{"erased_by": erasure.Sequence})
	must(db.ExecContext(w.ctx, `UPDATE audit SET details = ? WHERE seq = ?`, blank, victim))(t)
	refused(t, "a forged blank", errOf(w.Hospital.VerifyAudit(w.ctx)), aa.ErrTampered, "no erasure lists it")
}

func TestAnErasedPersonsGrantCannotBeReplayed(t *testing.T) {
	w := newWorld(t)
	token := w.grant(w.enrolAt("student", w.University), field)
	call := w.exchanges(sent, "wallet", stanzas.StateGrant)[0]
	must(w.University.Erase(w.ctx, "student"))(t)
	courier := w.impostor("probe", nil)
	replay := func(when string) {
		must(courier.Call(w.ctx, w.Address("university"), call))(t)
		equal(t, "grants made "+when, len(w.audited(w.University, aa.ActionGrant)), 1)
		w.cannotRead("the grant replayed "+when, token, rp.ErrRevoked)
	}
	replay("after the erasure")
	w.enrolAt("student", w.University)
	replay("after she has enrolled again")
}

func TestABrokerAndARelyingPartyEraseAPerson(t *testing.T) {
	w := newWorld(t)
	w.Shop.Config.Keep = true
	w.restartShop()
	const owner = "oriel.thackwray"
	wallet := must(w.EmptyWallet(w.ctx))(t)
	must(wallet.Scan(w.ctx, must(w.Broker.InviteFor(w.ctx, owner))(t)))(t)
	must(wallet.Scan(w.ctx, must(w.University.Invite(w.ctx, "student"))(t)))(t)
	account := w.accountOf(wallet)
	token := w.grantOn(walletsim.Approval{}, wallet, field)
	w.reads(token, field, "Cartography")
	must(w.Shop.Ask(w.ctx, rp.Ask{Attributes: []string{student}, Subject: token.Subject}))(t)
	persona := w.rows(w.database("broker"), `SELECT id FROM personas`)[0][0]
	otherWallet := w.enrolAt("other", w.University)
	others := w.grant(otherWallet, field)

	newView().see(w.cells("broker")...).mustHold(t, "the broker's tables", owner, account, persona)
	equal(t, "personas erased", must(w.Broker.EraseOwner(w.ctx, owner))(t)["personas"], 1)
	newView().see(w.cells("broker")...).mustLack(t, "the broker's tables", owner, account, persona)
	w.cannotRead("without its route", token, stanzas.Invalid)

	newView().see(w.cells("shop")...).mustHold(t, "the shop's tables", token.Subject, token.ID)
	erased := must(rp.Erase(w.ctx, w.Shop.Config, token.Subject))(t)
	equal(t, "requests, kept values and people", fmt.Sprint(erased["requests"], erased["kept"], erased["people"]), "2 1 1")
	newView().see(w.cells("shop")...).mustLack(t, "the shop's tables", token.Subject, token.ID)
	w.cannotRead("her token", token, rp.ErrUnknown)
	w.reads(others, field, "Glaciology")

	equal(t, "personas erased by account", must(w.Broker.EraseAccount(w.ctx, w.accountOf(otherWallet)))(t)["personas"], 1)
	left := strings.Fields(w.occupied("broker"))
	equal(t, "her routes or mailboxes are left", slices.Contains(left, "routes") || slices.Contains(left, "mailboxes"), false)
}

func TestWhatCrossesAnErasureAtTheBrokerIsSwept(t *testing.T) {
	w := newWorld(t)
	wallet := must(w.EmptyWallet(w.ctx))(t)
	must(wallet.Scan(w.ctx, must(w.Broker.InviteFor(w.ctx, "oriel.thackwray"))(t)))(t)
	must(wallet.Scan(w.ctx, must(w.University.Invite(w.ctx, "student"))(t)))(t)
	token := w.grant(wallet, field)
	must(w.Shop.Ask(w.ctx, rp.Ask{Attributes: []string{student}, Subject: token.Subject}))(t)
	db := w.database("broker")
	persona := w.rows(db, `SELECT id FROM personas`)[0][0]
	// As if these had been written just after the erasure, by calls that found her just before.
	w.exec(db, `DELETE FROM personas; DELETE FROM mailboxes; DELETE FROM respondents; DELETE FROM deposits`)
	w.cannotRead("without its persona", token, stanzas.Invalid)

	check(t, w.Broker.Sweep(w.ctx))
	newView().see(w.cells("broker")...).mustLack(t, "the broker's tables", persona)
}

func (w *world) accountOf(wallet *testfed.Wallet) string {
	w.t.Helper()
	return must(wallet.Personas(w.ctx))(w.t)[0].Account
}

func TestUpkeepOnMariaDB(t *testing.T) {
	t.Parallel()
	w := startWorld(t, testfed.Options{DSN: testenv.MariaDB(t)})
	wallet := w.enrolAt("student", w.University)
	erased, swept := w.grant(wallet, field), w.grant(w.enrolAt("other", w.University), field)
	equal(t, "grants erased", must(w.University.Erase(w.ctx, "student"))(t)["grants"], 1)
	w.cannotRead("her grant", erased, rp.ErrRevoked)
	equal(t, "personas erased", must(w.Broker.EraseAccount(w.ctx, w.accountOf(wallet)))(t)["personas"], 1)
	equal(t, "requests erased", must(rp.Erase(w.ctx, w.Shop.Config, erased.Subject))(t)["requests"], 1)

	w.rewrap(&w.University.Config.Node)
	w.restart(w.University)
	w.reads(swept, field, "Glaciology")
	w.sweepAfter(11 * oneYear)
	refused(t, "an old token", errOf(w.Shop.Token(w.ctx, swept.ID)), rp.ErrUnknown)
	equal(t, "grants that the sweep ended", len(w.audited(w.University, aa.ActionExpire)), 1)
}
