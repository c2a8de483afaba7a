package e2e

import (
	"context"
	"errors"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/aa"
	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/stanzas"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

func TestAGrantHoldsOnlyBetweenItsStartAndItsEnd(t *testing.T) {
	w := newWorld(t)
	wallet := w.enrol("student")
	token := w.grantOn(walletsim.Approval{From: w.Clock.Now().Add(time.Hour), For: time.Hour}, wallet, field)
	w.cannotRead("before the start", token, rp.ErrNotGranted, "starts at")
	equal(t, "refusals in the audit log", len(w.audited(w.University, aa.ActionRefuse)), 1)
	w.Clock.Advance(time.Hour)
	w.reads(token, field, "Cartography")
	w.Clock.Advance(time.Hour)
	w.cannotRead("after the end", token, rp.ErrExpired)
	w.walletShows(wallet, token.ID, walletsim.StatusExpired)
	equal(t, "disclosures", w.disclosures(), 1)
}

func TestAGrantNeverOutlastsWhatWasAsked(t *testing.T) {
	w := newWorld(t)
	ask := rp.Ask{Attributes: []string{field}, Lifetime: time.Hour}
	token := must(w.enrol("student").Grant(w.ctx, w.Shop, ask, walletsim.Approval{For: 24 * time.Hour}))(t)
	w.Clock.Advance(time.Hour)
	w.cannotRead("after an hour", token, rp.ErrExpired)
}

func TestAGrantHoldsOnlyOnItsDaysAndHours(t *testing.T) {
	w := newWorld(t)
	schedule := &stanzas.Schedule{Days: []string{"mon", "wed"}, Hours: "09:00-17:00", Zone: "Asia/Tokyo"}
	token := w.grantOn(walletsim.Approval{Schedule: schedule}, w.enrol("student"), field)
	now := w.Clock.Now().In(must(time.LoadLocation(schedule.Zone))(t))
	monday := time.Date(now.Year(), now.Month(), now.Day()+8-int(now.Weekday()), 0, 0, 0, 0, now.Location())
	for _, step := range []struct {
		hours float64
		open  bool
	}{{8.9, false}, {9, true}, {16.9, true}, {17, false}, {24 + 12, false}, {48 + 12, true}} {
		at := monday.Add(time.Duration(step.hours * float64(time.Hour)))
		if w.Clock.Advance(at.Sub(w.Clock.Now())); step.open {
			w.reads(token, field, "Cartography")
		} else {
			w.cannotRead(at.Format("Monday 15:04"), token, rp.ErrNotGranted, "day or hour")
		}
	}
}

func TestRacingReadsGetExactlyTheUsesGranted(t *testing.T) {
	t.Parallel()
	t.Run("sqlite", func(t *testing.T) { raceForUses(newWorld(t)) })
	t.Run("mariadb", func(t *testing.T) {
		t.Parallel()
		raceForUses(startWorld(t, testfed.Options{DSN: testenv.MariaDB(t)}))
	})
}

func raceForUses(w *world) {
	const uses, readers = 3, 10
	token := w.grantOn(walletsim.Approval{Uses: uses}, w.enrol("student"), field)
	// No read leaves the source until all have passed the first check of the grant.
	var arrived atomic.Int32
	all, outcomes := make(chan bool), make(chan error, readers)
	w.University.Data.BeforeRead(func(ctx context.Context) error {
		if arrived.Add(1) == readers {
			close(all)
		}
		select {
		case <-all:
		case <-ctx.Done():
		}
		return nil
	})
	for range readers {
		w.background(func(ctx context.Context) { outcomes <- errOf(w.Shop.Read(ctx, token)) })
	}
	var answered int
	for range readers {
		if err := await(w, "a read", outcomes); err == nil {
			answered++
		} else {
			refused(w.t, "a read that lost the race", err, rp.ErrExpired)
		}
	}
	equal(w.t, "answers", answered, uses)
	equal(w.t, "disclosures", w.disclosures(), uses)
}

func TestALostAnswerWastesNoUse(t *testing.T) {
	w := newWorld(t)
	token := w.grantOn(walletsim.Approval{Uses: 1}, w.enrol("student"), field)
	c := w.corruptBroker()
	c.play(c.withhold)
	w.cannotRead("the read whose answer is lost", token, rp.ErrUnavailable)
	equal(t, "disclosures", w.disclosures(), 1)

	c.play(c.relay)
	w.restart(w.University)
	check(t, w.Shop.Close())
	check(t, w.StartParty(w.ctx, w.Shop))
	w.reads(token, field, "Cartography")
	w.cannotRead("a second read", token, rp.ErrExpired)
	equal(t, "disclosures", w.disclosures(), 1)
}

func TestANonceBuysOneLiveRead(t *testing.T) {
	w := newWorld(t)
	p := w.newProbe()
	open, counted := p.newGrant(field), p.newGrant(field)
	counted.call.Conditions.Uses = 5
	check(t, errors.Join(open.submit(), counted.submit()))
	query := open.query(field)
	must(open.read(query))(t)
	first := must(counted.read(query))(t)

	w.University.Data.Set("student", field, "Geodesy")
	replay := func(when string) {
		refused(t, "a replay "+when, errOf(open.read(query)), stanzas.Invalid, "nonce")
		equal(t, "a counted replay "+when+" gets the kept answer", must(counted.read(query))(t) == first, true)
	}
	replay("at once")
	w.restart(w.University)
	replay("after a restart")
	w.Clock.Advance(30 * time.Minute)
	refused(t, "a replay once the nonce may be forgotten", errOf(open.read(query)), stanzas.Clock)
	equal(t, "disclosures", w.disclosures(), 2)
}

func TestARefusedReadCannotBeReplayedOnceTheGrantStarts(t *testing.T) {
	w := newWorld(t)
	g := w.newProbe().newGrant(field)
	g.call.Conditions.From = w.Clock.Now().Add(time.Minute)
	check(t, g.submit())
	early := g.query(field)
	refused(t, "the early read", errOf(g.read(early)), stanzas.NotGranted)
	w.Clock.Advance(time.Minute)
	refused(t, "its replay", errOf(g.read(early)), stanzas.Invalid, "nonce")
	must(g.read(g.query(field)))(t)
}
