package e2e

import (
	"errors"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/aa"
	"github.com/ofelia-federation/ofelia/events"
	"github.com/ofelia-federation/ofelia/rp"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

const oneDay, oneYear = 24 * time.Hour, 366 * 24 * time.Hour

// occupied returns those of a member's own tables that have rows, by name.
func (w *world) occupied(name string) string {
	w.t.Helper()
	db := w.database(name)
	var tables []string
	for _, table := range w.rows(db, `SELECT name FROM sqlite_schema WHERE type = 'table' ORDER BY name`) {
		bookkeeping := strings.HasSuffix(table[0], "settings") || strings.HasSuffix(table[0], "schema_version") ||
			strings.HasPrefix(table[0], "sqlite_") || strings.HasPrefix(table[0], "audit_") || strings.HasPrefix(table[0], "events_")
		if !bookkeeping && len(w.rows(db, `SELECT 1 FROM `+table[0]+` LIMIT 1`)) > 0 {
			tables = append(tables, table[0])
		}
	}
	return strings.Join(tables, " ")
}

// sweepAfter lets time pass, and sweeps each member twice at once, as replicas would.
func (w *world) sweepAfter(d time.Duration) {
	w.t.Helper()
	w.Clock.Advance(d)
	must(w.Revoke(oneYear))(w.t)
	var both sync.WaitGroup
	var failures [2]error
	for i := range failures {
		both.Go(func() {
			failures[i] = errors.Join(w.Broker.Sweep(w.ctx), w.University.Sweep(w.ctx), w.Shop.Sweep(w.ctx))
			if w.Hospital != nil {
				failures[i] = errors.Join(failures[i], w.Hospital.Sweep(w.ctx), w.Medic.Sweep(w.ctx))
			}
		})
	}
	both.Wait()
	check(w.t, errors.Join(failures[:]...))
}

func TestSweepingKeepsWhatIsLiveAndEmptiesTheRest(t *testing.T) {
	e := newEmergency(t)
	wallet := e.enrolAt("student", e.University)
	grantFor := func(lifetime time.Duration) rp.Token {
		return must(wallet.Grant(e.ctx, e.Shop, rp.Ask{Attributes: []string{field}, Lifetime: lifetime}, walletsim.Approval{}))(t)
	}
	brief, revoked, lasting := grantFor(time.Hour), grantFor(oneYear), grantFor(oneYear)
	check(t, wallet.Revoke(e.ctx, revoked.ID))
	e.cannotRead("a revoked grant", revoked, rp.ErrRevoked)
	episode, claim := e.awake("minor")
	e.sees("on the scene", e.Medic, claim, firstAid)

	e.sweepAfter(oneDay)
	equal(t, "grants that the sweep ended", len(e.audited(e.University, aa.ActionExpire)), 1)
	e.cannotRead("a grant that ran out", brief, rp.ErrExpired)

	e.sweepAfter(125 * oneDay)
	e.reads(lasting, field, "Cartography")
	equal(t, "the live grant, and the tombstone of one that would still be in time", len(e.rows(e.database("university"), `SELECT id FROM grants`)), 2)
	refused(t, "a token that ended long ago", errOf(e.Shop.Token(e.ctx, brief.ID)), rp.ErrUnknown)
	equal(t, "the hospital", e.occupied("hospital"), "audit cards credentials links locators")
	equal(t, "the medic", e.occupied("medic"), "")
	e.dormant("a swept episode", e.Medic, episode)
	_, claim = e.awake("minor")
	e.sees("in a new episode", e.Medic, claim, firstAid)
	check(t, wallet.Revoke(e.ctx, lasting.ID))
	must(e.Shop.Restored(e.ctx, lasting.Subject))(t) // collects the mail
	equal(t, "the wallet has passed the notice on", must(e.Shop.Token(e.ctx, lasting.ID))(t).Grants[0].Ended != nil, true)

	e.sweepAfter(3 * oneYear)
	equal(t, "the university", e.occupied("university"), "audit links")
	equal(t, "the shop", e.occupied("shop"), "people")
	equal(t, "the broker", e.occupied("broker"), "deposits mailboxes members parties personas")
	e.sweepAfter(8 * oneYear)
	equal(t, "the broker, when no grant could be left", e.occupied("broker"), "deposits members parties personas")
}

func TestAnOldEventDoesNotBeginItsEpisodeAgain(t *testing.T) {
	e := newEmergency(t)
	episode, _ := e.awake("minor")
	// The hospital sweeps the episode while the broker still has its events to replay.
	e.skew("hospital", 91*oneDay)
	check(t, e.Hospital.Sweep(e.ctx))
	e.skew("hospital", 0)
	broker := e.database("broker")
	e.exec(broker, `UPDATE events SET expires = expires * 2; UPDATE episodes SET expires = expires * 2; UPDATE servers SET expires = expires * 2`)
	e.sweepAfter(91 * oneDay)

	e.publish(e.Medic, events.Event{Type: "on-scene", Episode: episode, Severity: "minor"})
	e.heard(episode, 3, e.Hospital)
	equal(t, "events that the hospital has taken", len(e.during(episode, e.Hospital, aa.ActionEvent)), 3)
	last := e.during(episode, e.Hospital, aa.ActionEvent)[2]
	equal(t, "the medic's event, with nobody to admit it", strings.Contains(last.Reason, "does not count"), true)
}
