package e2e

import (
	"context"
	"errors"
	"testing"

	"github.com/ofelia-federation/ofelia/aa"
	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/stanzas"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

func TestRequestsAndTokensWaitAcrossABrokerRestart(t *testing.T) {
	w := newWorld(t)
	wallet := w.enrol("student")
	subject := w.grant(wallet, student).Subject
	check(t, wallet.Close())
	request := w.scanned(rp.Ask{Attributes: []string{field}, Subject: subject})
	check(t, w.Shop.Close())

	w.restartBroker()
	check(t, w.OpenWallet(w.ctx, wallet))
	check(t, wallet.Sync(w.ctx))
	w.walletShows(wallet, request.ID, walletsim.StatusPending)
	w.approve(wallet, request)
	check(t, wallet.Close())

	w.restartBroker()
	check(t, w.StartParty(w.ctx, w.Shop))
	w.reads(must(must(w.Shop.Request(w.ctx, request.ID))(t).Wait(w.ctx))(t), field, "Cartography")
}

func TestAnAuthorityThatIsDownAtApprovalJoinsALaterRevision(t *testing.T) {
	w := newWorld(t)
	wallet := w.enrol("student")
	request := w.scanned(rp.Ask{Attributes: []string{student, cardholder}}, wallet)
	check(t, w.Bank.Close())
	refused(t, "approving", errOf(wallet.Approve(w.ctx, request.ID, walletsim.Approval{})), stanzas.Unavailable, "Marrowgate Savings")
	w.walletShows(wallet, request.ID, walletsim.StatusGranting)
	equal(t, "the status at the shop", must(request.Status(w.ctx))(t), rp.StatusWaiting)
	partial := must(w.Shop.Token(w.ctx, request.ID))(t)
	equal(t, "complete", partial.Complete, false)
	w.reads(partial, student, "true")
	refused(t, "the bank's part", errOf(w.Shop.Read(w.ctx, partial, cardholder)), rp.ErrPending)

	check(t, w.StartAuthority(w.ctx, w.Bank))
	check(t, wallet.Sync(w.ctx))
	w.walletShows(wallet, request.ID, walletsim.StatusGranted)
	equal(t, "complete", must(request.Wait(w.ctx))(t).Complete, true)
	w.reads(partial, cardholder, "true")
	equal(t, "grants at the university", len(w.audited(w.University, aa.ActionGrant)), 1)
}

func TestAnApprovalOutlastsABrokerThatIsDown(t *testing.T) {
	w := newWorld(t)
	wallet := w.enrol("student")
	request := w.scanned(rp.Ask{Attributes: []string{field}}, wallet)
	check(t, w.Broker.Close())
	refused(t, "approving", errOf(wallet.Approve(w.ctx, request.ID, walletsim.Approval{})), stanzas.Unavailable)
	check(t, w.StartBroker(w.ctx))
	check(t, wallet.Sync(w.ctx))
	w.reads(must(request.Wait(w.ctx))(t), field, "Cartography")
}

func TestOneAuthorityThatIsDownDoesNotSpoilAnothersAnswer(t *testing.T) {
	w := newWorld(t)
	token := w.grant(w.enrol("student"), student, cardholder)
	check(t, w.Bank.Close())
	reading, err := w.Shop.Read(w.ctx, token)
	refused(t, "the read", err, rp.ErrUnavailable)
	equal(t, student, reading.Values[student].Bool(), true)
	check(t, w.StartAuthority(w.ctx, w.Bank))
	w.reads(token, cardholder, "true")
}

func TestAFailingSourceCostsNoUse(t *testing.T) {
	w := newWorld(t)
	token := w.grantOn(walletsim.Approval{Uses: 1}, w.enrol("student"), field)
	for name, fault := range map[string]func(context.Context) error{
		"an error":                     func(context.Context) error { return errors.New("the registry is closed") },
		"an error that has a code":     func(context.Context) error { return stanzas.Expired },
		"a panic":                      func(context.Context) error { panic("Cartography") },
		"a value that JSON cannot say": func(context.Context) error { return nil },
	} {
		w.University.Data.Set("student", field, make(chan int))
		w.University.Data.BeforeRead(fault)
		w.cannotRead(name, token, rp.ErrUnavailable)
	}
	logs := newView().see(w.notes(logged, "university")...)
	logs.mustHold(t, "the operator's log", "the registry is closed")
	logs.mustLack(t, "the operator's log", planted...)
	w.University.Data.BeforeRead(nil)
	w.University.Data.Set("student", field, "Geodesy")
	w.reads(token, field, "Geodesy")
}
