package federation

import (
	"bytes"
	"context"
	"fmt"
	"iter"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/internal/link"
	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/stanzas"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

func waitsAt(t *testing.T, request *rp.Request, brokers ...string) {
	t.Helper()
	equal(t, "the link's brokers", fmt.Sprint(must(link.Parse(request.Link))(t).Brokers()), fmt.Sprint(brokers))
}

func (w *world) twoBrokers(t *testing.T) {
	for name, hers := range map[string]string{"nuria": northBroker, "selma": southBroker} {
		p, request := w.enrol(t, name, hers, university), w.ask(t, field)
		waitsAt(t, request, southBroker, northBroker)
		token := w.grant(t, p, request)
		w.reads(t, token, field, name+"'s field")
		check(t, w.shop.Check(w.ctx, token))
		refused(t, "a listing that her broker knows she has not allowed", errOf(w.shop.List(w.ctx, token.Subject)), rp.ErrNotGranted, "")
		w.watches(t, name, token)

		returning := must(w.shop.Ask(w.ctx, rp.Ask{Attributes: []string{student}, Subject: token.Subject}))(t)
		check(t, p.Sync(w.ctx))
		w.reads(t, w.grant(t, p, returning), student, "true")
		w.bargains(t, p)

		check(t, p.Revoke(w.ctx, token.ID))
		testenv.Eventually(t, "her notice to come by mail", func() bool { return must(w.shop.Token(w.ctx, token.ID))(t).Grants[0].Ended != nil })
		w.restores(t, p, token.Subject)
	}
}

// watches gives up sooner than a watch would renew itself, so it takes a hint.
func (w *world) watches(t *testing.T, name string, token rp.Token) {
	ctx, cancel := context.WithTimeout(w.ctx, stanzas.WatchLifetime/3-time.Second)
	defer cancel()
	next, stop := iter.Pull2(w.shop.Watch(ctx, token, field))
	defer stop()
	for _, want := range []string{name + "'s field", "Glaciology"} {
		reading, err, _ := next()
		check(t, err)
		equal(t, "the watched value", reading.Values[field].Text(), want)
		w.data[university].Set(name, field, "Glaciology")
	}
}

// bargains has her counter-offer, and the shop's reply, pass through her broker.
func (w *world) bargains(t *testing.T, p person) {
	must(p.SetPreferences(w.ctx, "preferences", []byte("version = 1\nlevel = 'balanced'")))(t)
	least := stanzas.Terms{Purposes: []string{"current"}, Retention: "stated-purpose", Recipients: []string{"ours"}}
	most := stanzas.Terms{Purposes: []string{"current", "contact"}, Retention: "indefinitely", Recipients: []string{"ours"}}
	request := must(w.shop.Ask(w.ctx, rp.Ask{Attributes: []string{student}, Needs: map[string]rp.Need{student: {Terms: most, Least: &least}}}))(t)
	must(p.Scan(w.ctx, request.Link))(t)
	equal(t, "the request after the shop's reply", must(p.AwaitReply(w.ctx, request.ID))(t).Status, walletsim.StatusPending)
	must(p.Approve(w.ctx, request.ID, walletsim.Approval{}))(t)
	agreed := must(request.Wait(w.ctx))(t).Grants[0].Permissions[0].Terms
	equal(t, "the retention that her preferences offered", agreed.Retention, "business-practices")
}

func (w *world) restores(t *testing.T, p person, subject string) {
	var backup bytes.Buffer
	check(t, p.Backup(w.ctx, &backup))
	restored := w.emptyWallet(t)
	must(restored.Restore(w.ctx, &backup, p.phrase))(t)
	check(t, restored.Sync(w.ctx))
	equal(t, "roots after a restore", len(must(restored.Roots(w.ctx))(t)), 2)
	equal(t, "the shop has heard of the restore", must(w.shop.Restored(w.ctx, subject))(t).IsZero(), false)
}

func (w *world) scannedAtBoth(t *testing.T) {
	bystander, visitor := w.enrol(t, "basil", southBroker, university), w.enrol(t, "vera", northBroker, university)
	request := must(w.shop.Ask(w.ctx, rp.Ask{Attributes: []string{field}, Pairing: true}))(t)
	w.approve(t, bystander, request)
	check(t, request.Confirm(w.ctx, w.approve(t, visitor, request).PairingCode))
	w.reads(t, must(request.Wait(w.ctx))(t), field, "vera's field")
}

func (w *world) silentBroker(t *testing.T) {
	p := w.enrol(t, "sunniva", southBroker, bank)
	wire := w.wires[northBroker]
	wire.stalled.Lock()
	defer wire.stalled.Unlock()
	w.clock.Advance(trust.RefreshInterval) // so that the shop looks for revocation lists too

	// Any wait for the silent broker's call to time out would outlast this.
	ctx, cancel := context.WithTimeout(w.ctx, 9*time.Second)
	defer cancel()
	request := must(w.shop.Ask(ctx, rp.Ask{Attributes: []string{cardholder}}))(t)
	waitsAt(t, request, southBroker)
	w.approve(t, p, request)
	w.reads(t, must(request.Wait(ctx))(t), cardholder, "true")
}

func (w *world) brokerDown(t *testing.T) {
	stranded, served := w.enrol(t, "nils", northBroker, bank), w.enrol(t, "sofia", southBroker, bank)
	var held *rp.Request
	testenv.Eventually(t, "both brokers to take a request", func() bool {
		held = must(w.shop.Ask(w.ctx, rp.Ask{Attributes: []string{cardholder}, Pairing: true}))(t)
		return len(must(link.Parse(held.Link))(t).Brokers()) == 2
	})
	// His token is left at the broker, which then goes down with it.
	check(t, w.shop.Close())
	code := w.approve(t, stranded, held).PairingCode
	check(t, w.brokers[northBroker].Close())
	w.shop = w.startParty(t, shop)
	held = must(w.shop.Request(w.ctx, held.ID))(t)
	equal(t, "his request while it is open", must(held.Status(w.ctx))(t), rp.StatusWaiting)

	request := w.ask(t, cardholder)
	waitsAt(t, request, southBroker)
	waitsAt(t, must(w.shop.Request(w.ctx, request.ID))(t), southBroker)
	refused(t, "his scan of a link made meanwhile", errOf(stranded.Scan(w.ctx, request.Link)), stanzas.Unsupported, "a new link")
	w.reads(t, w.grant(t, served, request), cardholder, "true")
	unanswered := must(w.shop.Ask(w.ctx, rp.Ask{Attributes: []string{cardholder}, Pairing: true}))(t)

	w.clock.Advance(stanzas.BrowserLinkLifetime + time.Second)
	equal(t, "a request that the broker never had", must(unanswered.Status(w.ctx))(t), rp.StatusExpired)
	refused(t, "his request after its time", errOf(held.Status(w.ctx)), rp.ErrUnavailable, northBroker)
	w.startBroker(t, northBroker)
	testenv.Eventually(t, "his token", func() bool { status, _ := held.Status(w.ctx); return status == rp.StatusPairing })
	check(t, held.Confirm(w.ctx, code))
	w.reads(t, must(held.Wait(w.ctx))(t), cardholder, "true")
}

func (w *world) bounces(t *testing.T) {
	token := w.grant(t, w.enrol(t, "bruna", southBroker, university, bank), w.ask(t, student, cardholder))
	fails := func(name string) string {
		t.Helper()
		err := errOf(w.shop.Read(w.ctx, token, name))
		refused(t, name, err, rp.ErrUnavailable, "")
		return fmt.Sprint(err)
	}
	check(t, w.authorities[university].Close())
	nearby := fails(student)
	check(t, w.authorities[bank].Close())
	equal(t, "the error for an authority that has left another server", fails(cardholder), nearby)
	check(t, w.servers[north].Close())
	testenv.Eventually(t, "s2s to bounce a read", func() bool {
		equal(t, "the error for an authority whose server is gone", fails(cardholder), nearby)
		return w.wires[southBroker].count(bank, "remote-server-not-found") > 0
	})
	equal(t, "stanzas that name an authority to the shop", w.wires[shop].count(bank)+w.wires[shop].count(university), 0)
}
