package e2e

import (
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/stanzas"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

func TestAStaleAnswerStandsInOnlyAsFarAsTheGrantAllows(t *testing.T) {
	w := newWorld(t)
	wallet, hours := w.enrolAt("student", w.University), w.startWork()
	kept := func(retention string, seconds int64) stanzas.Terms {
		return stanzas.Terms{Retention: retention, RetentionSeconds: seconds}
	}
	const day = 24 * time.Hour
	cases := map[string]struct {
		ask      rp.Ask
		approval walletsim.Approval
		// lasts is how long after the last read a stale answer is given.
		lasts time.Duration
	}{
		"not asked for":      {},
		"refused":            {rp.Ask{Stale: day}, walletsim.Approval{NoStale: true}, 0},
		"never to be kept":   {rp.Ask{Stale: day, Terms: kept("no-retention", 0)}, walletsim.Approval{}, 0},
		"used up":            {rp.Ask{Stale: day}, walletsim.Approval{Uses: 1}, 0},
		"an hour old":        {rp.Ask{Stale: time.Hour}, walletsim.Approval{}, time.Hour},
		"kept for two hours": {rp.Ask{Stale: day, Terms: kept("legal-requirement", 7200)}, walletsim.Approval{}, 2 * time.Hour},
		"granted for three":  {rp.Ask{Stale: day}, walletsim.Approval{For: 3 * time.Hour}, 3 * time.Hour},
		"in working hours":   {rp.Ask{Stale: day}, walletsim.Approval{Schedule: hours}, 8 * time.Hour},
	}
	tokens, stamps := make(map[string]rp.Token), make(map[string]time.Time)
	for name, c := range cases {
		c.ask.Attributes = []string{field}
		tokens[name] = must(wallet.Grant(w.ctx, w.Shop, c.ask, c.approval))(t)
		fresh := w.yields(tokens[name], "edu.field=Cartography").Values[field]
		equal(t, name+": a fresh value is stale", fresh.Stale, false)
		stamps[name] = fresh.Timestamp
	}
	check(t, w.University.Close())
	w.restartShop()
	var passed time.Duration
	for _, step := range []time.Duration{30 * time.Minute, time.Hour, time.Hour, time.Hour, 5 * time.Hour} {
		w.Clock.Advance(step)
		passed += step
		for name, c := range cases {
			if passed > c.lasts {
				w.cannotRead(name+", after "+passed.String(), tokens[name], rp.ErrUnavailable)
				continue
			}
			least := w.Clock.Now().Sub(stamps[name]).Truncate(time.Second)
			reading := w.yields(tokens[name], "edu.field=Cartography")
			v := reading.Values[field]
			if age := time.Duration(v.AgeSeconds) * time.Second; !v.Stale || !reading.Answers[0].Stale || age < least || age > w.Clock.Now().Sub(stamps[name]) {
				t.Errorf("%s, after %v: got %+v", name, passed, v)
			}
		}
	}
}

func TestAPhoneThatIsAwayIsStoodInForUntilSheRevokes(t *testing.T) {
	w := newWorld(t)
	wallet := w.enrolAt("")
	w.move(wallet, bridge)
	switchOff := w.switchOn(wallet)
	token := must(wallet.Grant(w.ctx, w.Shop, rp.Ask{Attributes: []string{position}, Stale: time.Hour}, walletsim.Approval{}))(t)
	w.readPhone(w.Shop, token)
	switchOff()
	check(t, wallet.Close())
	watch := w.watch(w.Shop, token)
	v := watch.gets(bridge.String()).Values[position]
	equal(t, "stale and self-asserted", v.Stale && v.SelfAsserted, true)
	switchOff = w.switchOn(wallet)
	equal(t, "stale once the phone is back", watch.gets(bridge.String()).Values[position].Stale, false)
	watch.stop()
	switchOff()

	check(t, w.Shop.Close())
	check(t, wallet.Revoke(w.ctx, token.ID))
	check(t, wallet.Close())
	check(t, w.StartParty(w.ctx, w.Shop))
	w.cannotRead("with the notice at the broker", token, rp.ErrRevoked)
}

func TestNothingStandsInWhileTheBrokerCannotSayWhetherSheRevoked(t *testing.T) {
	w := newWorld(t)
	token := must(w.enrol("student").Grant(w.ctx, w.Shop, rp.Ask{Attributes: []string{field}, Stale: time.Hour}, walletsim.Approval{}))(t)
	w.yields(token, "edu.field=Cartography")
	check(t, w.Broker.Close())
	w.cannotRead("with the broker down", token, rp.ErrUnavailable)
}
