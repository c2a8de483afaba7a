package e2e

import (
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/rp"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

// edge is how far to either side of a lifetime's end it is tested. It covers the
// difference that clocks are allowed, and the time that the test itself takes.
const edge = 5 * time.Minute

func TestLifetimesEndAtTheirEdges(t *testing.T) {
	e := newEmergency(t)
	e.enable(func(p *walletsim.EmergencyPolicy) { p.BackstopHours = 30 * 24 })
	ask := rp.Ask{Attributes: []string{field}, Lifetime: 10 * oneDay}
	// Only a wallet whose owner the broker knows has a history there.
	wallet := must(e.EmptyWallet(e.ctx))(t)
	must(wallet.Scan(e.ctx, must(e.Broker.InviteFor(e.ctx, "ines"))(t)))(t)
	must(wallet.Scan(e.ctx, must(e.University.Invite(e.ctx, "student"))(t)))(t)
	token := must(wallet.Grant(e.ctx, e.Shop, ask, walletsim.Approval{}))(t)
	episode, first := e.awake("minor")
	start := e.Clock.Now()
	at := func(age time.Duration) { e.sweepAfter(start.Add(age).Sub(e.Clock.Now())) }
	keeps := func(name, table string) bool { return len(e.rows(e.database(name), `SELECT 1 FROM `+table)) > 0 }

	// The grant ends, and the episode has its last event, on the tenth day.
	const last = 10 * oneDay
	at(last)
	e.onScene(episode, "critical")
	e.heard(episode, 3, e.Hospital, e.Clinic)

	at(30*oneDay - edge)
	e.sees("a claim, just in time", e.Medic, first, wholeRecord)
	at(30*oneDay + edge)
	refused(t, "a claim, just too late", errOf(e.Medic.Read(e.ctx, first)), rp.ErrExpired)
	second := e.claim(e.Medic, episode)

	at(last + 30*oneDay - edge)
	e.sees("just before the longest backstop", e.Medic, second, wholeRecord)
	at(last + 30*oneDay + edge)
	e.shutOut("just after it", e.Medic, second)

	// The broker keeps an episode for an hour longer, whatever the clocks say.
	at(last + 30*oneDay + time.Hour - edge)
	equal(t, "the broker's events, just in time", keeps("broker", "events"), true)
	at(last + 30*oneDay + time.Hour + edge)
	equal(t, "the broker's events, just too late", keeps("broker", "events"), false)

	at(90*oneDay - edge)
	equal(t, "a request in her history, just in time", keeps("broker", "history"), true)
	at(90*oneDay + edge)
	equal(t, "a request in her history, just too late", keeps("broker", "history"), false)

	at(last + 90*oneDay - edge)
	equal(t, "the hospital's episode, just in time", keeps("hospital", "episodes"), true)
	equal(t, "a tombstone, just in time", keeps("university", "grants"), true)
	must(e.Shop.Token(e.ctx, token.ID))(t)
	at(last + 90*oneDay + edge)
	equal(t, "the hospital's episode, just too late", keeps("hospital", "episodes"), false)
	equal(t, "a tombstone, just too late", keeps("university", "grants"), false)
	refused(t, "an ended token, just too late", errOf(e.Shop.Token(e.ctx, token.ID)), rp.ErrUnknown)
}

func TestATokenWaitsNinetyDaysAtTheBroker(t *testing.T) {
	w := newWorld(t)
	wallet := w.enrolAt("student", w.University)
	request := w.scanned(rp.Ask{Attributes: []string{field}}, wallet)
	check(t, w.Shop.Close())
	w.approve(wallet, request)

	shop := w.impostor("shop", nil)
	waitingAfter := func(d time.Duration) int {
		w.Clock.Advance(d)
		must(w.Revoke(oneYear))(t)
		var mail consent.Mail
		check(t, shop.Client.Call(w.ctx, peer.Service{Address: w.Address("broker"), Role: trust.Broker}, shop.Signer, new(consent.Collect), &mail))
		return len(mail.Letters)
	}
	equal(t, "letters, just in time", waitingAfter(90*oneDay-edge), 1)
	equal(t, "letters, just too late", waitingAfter(2*edge), 0)
}
