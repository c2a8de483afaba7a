package e2e

import (
	"context"
	"sync"

	"github.com/ofelia-federation/ofelia/aa"
	"github.com/ofelia-federation/ofelia/aa/source/csv"
	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/rp"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

// grant has the wallet approve all of the shop's request for names.
func (w *world) grant(wallet *testfed.Wallet, names ...string) rp.Token {
	w.t.Helper()
	return w.grantOn(walletsim.Approval{}, wallet, names...)
}

func (w *world) grantOn(approval walletsim.Approval, wallet *testfed.Wallet, names ...string) rp.Token {
	w.t.Helper()
	return must(wallet.Grant(w.ctx, w.Shop, rp.Ask{Attributes: names}, approval))(w.t)
}

// scanned returns a request of the shop's that the wallets have scanned, and not answered.
func (w *world) scanned(ask rp.Ask, wallets ...*testfed.Wallet) *rp.Request {
	w.t.Helper()
	request := must(w.Shop.Ask(w.ctx, ask))(w.t)
	for _, wallet := range wallets {
		must(wallet.Scan(w.ctx, request.Link))(w.t)
	}
	return request
}

func (w *world) approve(wallet *testfed.Wallet, request *rp.Request) walletsim.Request {
	w.t.Helper()
	return must(wallet.Approve(w.ctx, request.ID, walletsim.Approval{}))(w.t)
}

// reads checks the value that the shop reads for name, as text.
func (w *world) reads(token rp.Token, name, want string) {
	w.t.Helper()
	equal(w.t, name, must(w.Shop.Read(w.ctx, token, name))(w.t).Values[name].Text(), want)
}

// cannotRead checks that the shop's read fails as wanted, and yields no value.
func (w *world) cannotRead(what string, token rp.Token, want error, words ...string) {
	w.t.Helper()
	reading, err := w.Shop.Read(w.ctx, token)
	refused(w.t, what, err, want, words...)
	equal(w.t, what+": values", len(reading.Values), 0)
}

func (w *world) walletShows(wallet *testfed.Wallet, id string, want walletsim.Status) {
	w.t.Helper()
	equal(w.t, "status in the wallet", must(wallet.Request(w.ctx, id))(w.t).Status, want)
}

// audited returns an authority's audit entries of one action.
func (w *world) audited(a *testfed.Authority, action aa.Action) []aa.AuditEntry {
	w.t.Helper()
	var entries []aa.AuditEntry
	for entry, err := range a.Audit(w.ctx) {
		if check(w.t, err); entry.Action == action {
			entries = append(entries, entry)
		}
	}
	return entries
}

// disclosures counts the reads that the university has committed.
func (w *world) disclosures() int {
	w.t.Helper()
	return len(w.audited(w.University, aa.ActionRead))
}

func (w *world) restartBroker() {
	w.t.Helper()
	check(w.t, w.Broker.Close())
	check(w.t, w.StartBroker(w.ctx))
}

func (w *world) restart(a *testfed.Authority) {
	w.t.Helper()
	check(w.t, a.Close())
	check(w.t, w.StartAuthority(w.ctx, a))
}

// serveCSV restarts an authority with a file as its source.
func (w *world) serveCSV(a *testfed.Authority, path string) {
	w.t.Helper()
	a.Config.Data, a.Config.Source.CSV = nil, &csv.Config{Path: path}
	w.restart(a)
}

// background runs f until the returned function stops it, or the test ends.
func (w *world) background(f func(context.Context)) (stop func()) {
	ctx, cancel := context.WithCancel(w.ctx)
	var running sync.WaitGroup
	running.Go(func() { f(ctx) })
	stop = func() {
		cancel()
		running.Wait()
	}
	w.t.Cleanup(stop)
	return stop
}

// await returns the next thing on a channel.
func await[T any](w *world, what string, c <-chan T) T {
	w.t.Helper()
	select {
	case v := <-c:
		return v
	case <-w.ctx.Done():
		w.t.Fatalf("gave up waiting for %s", what)
		return *new(T)
	}
}
