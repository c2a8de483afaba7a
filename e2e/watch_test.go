package e2e

import (
	"bytes"
	"context"
	"runtime/pprof"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/aa"
	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/node"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/stanzas"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

func (w *world) hints(kind noteKind, name string) int {
	return len(w.exchanges(kind, name, stanzas.StateWatch))
}

// prod sends the shop a hint for each of its grants, as its own renewal would come in time.
func (w *world) prod(from *node.Node) {
	w.t.Helper()
	for _, read := range w.exchanges(sent, "shop", stanzas.StateData) {
		for _, item := range read.Data.Items {
			check(w.t, from.Notify(w.ctx, w.Address("shop"), stanzas.NewRequest(stanzas.StateWatch, stanzas.Item{Ref: item.Ref})))
		}
	}
}

// looks counts the university's reads of its source from now on.
func (w *world) looks() *atomic.Int32 {
	looks := new(atomic.Int32)
	w.University.Data.BeforeRead(func(context.Context) error { looks.Add(1); return nil })
	return looks
}

func TestAWatchBringsEachNewValueAndCountsOnlyThose(t *testing.T) {
	w := newWorld(t)
	wallet := w.enrol("student")
	token := w.grant(wallet, field, cardholder)
	watch := w.watch(w.Shop, token)
	watch.gets("bank.cardholder=true edu.field=Cartography")
	w.University.Data.Set("student", field, "Geodesy")
	watch.gets("bank.cardholder=true edu.field=Geodesy")
	w.Bank.Data.Set("student", cardholder, false)
	watch.gets("bank.cardholder=false edu.field=Geodesy")
	equal(t, "hints", w.hints(received, "shop"), 2)
	equal(t, "reads at the university", w.disclosures(), 2)
	equal(t, "reads at the bank", len(w.audited(w.Bank, aa.ActionRead)), 2)
	check(t, wallet.Revoke(w.ctx, token.ID))
	watch.endsAs(rp.ErrRevoked)
}

func TestAWatchOfThreeUsesGivesThreeValuesThroughAnOutage(t *testing.T) {
	w := newWorld(t)
	watch := w.watch(w.Shop, w.grantOn(walletsim.Approval{Uses: 3}, w.enrol("student"), field))
	watch.gets("edu.field=Cartography")
	c := w.corruptBroker()
	check(t, w.University.Close())
	w.prod(c.node)
	refused(t, "the outage", await(w, "the watch", watch.yields).err, rp.ErrUnavailable)
	check(t, c.node.Close())
	check(t, w.StartBroker(w.ctx))
	check(t, w.StartAuthority(w.ctx, w.University))
	watch.gets("edu.field=Cartography")
	equal(t, "uses after the outage", w.disclosures(), 1)

	for _, value := range []string{"Geodesy", "Hydrography"} {
		w.University.Data.Set("student", field, value)
		watch.gets("edu.field=" + value)
	}
	watch.endsAs(rp.ErrExpired)
	equal(t, "uses", w.disclosures(), 3)
	equal(t, "hints, the last of which tells of the end", w.hints(sent, "university"), 3)
}

func TestAWatchEndsWithItsGrant(t *testing.T) {
	w := newWorld(t)
	wallet := w.enrol("student")
	token := w.grantOn(walletsim.Approval{For: time.Hour}, wallet, field)
	refused(t, "what the token lacks", w.watch(w.Shop, token, cardholder).next().err, rp.ErrNotGranted)
	// By the shop's clock the end has come, and by the university's it is yet to.
	w.Clock.Advance(time.Hour - time.Minute)
	w.skew("shop", time.Minute)
	watch := w.watch(w.Shop, token)
	watch.gets("edu.field=Cartography")
	w.skew("university", time.Minute)
	watch.endsAs(rp.ErrExpired)
}

func TestAWatchSurvivesARestartOfEveryoneElse(t *testing.T) {
	w := newWorld(t)
	wallet := w.enrolAt("student", w.University)
	w.move(wallet, bridge)
	switchOff := w.switchOn(wallet)
	token := w.grant(wallet, field, position)
	w.readPhone(w.Shop, token)
	watch := w.watch(w.Shop, token)
	watch.gets("edu.field=Cartography " + bridge.String())

	switchOff()
	check(t, wallet.Close())
	w.restart(w.University)
	w.restartBroker()
	check(t, w.OpenWallet(w.ctx, wallet))
	w.University.Data.Set("student", field, "Geodesy")
	w.move(wallet, quay)
	w.switchOn(wallet)
	// Nobody remembers the watch, so this waits for its renewal.
	watch.gets("edu.field=Geodesy " + quay.String())
	w.move(wallet, lighthouse)
	watch.gets("edu.field=Geodesy " + lighthouse.String())
}

// watchBy sends a watching read with a mark.
func (g *handGrant) watchBy(mark string, names ...string) consent.Result {
	g.t.Helper()
	query := g.query(names...)
	query.Watch = &consent.Watch{Mark: mark}
	read := stanzas.Item{Ref: consent.RelayRef(g.call.Salt), Body: g.seal(g.channel, query)}
	return must(consent.OpenResult(g.channel, must(peer.One(g.ctx, g.node, g.Address("university"), stanzas.StateData, read))(g.t).Body))(g.t)
}

func TestAMarkCannotTestAValueUnrecorded(t *testing.T) {
	w := newWorld(t)
	p := w.newProbe()
	g, other := p.newGrant(field, student), p.newGrant(field)
	check(t, g.submit())
	check(t, other.submit())
	digest := must(stanzas.NewValue("Cartography", w.Clock.Now()))(t).Digest()
	guesses := []string{digest, seal.Hash("watch", field, digest), other.watchBy("", field).Mark, g.watchBy("", student).Mark}
	var mark string
	for _, guess := range guesses {
		before := w.disclosures()
		mark = g.watchBy(guess, field).Mark
		equal(t, "reads recorded for a guess", w.disclosures()-before, 1)
	}
	before := w.disclosures()
	equal(t, "the answer to the true mark", g.watchBy(mark, field).Answer, "")
	equal(t, "reads recorded for it", w.disclosures(), before)
	watches := 0
	for entry, err := range w.University.Audit(w.ctx) {
		if check(t, err); entry.Action == aa.ActionWatch {
			watches++
		}
	}
	equal(t, "entries for having no news", watches, 1)
}

func TestAHintGivesAwayNoChangeThatCouldNotBeRead(t *testing.T) {
	w := newWorld(t)
	at := func(p place) {
		w.University.Data.Set("student", position, stanzas.GPS{Latitude: p[0], Longitude: p[1]})
	}
	at(bridge)
	hours, p := w.startWork(), w.newProbe()
	revoked, working, rough, exact := p.newGrant(position), p.newGrant(position), p.newGrant(district), p.newGrant(position)
	working.call.Conditions.Schedule = hours
	for _, g := range []*handGrant{revoked, working, rough, exact} {
		g.call.Conditions.Until = w.Clock.Now().Add(24 * time.Hour)
		check(t, g.submit())
		g.watchBy("", g.call.Permissions[0].Name)
	}
	revoked.revoke()
	w.Clock.Advance(8 * time.Hour)
	at(quay)
	// Three watches end at their next look, so after six the fourth has had more than one.
	looks := w.looks()
	testenv.Eventually(t, "every watch to see the move", func() bool { return looks.Load() >= 6 && w.hints(sent, "university") > 0 })
	equal(t, "hints", w.hints(sent, "university"), 1)
	at(lighthouse)
	testenv.Eventually(t, "a hint of the move to another cell", func() bool { return w.hints(sent, "university") == 2 })
	for i, hint := range w.exchanges(sent, "university", stanzas.StateWatch) {
		equal(t, "the grant that is hinted at", hint.Data.Items[0].Ref, []*handGrant{exact, rough}[i].call.Handle)
	}
}

func TestForgedHintsDoNoHarm(t *testing.T) {
	w := newWorld(t)
	watch := w.watch(w.Shop, w.grant(w.enrol("student"), field))
	watch.gets("edu.field=Cartography")
	handle, stranger := w.exchanges(sent, "shop", stanzas.StateData)[0].Data.Items[0].Ref, w.impostor("probe", nil)
	forged := stanzas.Item{Ref: handle, Body: w.rows(w.database("broker"), `SELECT ref FROM routes`)[0][0]}
	for _, to := range []string{"shop", "broker"} {
		for range 5 {
			check(t, stranger.Notify(w.ctx, w.Address(to), stanzas.NewRequest(stanzas.StateWatch, forged)))
		}
		testenv.Eventually(t, "the hints to arrive", func() bool { return w.hints(received, to) == 5 })
	}
	equal(t, "hints that the broker passed on", w.hints(sent, "broker"), 0)
	w.University.Data.Set("student", field, "Geodesy")
	watch.gets("edu.field=Geodesy")
	equal(t, "disclosures", w.disclosures(), 2)
}

func TestAWatchLeavesNoGoroutineBehind(t *testing.T) {
	t.Parallel()
	// Each goroutine inherits the label, which tells this test's from the others'.
	running := func() (stacks string) {
		var profile bytes.Buffer
		check(t, pprof.Lookup("goroutine").WriteTo(&profile, 1))
		for stack := range strings.SplitSeq(profile.String(), "\n\n") {
			if strings.Contains(stack, `"watching":"yes"`) {
				stacks += stack
			}
		}
		return stacks
	}
	pprof.Do(t.Context(), pprof.Labels("watching", "yes"), func(context.Context) {
		t.Run("the federation", func(t *testing.T) {
			w := startWorld(t, testfed.Options{})
			wallet := w.enrolAt("student", w.University)
			w.move(wallet, bridge)
			w.switchOn(wallet)
			watch := w.watch(w.Shop, w.grant(wallet, field, position))
			watch.gets("edu.field=Cartography " + bridge.String())
			equal(t, "the party's watch is seen", strings.Contains(running(), "(*Party).Watch"), true)
			watch.stop()
			equal(t, "the party's watch is seen once stopped", strings.Contains(running(), "(*Party).Watch"), false)
		})
	})
	testenv.Eventually(t, "its goroutines to end", func() bool { return !strings.Contains(running(), "ofelia-federation") })
}
