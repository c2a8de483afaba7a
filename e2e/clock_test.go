package e2e

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/events"
	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/stanzas"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

const slightlyOff, farOff = 90 * time.Second, 10 * time.Minute

// eachClock plays a story with each node in turn ahead of all the others, and then
// behind them, which covers every pair both ways. The story sets the clock with
// drift, and may put it right with mend.
func (w *world) eachClock(by time.Duration, names []string, story func(name string, drift, mend func())) {
	for _, name := range names {
		for _, apart := range []time.Duration{by, -by} {
			w.t.Logf("the %s's clock is off by %s", name, apart)
			mend := func() { w.skew(name, 0) }
			story(name, func() { w.skew(name, apart) }, mend)
			mend()
			w.Clock.Advance(2 * by) // so that nothing is left dated in the future
		}
	}
}

func (w *world) blamesTheClock(what string, err error) {
	w.t.Helper()
	refused(w.t, what, err, stanzas.Clock, "clocks", "time server")
}

// warned waits for a node's log to tell its operator of the clock.
func (w *world) warned(name string) {
	w.t.Helper()
	testenv.Eventually(w.t, "the "+name+" to log the clock", func() bool {
		return slices.ContainsFunc(w.notes(logged, name), func(line []byte) bool {
			return bytes.Contains(line, []byte(`"WARN"`)) && bytes.Contains(line, []byte("time server"))
		})
	})
}

func TestClocksNinetySecondsApartWork(t *testing.T) {
	w := newWorld(t)
	w.eachClock(slightlyOff, []string{"wallet", "broker", "university", "shop"}, func(_ string, drift, _ func()) {
		drift()
		w.University.Data.Set("student", field, "Cartography")
		lost := w.enrolAt("student", w.University)
		token := w.grant(lost, field)
		w.reads(token, field, "Cartography")

		watch := w.watch(w.Shop, token)
		watch.gets("edu.field=Cartography")
		w.University.Data.Set("student", field, "Geodesy")
		watch.gets("edu.field=Geodesy")

		wallet := w.restore(lost, w.backUp(lost))
		w.reaches(w.Shop, token.Subject, wallet)
		check(t, wallet.Revoke(w.ctx, token.ID))
		watch.endsAs(rp.ErrRevoked)
	})
}

func TestClocksNinetySecondsApartWorkInAnEmergency(t *testing.T) {
	e := newEmergency(t)
	e.eachClock(slightlyOff, []string{"wallet", "broker", "hospital", "dispatch", "medic"}, func(_ string, drift, _ func()) {
		drift()
		e.enable(func(*walletsim.EmergencyPolicy) {})
		episode, token := e.awake("minor")
		e.sees("on the scene", e.Medic, token, firstAid)
		equal(t, "receipts", e.step(e.Dispatch, "cancelled", episode).Receipts, 2)
		e.shutOut("once it is cancelled", e.Medic, token)
	})
}

func TestClocksNinetySecondsFromTheIssuerTakeANewCertificateAndList(t *testing.T) {
	w := newWorld(t)
	wallet, pair := w.enrolAt("student", w.University), w.Shop.Config.Identity.KeyPair
	for _, apart := range []time.Duration{-slightlyOff, slightlyOff} {
		for _, name := range []string{"wallet", "broker", "university", "shop"} {
			w.skew(name, apart)
		}
		held := w.signer(pair)
		fresh := must(w.CA.IssueMember(must(trust.MemberOf(held.Certificate))(t), held.Key.Public(), w.Clock.Now(), time.Hour))(t)
		check(t, os.WriteFile(filepath.Join(w.Dir, pair.Certificate), trust.CertificatePEM(fresh), 0o600))
		check(t, w.Shop.Close())
		check(t, w.StartParty(w.ctx, w.Shop))
		token := w.grant(wallet, field)
		w.reads(token, field, "Cartography")

		w.Clock.Advance(trust.RefreshInterval)
		must(w.Revoke(trust.RevocationListLifetime, fresh))(t)
		w.cannotRead("under the new list", token, stanzas.Invalid, "revoked the certificate")
	}
}

func TestClocksTenMinutesApartAreNamedAndNothingIsGivenUp(t *testing.T) {
	w := newWorld(t)
	wallet := w.enrolAt("student", w.University)
	ask := rp.Ask{Attributes: []string{field}}
	w.eachClock(farOff, []string{"wallet", "broker", "university", "shop"}, func(name string, drift, mend func()) {
		among := func(names ...string) bool { return slices.Contains(names, name) }
		kept, revoked := w.grant(wallet, field), w.grant(wallet, field)
		unseen, approved := w.scanned(ask), w.scanned(ask, wallet)

		drift()
		if among("shop", "broker") {
			w.blamesTheClock("asking", errOf(w.Shop.Ask(w.ctx, ask)))
			w.blamesTheClock("waiting for a token", errOf(unseen.Wait(w.ctx)))
		}
		if among("shop", "university") {
			w.blamesTheClock("reading", errOf(w.Shop.Read(w.ctx, kept)))
			w.blamesTheClock("watching", w.watch(w.Shop, kept).first())
		}
		if among("wallet", "broker") {
			w.blamesTheClock("scanning", errOf(wallet.Scan(w.ctx, unseen.Link)))
		}
		if among("wallet", "university") {
			w.blamesTheClock("revoking", wallet.Revoke(w.ctx, revoked.ID))
			w.walletShows(wallet, revoked.ID, walletsim.StatusRevoking)
		}
		if _, err := wallet.Approve(w.ctx, approved.ID, walletsim.Approval{}); name != "shop" {
			w.blamesTheClock("approving", err)
		}

		mend()
		check(t, wallet.Revoke(w.ctx, revoked.ID))
		w.cannotRead("what was revoked", revoked, rp.ErrRevoked)
		w.reads(kept, field, "Cartography")
		must(wallet.Scan(w.ctx, unseen.Link))(t)
		w.reads(w.accept(wallet, approved), field, "Cartography")
	})
	w.warned("broker")
	w.warned("university")
}

func TestClocksTenMinutesApartHoldUpAnEnrolmentAndARestore(t *testing.T) {
	w := newWorld(t)
	w.eachClock(farOff, []string{"wallet"}, func(_ string, drift, mend func()) {
		lost := must(w.Federation.EmptyWallet(w.ctx))(t)
		for _, invitation := range []string{must(w.Broker.Invite(w.ctx))(t), must(w.University.Invite(w.ctx, "student"))(t)} {
			drift()
			refusal, err := lost.Scan(w.ctx, invitation)
			w.blamesTheClock("enrolling", err)
			mend()
			lost.Phrase += refusal.RecoveryPhrase + must(lost.Scan(w.ctx, invitation))(t).RecoveryPhrase
		}
		token, backup := w.grant(lost, field), w.backUp(lost)

		drift()
		_, _, err := w.tryRestore(lost, backup)
		w.blamesTheClock("restoring", err)
		mend()
		check(t, lost.Sync(w.ctx))
		w.reaches(w.Shop, token.Subject, w.restore(lost, backup))
	})
}

// By the wrong clock these grants have ended, and by the right one they have not.
func TestAClockThatIsAheadEndsNoBriefGrant(t *testing.T) {
	w := newWorld(t)
	wallet, brief := w.enrolAt("student", w.University), walletsim.Approval{For: farOff / 2}
	token := w.grantOn(brief, wallet, field)
	for _, name := range []string{"shop", "university"} {
		w.skew(name, farOff)
		w.blamesTheClock("reading", errOf(w.Shop.Read(w.ctx, token)))
		w.skew(name, 0)
		w.reads(token, field, "Cartography")
	}

	waiting := w.scanned(rp.Ask{Attributes: []string{field}}, wallet)
	check(t, w.University.Close())
	refused(t, "approving", errOf(wallet.Approve(w.ctx, waiting.ID, brief)), stanzas.Unavailable)
	check(t, w.StartAuthority(w.ctx, w.University))
	w.skew("wallet", farOff)
	w.blamesTheClock("revoking", wallet.Revoke(w.ctx, token.ID))
	w.blamesTheClock("syncing", wallet.Sync(w.ctx))
	w.skew("wallet", 0)
	check(t, wallet.Sync(w.ctx))
	w.cannotRead("what was revoked", token, rp.ErrRevoked)
	w.reads(must(waiting.Wait(w.ctx))(t), field, "Cartography")
}

func TestClocksTenMinutesApartAreNamedInAnEmergency(t *testing.T) {
	e := newEmergency(t)
	e.eachClock(farOff, []string{"broker", "hospital", "dispatch", "medic"}, func(name string, drift, mend func()) {
		episode, token := e.awake("minor")
		drift()
		switch name {
		case "medic", "broker":
			e.blamesTheClock("claiming", errOf(e.Medic.Claim(e.ctx, rp.Claim{Episode: episode})))
		case "hospital":
			e.blamesTheClock("reading", errOf(e.Medic.Read(e.ctx, token)))
		}
		cancellation := events.Event{Type: "cancelled", Episode: episode}
		if name == "dispatch" || name == "broker" {
			e.blamesTheClock("publishing", errOf(e.attempt(e.ctx, e.Dispatch, cancellation)))
			mend()
			// What was refused waits in the outbox, and counts once its date has come.
			e.Clock.Advance(farOff)
			equal(t, "events left in the outbox", must(e.Dispatch.Events.Flush(e.ctx))(t), 0)
		} else {
			mend()
			e.sees("with the clock put right", e.Medic, token, firstAid)
			e.publish(e.Dispatch, cancellation)
		}
		e.shutOut("once it is cancelled", e.Medic, token)
	})
	e.warned("hospital")
}

// first returns the error of a watch's first step, and ends the watch.
func (w *watch) first() error {
	w.t.Helper()
	defer w.stop()
	return w.next().err
}
