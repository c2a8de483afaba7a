package e2e

import (
	"context"
	"errors"
	"sync"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/aa"
	"github.com/ofelia-federation/ofelia/config"
	"github.com/ofelia-federation/ofelia/events"
	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/stanzas"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

// limitedWorld gives the named members limits of their own.
func limitedWorld(t *testing.T, emergency bool, limits map[string]config.Limits) *world {
	t.Helper()
	t.Parallel()
	return startWorld(t, testfed.Options{Emergency: emergency, Configure: func(name string, cfg *config.Node) { cfg.Limits = limits[name] }})
}

// floods reads until the reader is refused.
func (w *world) floods(p *testfed.Party, token rp.Token) {
	w.t.Helper()
	for {
		if _, err := p.Read(w.ctx, token); err != nil {
			refused(w.t, "a flood of reads", err, stanzas.RateLimited)
			return
		}
	}
}

func TestSlowReadsStarveNobody(t *testing.T) {
	// The shop's share of the broker is also its share of the hospital's source. The
	// other shop's reads fill the rest of that, all but the reserve.
	const share, rest, maxReads = 56, 18, 98
	w := limitedWorld(t, true, nil)
	w.Hospital.Config.Source.MaxReads = maxReads
	w.Hospital.Data.Set("patient", "name", "Noor Halvorsen")
	w.restart(w.Hospital)
	e := w.protect("patient")
	_, claimed := e.awake("critical")
	slow, other := w.grantTo(w.Shop, e.wallet, "name"), w.grantTo(w.OtherShop, w.enrolAt("student", w.University), field)
	otherSlow := w.grantTo(w.OtherShop, e.wallet, "name")

	reached, release := stall(w.Hospital, share+rest)
	var reading sync.WaitGroup
	defer reading.Wait()
	defer release()
	for i := range share + rest {
		party, token := w.Shop, slow
		if i >= share {
			party, token = w.OtherShop, otherSlow
		}
		reading.Go(func() {
			for errors.Is(errOf(party.Read(w.ctx, token)), stanzas.RateLimited) {
				t.Log("another call had a seat for a moment")
			}
		})
		await(w, "a read to reach the source", reached)
	}
	w.cannotRead("one read more", slow, stanzas.RateLimited, "at once")
	must(w.OtherShop.Read(w.ctx, other))(t)
	must(w.Medic.Read(w.ctx, claimed))(t)
	e.awake("critical") // new events and claims get through too
}

func TestAFloodIsRefusedAndOthersAreServed(t *testing.T) {
	for _, limited := range []string{"broker", "hospital"} {
		t.Run("at the "+limited, func(t *testing.T) {
			w := limitedWorld(t, true, map[string]config.Limits{limited: {ReadsPerSecond: 1}})
			w.Hospital.Data.Set("patient", "name", "Noor Halvorsen")
			e := w.protect("patient")
			_, claimed := e.awake("critical")
			flooded, other := w.grantTo(w.Shop, e.wallet, "name"), w.grantTo(w.OtherShop, e.wallet, "name")
			ordinary := w.grantTo(w.Medic.Party, e.wallet, "name")

			w.floods(w.Shop, flooded)
			must(w.OtherShop.Read(w.ctx, other))(t)
			// Not even a responder's own flood stops its emergency reads.
			w.floods(w.Medic.Party, ordinary)
			must(w.Medic.Read(w.ctx, claimed))(t)
			refuser := map[string]monitored{"broker": w.Broker, "hospital": w.Hospital}[limited]
			equal(t, "refusals are counted", w.metric(refuser, `rate_limited_total{limit="rate"}`) >= 2, true)

			w.Clock.Advance(time.Second)
			w.reads(flooded, "name", "Noor Halvorsen")
		})
	}
}

func TestReadsAtThePortalAreLimited(t *testing.T) {
	w := limitedWorld(t, false, map[string]config.Limits{"university": {ReadsPerSecond: 1}})
	owner, agnes := w.enrolAt("student", w.University), w.enrolAt("")
	check(t, owner.SetRole(w.ctx, "tutor", field))
	w.shareWithAgnes(owner, agnes, "", walletsim.Sharing{Role: "tutor"})
	visit, roles := w.signIn(w.University, agnes)
	var err error
	for i := 0; err == nil && i < 2*stanzas.MaxItems; i++ {
		_, err = visit.Read(w.ctx, roles[0].ID)
	}
	refused(t, "a flood of reads", err, stanzas.RateLimited)
	w.Clock.Advance(time.Second)
	must(visit.Read(w.ctx, roles[0].ID))(t)
}

func TestAStrangersBurstLeavesTheHandlersFree(t *testing.T) {
	w := newWorld(t)
	wallet := w.enrolAt("student", w.University)
	token := w.grant(wallet, field)
	stranger := w.impostor("probe", nil)
	stop := w.background(func(ctx context.Context) {
		var senders sync.WaitGroup
		defer senders.Wait()
		for range 300 {
			senders.Go(func() {
				for ctx.Err() == nil {
					_, _ = peer.One(ctx, stranger, w.Address("broker"), stanzas.StateMail, stanzas.Item{Body: "junk"})
				}
			})
		}
	})
	testenv.Eventually(t, "the stranger to be refused", func() bool {
		return w.metric(w.Broker, `rate_limited_total{limit="rate"}`)+w.metric(w.Broker, `rate_limited_total{limit="in_flight"}`) > 0
	})
	for range 3 {
		w.reads(token, field, "Cartography")
	}
	stop()
}

func TestAPartyCannotFloodAPersonWithPrompts(t *testing.T) {
	w := limitedWorld(t, false, map[string]config.Limits{"broker": {PromptsPerDay: 3}})
	wallet := w.enrolAt("student", w.University)
	prompt := func(p *testfed.Party, token rp.Token) error {
		return errOf(p.Ask(w.ctx, rp.Ask{Attributes: []string{student}, Subject: token.Subject}))
	}
	token, otherParty, otherPerson := w.grant(wallet, field), w.grantTo(w.OtherShop, wallet, field), w.grant(w.enrolAt("other", w.University), field)
	for range 3 {
		check(t, prompt(w.Shop, token))
	}
	refused(t, "a fourth prompt", prompt(w.Shop, token), stanzas.RateLimited, "3 requests in a day")
	check(t, errors.Join(prompt(w.OtherShop, otherParty), prompt(w.Shop, otherPerson)))
	w.grant(wallet, student) // she may still come by a link

	w.restartBroker()
	refused(t, "after a restart", prompt(w.Shop, token), stanzas.RateLimited)
	w.Clock.Advance(24 * time.Hour)
	check(t, prompt(w.Shop, token))
}

func TestAWalletPilesUpOnlySoMuch(t *testing.T) {
	w := limitedWorld(t, false, map[string]config.Limits{"university": {GrantsPerWallet: 2, WatchesPerWallet: 1, CallsPerSecond: 1}})
	p := w.newProbe()
	first, second, third := p.newGrant(field), p.newGrant(field), p.newGrant(field)
	check(t, errors.Join(first.submit(), second.submit(), second.submit()))
	refused(t, "a third grant", third.submit(), stanzas.TooLarge, "revoke one")

	// Once its other calls are refused, a revocation still goes through, and makes room.
	testenv.Eventually(t, "the wallet to be refused", func() bool { return errors.Is(third.submit(), stanzas.RateLimited) })
	first.revoke()
	w.Clock.Advance(10 * time.Second)
	check(t, third.submit())

	for _, g := range []*handGrant{second, third} {
		query := g.query(field)
		query.Watch = new(consent.Watch)
		must(g.read(query))(t)
	}
	testenv.Eventually(t, "one watch to be left out", func() bool { return w.metric(w.University, `rate_limited_total{limit="watches"}`) == 1 })
}

func TestASourceOpensOnlySoManyEpisodes(t *testing.T) {
	one := config.Limits{EpisodesPerDay: 1}
	e := limitedWorld(t, true, map[string]config.Limits{"broker": one, "hospital": one}).protect("patient")
	first := e.accident()
	e.heard(first, 1, e.Hospital)

	stop := e.background(func(ctx context.Context) { _, _ = e.attempt(ctx, e.Dispatch, events.Event{Type: "accident"}) })
	for _, m := range []monitored{e.Broker, e.Hospital} {
		testenv.Eventually(t, "a second episode to be refused", func() bool { return e.metric(m, `rate_limited_total{limit="episodes"}`) > 0 })
	}
	stop()
	equal(t, "events at the hospital", len(e.audited(e.Hospital, aa.ActionEvent)), 1)
	e.onScene(first, "critical")
	e.heard(first, 2, e.Hospital)
}

func TestAnEventThatOpensNothingCostsItsSourceNothing(t *testing.T) {
	e := limitedWorld(t, true, map[string]config.Limits{"hospital": {EpisodesPerDay: 3}}).protect("patient")
	e.heard(e.accident(), 1, e.Hospital)
	replacement := must(e.wallet.ReplaceCard(e.ctx))(t).Card
	// Each claim has the hospital fetch the event, as a replay on the nodes would.
	fruitless := e.accident()
	for range 3 {
		e.dormant("the old card", e.Medic, fruitless)
	}

	equal(t, "episodes refused", e.metric(e.Hospital, `rate_limited_total{limit="episodes"}`), 0)
	e.card = replacement
	e.heard(e.accident(), 1, e.Hospital)
}

func TestAPartysWatchesKeepWithinItsShareOfASource(t *testing.T) {
	const maxReads, share = 4, 3
	w := newWorld(t)
	w.University.Config.Source.MaxReads = maxReads
	w.restart(w.University)
	wallet := w.enrolAt("student", w.University)
	other := w.grantTo(w.OtherShop, wallet, field)
	for range maxReads {
		w.watch(w.Shop, w.grant(wallet, field)).gets("edu.field=Cartography")
	}
	own := w.grant(wallet, field)

	reached, release := stall(w.University, share)
	defer release()
	for range share {
		await(w, "a watch to look at the source", reached)
	}
	w.cannotRead("beside its own slow watches", own, rp.ErrUnavailable)
	must(w.OtherShop.Read(w.ctx, other))(t)
}
