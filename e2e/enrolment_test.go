package e2e

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/ofelia-federation/ofelia/aa"
	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/stanzas"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

func TestAnInvitationWorksOnceAndInTime(t *testing.T) {
	w := newWorld(t)
	wallet, second := must(w.EmptyWallet(w.ctx))(t), must(w.EmptyWallet(w.ctx))(t)
	toBroker, toUniversity := must(w.Broker.Invite(w.ctx))(t), must(w.University.Invite(w.ctx, "student"))(t)
	lateBroker, lateBank := must(w.Broker.Invite(w.ctx))(t), must(w.Bank.Invite(w.ctx, "student"))(t)
	refused(t, "an authority before a broker", errOf(wallet.Scan(w.ctx, toUniversity)), walletsim.ErrEmpty)
	must(wallet.Scan(w.ctx, toBroker))(t)
	must(wallet.Scan(w.ctx, toUniversity))(t)
	refused(t, "the broker's link again", errOf(second.Scan(w.ctx, toBroker)), stanzas.Invalid, "already been used")
	refused(t, "the university's link again", errOf(wallet.Scan(w.ctx, toUniversity)), stanzas.Invalid, "already been used")

	w.Clock.Advance(stanzas.InvitationLifetime)
	refused(t, "a late broker's link", errOf(second.Scan(w.ctx, lateBroker)), stanzas.Expired, "ask for a new one")
	refused(t, "a late bank's link", errOf(wallet.Scan(w.ctx, lateBank)), stanzas.Expired, "ask for a new one")
	equal(t, "a refused link leaves a wallet", walletsim.Exists(second.Config.Dir), false)

	must(second.Scan(w.ctx, must(w.Broker.Invite(w.ctx))(t)))(t)
	refused(t, "the used link in another wallet", errOf(second.Scan(w.ctx, toUniversity)), stanzas.Invalid, "already been used")
	refused(t, "inviting a stranger", errOf(w.University.Invite(w.ctx, "nobody")), aa.ErrUnknownSubject)
	w.reads(w.grant(wallet, field), field, "Cartography")
}

func TestANewWalletReplacesTheOldAndEndsItsGrants(t *testing.T) {
	w := newWorld(t)
	old := w.enrol("student")
	token := w.grant(old, field, cardholder)
	replacement := must(w.Wallet(w.ctx, "student", w.University))(t)
	refused(t, "the old wallet's grant", errOf(w.Shop.Read(w.ctx, token, field)), rp.ErrRevoked)
	w.reads(token, cardholder, "true")

	request := w.scanned(rp.Ask{Attributes: []string{field}}, old)
	refused(t, "approving in the old wallet", errOf(old.Approve(w.ctx, request.ID, walletsim.Approval{})), stanzas.Revoked, "enrol again")
	refused(t, "waiting for it", errOf(request.Wait(w.ctx)), rp.ErrDenied)
	refused(t, "own values in the old wallet", errOf(old.Values(w.ctx, w.Address("university"))), stanzas.Revoked)
	w.reads(w.grant(replacement, field), field, "Cartography")
}

func TestUnenrollingEndsTheGrantsAtThatAuthority(t *testing.T) {
	w := newWorld(t)
	wallet := w.enrol("student")
	token := w.grant(wallet, field, cardholder)
	check(t, wallet.Unenrol(w.ctx, "Quillhaven Polytechnic"))
	refused(t, "the university's part", errOf(w.Shop.Read(w.ctx, token, field)), rp.ErrRevoked)
	w.reads(token, cardholder, "true")
	summary := must(wallet.Summary(w.ctx))(t)
	equal(t, "authorities left", len(summary.Authorities), 1)
	equal(t, "announced", fmt.Sprint(summary.Broker.Attributes), "[bank.card_brand bank.cardholder]")
	newView().see(w.cells("broker")...).mustLack(t, "the broker's list", field)

	must(wallet.Scan(w.ctx, must(w.University.Invite(w.ctx, "student"))(t)))(t)
	refused(t, "the old grant after enrolling again", errOf(w.Shop.Read(w.ctx, token, field)), rp.ErrRevoked)
	w.reads(w.grant(wallet, field), field, "Cartography")
}

func TestAPersonReadsHerOwnValuesWithoutTheBroker(t *testing.T) {
	w := newWorld(t)
	wallet := w.enrol("student")
	thesis := strings.Repeat("map ", stanzas.MaxPageSize/4)
	w.University.Data.Set("student", "edu.thesis", thesis)
	check(t, w.Broker.Close())
	values := must(wallet.Values(w.ctx, "Quillhaven Polytechnic"))(t)
	equal(t, "names", fmt.Sprint(slices.Sorted(maps.Keys(values))), "[birth_year birthdate edu.field edu.student edu.thesis name]")
	equal(t, "name", values["name"].Text(), "Inês Valadão")
	equal(t, "a value of several pages is whole", values["edu.thesis"].Text() == thesis, true)
	equal(t, "own reads in the audit log", len(w.audited(w.University, aa.ActionOwnRead)), 1)
}

func TestAStrangersInvitationCannotTakeThePlaceOfOnesOwn(t *testing.T) {
	w := newWorld(t)
	wallet := w.enrol("student")
	token := w.grant(wallet, field)
	refused(t, "scanning it", errOf(wallet.Scan(w.ctx, must(w.University.Invite(w.ctx, "other"))(t))), stanzas.Invalid, "another person")
	w.reads(token, field, "Cartography")

	must(wallet.Scan(w.ctx, must(w.University.Invite(w.ctx, "student"))(t)))(t)
	w.cannotRead("after enrolling again as herself", token, rp.ErrRevoked)
	w.reads(w.grant(wallet, field), field, "Cartography")
}
