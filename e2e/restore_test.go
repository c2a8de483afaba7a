package e2e

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/aa"
	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/stanzas"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

func (w *world) grantTo(p *testfed.Party, wallet *testfed.Wallet, names ...string) rp.Token {
	w.t.Helper()
	return must(wallet.Grant(w.ctx, p, rp.Ask{Attributes: names}, walletsim.Approval{}))(w.t)
}

// grantAs has one persona answer the shop.
func (w *world) grantAs(wallet *testfed.Wallet, persona string, names ...string) rp.Token {
	w.t.Helper()
	request := w.scanned(rp.Ask{Attributes: names})
	must(wallet.ScanAs(w.ctx, persona, request.Link))(w.t)
	return w.accept(wallet, request)
}

// reaches checks that a party's request to a returning person comes to this wallet.
func (w *world) reaches(p *testfed.Party, subject string, wallet *testfed.Wallet) {
	w.t.Helper()
	request := must(p.Ask(w.ctx, rp.Ask{Attributes: []string{student}, Subject: subject}))(w.t)
	check(w.t, wallet.Sync(w.ctx))
	equal(w.t, "who answers", w.accept(wallet, request).Subject, subject)
}

func (w *world) linked(wallet *testfed.Wallet, want string) {
	w.t.Helper()
	var got []string
	for _, a := range must(wallet.Summary(w.ctx))(w.t).Authorities {
		got = append(got, strings.Split(a.Address, ".")[0]+" "+string(a.Status))
	}
	slices.Sort(got)
	equal(w.t, "the wallet's authorities", strings.Join(got, ", "), want)
}

func (w *world) cutOff(old *testfed.Wallet, authorities ...string) {
	w.t.Helper()
	refused(w.t, "the old device at the broker", old.Sync(w.ctx), stanzas.Invalid, "restored on another device")
	for _, name := range authorities {
		refused(w.t, "the old device at the "+name, errOf(old.Values(w.ctx, w.Address(name))), stanzas.Revoked, "no longer linked")
	}
}

func TestALostPhoneIsRestoredAndTheOldOneCutOff(t *testing.T) {
	w := newWorld(t)
	old, f := w.enrolAt("student", w.University), w.newForger()
	before, revoked := w.grant(old, field), w.grant(old, student)
	backup := w.backUp(old)
	must(old.Scan(w.ctx, must(w.Bank.Invite(w.ctx, "student"))(t)))(t)
	after, elsewhere := w.grant(old, cardholder), w.grantTo(w.OtherShop, old, field)
	check(t, old.Revoke(w.ctx, revoked.ID))
	stolen := w.keysOf(old)
	accounts := map[*testfed.Party]string{w.Shop: before.Subject, w.OtherShop: elsewhere.Subject}
	keys := map[*testfed.Party]identity{w.Shop: stolen.Relations[0], w.OtherShop: stolen.Relations[1]}
	for p, subject := range accounts {
		// This also points the account at his own mailbox.
		equal(t, "whom the thief passes for until the restore", must(f.answer(p, keys[p], nil))(t).Subject, subject)
		equal(t, "the party has heard of no restore", must(p.Restored(w.ctx, subject))(t).IsZero(), true)
	}

	wallet := w.restore(old, backup)
	w.linked(wallet, "bank active, university active")
	equal(t, "enrolments at the bank", len(w.audited(w.Bank, aa.ActionEnrol)), 1)
	w.yields(before, "edu.field=Cartography")
	w.cannotRead("a grant made after the backup", after, rp.ErrRevoked)
	refused(t, "another, at a new account", errOf(w.OtherShop.Read(w.ctx, elsewhere)), rp.ErrRevoked)
	w.cannotRead("a grant revoked after the backup", revoked, rp.ErrRevoked)
	w.walletShows(wallet, revoked.ID, walletsim.StatusRevoked)
	for p, subject := range accounts {
		refused(t, "a token under the old pairwise key", errOf(f.answer(p, keys[p], nil)), rp.ErrPending)
		equal(t, "the party has heard of no restore", must(p.Restored(w.ctx, subject))(t).IsZero(), false)
		w.reaches(p, subject, wallet)
	}
	refused(t, "the old device revoking", old.Revoke(w.ctx, before.ID), stanzas.Revoked, "no longer linked")
	w.cutOff(old, "university", "bank")
	w.yields(before, "edu.field=Cartography")
	check(t, wallet.Revoke(w.ctx, before.ID))
	w.cannotRead("once the new device revokes", before, rp.ErrRevoked)
}

func TestEveryPersonaIsRestoredAndRestoredAgain(t *testing.T) {
	w := newWorld(t)
	old := w.enrol("student")
	w.addPersona(old, "evening")
	tokens := map[string]rp.Token{"main": w.grantAs(old, "main", field), "evening": w.grantAs(old, "evening", field)}
	backup := w.backUp(old)
	w.addPersona(old, "later")
	later := w.grantAs(old, "later", field)
	first := w.restore(old, backup)
	w.cannotRead("a grant of a persona that the backup lacks", later, rp.ErrRevoked)
	between := w.grantAs(first, "evening", cardholder)
	second := w.restore(old, backup)

	w.cannotRead("a grant of the first restored wallet", between, rp.ErrRevoked)
	w.cutOff(old, "university", "bank")
	w.cutOff(first, "university", "bank")
	for persona, token := range tokens {
		w.yields(token, "edu.field=Cartography")
		w.reaches(w.Shop, token.Subject, second)
		equal(t, "the account of "+persona, w.grantAs(second, persona, student).Subject, token.Subject)
	}
	equal(t, "the account of the later persona", w.grantAs(second, "later", student).Subject, later.Subject)
	equal(t, "the shop has heard of its restore", must(w.Shop.Restored(w.ctx, later.Subject))(t).IsZero(), false)
	personas := must(second.Personas(w.ctx))(t)
	equal(t, "they share an account", personas[0].Account == personas[1].Account, false)
}

func TestARestoreWaitsForAnAuthorityThatIsDown(t *testing.T) {
	w := newWorld(t)
	old := w.enrol("student")
	token, doomed := w.grant(old, field, cardholder), w.grant(old, cardholder)
	check(t, w.Bank.Close())
	wallet, recovery, err := w.tryRestore(old, w.backUp(old))
	refused(t, "restoring", err, stanzas.Unavailable, "Marrowgate")
	equal(t, "unfinished", recovery.Unfinished, true)
	w.linked(wallet, "bank restoring, university active")
	w.walletShows(wallet, token.ID, walletsim.StatusGranted)
	w.reads(token, field, "Cartography")
	giveUp := w.background(func(ctx context.Context) { _ = wallet.Revoke(ctx, doomed.ID) })
	testenv.Eventually(t, "her revocation to be saved", func() bool {
		return must(wallet.Request(w.ctx, doomed.ID))(t).Status == walletsim.StatusRevoking
	})
	giveUp()

	check(t, w.StartAuthority(w.ctx, w.Bank))
	_ = wallet.Sync(w.ctx) // the revocation has to wait for the rotation, in the same round
	check(t, wallet.Sync(w.ctx))
	equal(t, "unfinished", must(wallet.Recovery(w.ctx))(t).Unfinished, false)
	w.yields(token, "bank.cardholder=true edu.field=Cartography")
	w.cannotRead("what she revoked meanwhile", doomed, rp.ErrRevoked)
	w.cutOff(old, "bank")
}

func TestALinkThatSheLeftOrReplacedDoesNotComeBack(t *testing.T) {
	w := newWorld(t)
	old := w.enrol("student")
	token := w.grant(old, field)
	check(t, old.Unenrol(w.ctx, w.Address("bank")))
	backup := w.backUp(old)
	must(old.Scan(w.ctx, must(w.University.Invite(w.ctx, "student"))(t)))(t)
	wallet := w.restore(old, backup)
	w.linked(wallet, "university active")
	w.cannotRead("a grant of the replaced link", token, rp.ErrRevoked)
	w.yields(w.grant(wallet, field), "edu.field=Cartography")
	w.cutOff(old, "university")

	another := w.enrolAt("student", w.University)
	w.linked(w.restore(old, backup), "")
	w.yields(w.grant(another, field), "edu.field=Cartography")
}

func TestAFailedRestoreLosesNothing(t *testing.T) {
	w := newWorld(t)
	old, someone := w.enrol("student"), w.enrolAt("other", w.University)
	check(t, old.SetDetail(w.ctx, nickname, "Andorinha"))
	token, backup := w.grant(old, field), w.backUp(old)
	key := must(w.keysOf(old).Links[0].Key.MarshalText())(t)
	secrets := []string{"Andorinha", "Quillhaven", "Foxglove", testfed.Domain, field, token.Subject, string(key)}
	newView().see(w.stateOf(old)).mustHold(t, "the wallet", secrets...)
	newView().see(backup).mustLack(t, "the backup", append(secrets, old.Phrase)...)

	empty := must(w.Federation.EmptyWallet(w.ctx))(t)
	for what, attempt := range map[string]struct {
		on             *testfed.Wallet
		backup, phrase string
		says           string
	}{
		"another's phrase":   {empty, string(backup), someone.Phrase, "recovery phrase"},
		"no phrase":          {empty, string(backup), "", "recovery phrase"},
		"a changed backup":   {empty, altered(string(backup)), old.Phrase, "damaged"},
		"half a backup":      {empty, string(backup[:len(backup)/2]), old.Phrase, "damaged"},
		"no backup":          {empty, "", old.Phrase, "damaged"},
		"a newer version":    {empty, strings.Replace(string(backup), `"version":1`, `"version":2`, 1), old.Phrase, "upgrade"},
		"a directory in use": {someone, string(backup), old.Phrase, "empty directory"},
	} {
		if _, err := attempt.on.Restore(w.ctx, strings.NewReader(attempt.backup), attempt.phrase); !strings.Contains(fmt.Sprint(err), attempt.says) {
			t.Errorf("%s: got %v, want an error that says %q", what, err, attempt.says)
		}
	}
	w.yields(w.grant(someone, field), "edu.field=Glaciology")
	w.reaches(w.Shop, token.Subject, old)

	must(empty.Restore(w.ctx, bytes.NewReader(append([]byte("\ufeff"), backup...)), " "+strings.ToUpper(old.Phrase)+"\r\n"))(t)
	w.reaches(w.Shop, token.Subject, empty)
	equal(t, "her nickname", must(empty.Phone(w.ctx))(t).Details[nickname].Text(), "Andorinha")
}

// learns returns the identifiers in all that a party has been sent, and has stored.
func (w *world) learns(name string, subjects ...string) map[string]bool {
	w.t.Helper()
	var keys []opener
	for _, subject := range subjects {
		keys = append(keys, consent.RotationKey(subject).Open)
	}
	// It chose its reply keys and kept none, so they are taken from its calls.
	keys = append(keys, newView(w.encryptionKey("broker").Open).see(w.notes(sent, name)...).keys[1:]...)
	seen := newView(keys...).see(w.notes(received, name)...).see(w.cells(name)...)
	equal(w.t, "the "+name+" has opened each rotation", seen.opened[consent.SealedRotation] >= len(subjects), true)
	return seen.identifiers()
}

// nothingInCommon checks that two observers have learnt nothing alike, but for what is public.
func (w *world) nothingInCommon(one, other, public map[string]bool) {
	w.t.Helper()
	maps.DeleteFunc(one, func(id string, _ bool) bool { return public[id] || !other[id] })
	if len(one) > 0 {
		w.t.Errorf("both have %.60q", slices.Sorted(maps.Keys(one)))
	}
}

func TestTwoPartiesCannotLinkARestoredWalletOrItsPhone(t *testing.T) {
	w := newWorld(t)
	lose := func(subject string) (atShop, atOtherShop string) {
		old := w.enrolAt(subject, w.University)
		w.move(old, bridge)
		backup := w.backUp(old)
		// Its recovery key is the one that the backup would use next.
		atShop = w.grant(old, field).Subject
		wallet := w.restore(old, backup)
		atOtherShop = w.grantTo(w.OtherShop, wallet, field).Subject
		must(w.Shop.Restored(w.ctx, atShop))(t)
		wallet = w.restore(old, backup)
		w.move(wallet, bridge)
		w.switchOn(wallet)
		for _, p := range []*testfed.Party{w.Shop, w.OtherShop} {
			signed := w.readPhone(p, w.grantTo(p, wallet, field, position)).Answers[1].Signed
			account, _, _ := strings.Cut(must(wallet.Summary(w.ctx))(t).Account, "@")
			newView().see([]byte(signed)).see(w.notes(received, "shop", "othershop")...).mustLack(t, "what the shops got", account)
		}
		return atShop, atOtherShop
	}
	// What is also seen of someone else, such as a certificate, is not hers.
	a, b := lose("other")
	public := w.learns("shop", a)
	maps.Copy(public, w.learns("othershop", b))
	c, d := lose("student")
	w.nothingInCommon(w.learns("shop", a, c), w.learns("othershop", b, d), public)
}

func TestARotationDoesNotTellWhenItWasMade(t *testing.T) {
	w := newWorld(t)
	old := w.enrol("student")
	w.grantTo(w.Shop, old, field)
	w.grantTo(w.OtherShop, old, field)
	var state struct {
		Relations []struct{ Party, Rotation string }
	}
	check(t, json.Unmarshal(w.stateOf(w.restore(old, w.backUp(old))), &state))
	var serials []int64
	for _, r := range state.Relations {
		rotation, _, err := consent.VerifyRotation(r.Rotation, r.Party, w.Clock.Now())
		check(t, err)
		equal(t, "its time", rotation.IssuedAt, 0)
		serials = append(serials, rotation.Serial)
	}
	equal(t, "rotations", len(serials), 2)
	equal(t, "the serials are within a day", max(serials[0], serials[1])-min(serials[0], serials[1]) < 24*time.Hour.Milliseconds(), false)
}
