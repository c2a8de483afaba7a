package compat

import (
	"bytes"
	"context"
	"errors"
	"os"
	"sync"

	"github.com/ofelia-federation/ofelia/aa"
	"github.com/ofelia-federation/ofelia/events"
	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/rp"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

func (w *world) emptyWallet(name string) *walletsim.Wallet {
	w.t.Helper()
	check(w.t, testfed.SeedLightWallet(w.path("wallets/"+name), passphrase))
	return w.wallet(name)
}

// restoreWallet returns a new device that has taken the place of Inês's.
func (w *world) restoreWallet() *walletsim.Wallet {
	w.t.Helper()
	wallet, backup := w.emptyWallet("new-phone"), must(os.ReadFile(w.path(walletBackup)))(w.t)
	equal(w.t, "the restore is unfinished", must(wallet.Restore(w.ctx, bytes.NewReader(backup), w.Phrase))(w.t).Unfinished, false)
	return wallet
}

// scanned returns the ID of a new request of the shop's, which the wallet has not answered.
func (w *world) scanned(wallet *walletsim.Wallet, persona string, ask rp.Ask) string {
	w.t.Helper()
	request := must(w.shop.Ask(w.ctx, ask))(w.t)
	must(wallet.ScanAs(w.ctx, persona, request.Link))(w.t)
	must(wallet.AwaitReply(w.ctx, request.ID))(w.t)
	return request.ID
}

func (w *world) approve(wallet *walletsim.Wallet, id string, approval walletsim.Approval) string {
	w.t.Helper()
	must(wallet.Approve(w.ctx, id, approval))(w.t)
	return must(must(w.shop.Request(w.ctx, id))(w.t).Wait(w.ctx))(w.t).ID
}

func (w *world) grant(wallet *walletsim.Wallet, persona string, approval walletsim.Approval) string {
	w.t.Helper()
	return w.approve(wallet, w.scanned(wallet, persona, rp.Ask{Attributes: []string{field}}), approval)
}

func (w *world) token(id string) rp.Token {
	w.t.Helper()
	return must(w.shop.Token(w.ctx, id))(w.t)
}

func (w *world) reads(id, name, want string) {
	w.t.Helper()
	equal(w.t, name, must(w.shop.Read(w.ctx, w.token(id)))(w.t).Values[name].Text(), want)
}

func (w *world) cannotRead(id string, want error) {
	w.t.Helper()
	refused(w.t, "reading", errOf(w.shop.Read(w.ctx, w.token(id))), want)
}

// readPhone runs the wallet for as long as it takes to read her nickname from it.
func (w *world) readPhone(wallet *walletsim.Wallet) {
	w.t.Helper()
	ctx, cancel := context.WithCancel(w.ctx)
	var running sync.WaitGroup
	running.Go(func() { _ = wallet.Run(ctx, nil) })
	defer running.Wait()
	defer cancel()
	testenv.Eventually(w.t, "the phone to connect", func() bool {
		return !errors.Is(errOf(w.shop.Read(w.ctx, w.token(w.SelfAsserted))), rp.ErrUnavailable)
	})
	w.reads(w.SelfAsserted, "nickname", nickname)
}

// audited counts an authority's audit entries of one action.
func (w *world) audited(a *aa.Authority, action aa.Action) (count int) {
	w.t.Helper()
	for entry, err := range a.Audit(w.ctx) {
		if check(w.t, err); entry.Action == action {
			count++
		}
	}
	return count
}

// wake starts an episode by her card, and has the medic claim and read her record.
func (w *world) wake(dispatch, crew *events.Client) (episode, token string) {
	w.t.Helper()
	episode = must(dispatch.Publish(w.ctx, events.Event{Type: "accident", Card: w.Card, Admit: []string{address("medic")}}))(w.t).Episode
	must(crew.Publish(w.ctx, events.Event{Type: "on-scene", Episode: episode, Card: w.Card, Severity: "minor"}))(w.t)
	token = must(w.medic.Claim(w.ctx, rp.Claim{Episode: episode}))(w.t).ID
	check(w.t, w.medicReads(token))
	return episode, token
}

// medicReads returns the refusal of a read, or else checks what it gave.
func (w *world) medicReads(id string) error {
	w.t.Helper()
	reading, err := w.medic.Read(w.ctx, must(w.medic.Token(w.ctx, id))(w.t))
	equal(w.t, "the medic sees her allergy", bytes.Contains(reading.Values["health.allergies"].JSON, []byte(allergy)), err == nil)
	return err
}
