package e2e

import (
	"bytes"
	"context"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/ofelia-federation/ofelia/aa"
	"github.com/ofelia-federation/ofelia/config"
	"github.com/ofelia-federation/ofelia/events"
	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/stanzas"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

func TestAClosingEventOutlastsAnOutage(t *testing.T) {
	e := newEmergency(t)
	outbox := e.database("dispatch")
	waiting := func() int { return len(e.rows(outbox, `SELECT id FROM events_outbox`)) }

	id, token := e.awake("critical")
	check(t, e.Hospital.Close())
	e.unconfirmed("dispatch", e.Dispatch, events.Event{Type: "cancelled", Episode: id})
	check(t, e.Dispatch.Events.Close())
	check(t, e.StartEvents(e.ctx, e.Dispatch))
	left, err := e.Dispatch.Events.Flush(e.ctx)
	refused(t, "flushing after the source has restarted", err, stanzas.Unavailable)
	equal(t, "events left", left, 1)
	check(t, e.StartAuthority(e.ctx, e.Hospital))
	e.shutOut("as soon as the hospital is back", e.Medic, token)
	testenv.Eventually(t, "the outbox to empty by itself", func() bool { return waiting() == 0 })

	id, token = e.awake("critical")
	check(t, e.Hospital.Close())
	outcome := make(chan error, 1)
	e.background(func(ctx context.Context) {
		outcome <- errOf(e.attempt(ctx, e.Dispatch, events.Event{Type: "cancelled", Episode: id}))
	})
	e.heard(id, 3, e.Clinic)
	equal(t, "Publish has returned with the hospital down", len(outcome), 0)
	check(t, e.StartAuthority(e.ctx, e.Hospital))
	check(t, await(e.world, "Publish", outcome))
	equal(t, "sleeps at the hospital by then", len(e.during(id, e.Hospital, aa.ActionSleep)), 1)
	e.shutOut("after a restart in the middle of Publish", e.Medic, token)
}

func TestAClosingEventThatLeftItsNodeStillCloses(t *testing.T) {
	e := newEmergency(t)
	retracted, first := e.awake("critical")
	evicted, second := e.awake("critical")
	check(t, e.Hospital.Close())
	e.unconfirmed("ward", e.Ward, events.Event{Type: "discharged", Episode: retracted})
	e.unconfirmed("ward", e.Ward, events.Event{Type: "cancelled", Episode: evicted})

	// The ward's outbox stops with it, so only the broker has the events now.
	c := e.newCourier("ward", e.Ward)
	check(t, c.pubsub.Retract(e.ctx, e.eventNode("discharged"), c.onNode("discharged")[0]))
	equal(t, "items left after the retraction", len(c.onNode("discharged")), 0)
	// A node that keeps one item evicts as a full one does. The earlier events go
	// too, since any of them would lead the hospital to the rest.
	owner := e.impostor("broker", nil)
	for _, eventType := range []string{"accident", "on-scene", "cancelled"} {
		must(must(owner.PubSub(e.XMPP.PubSub))(t).EnsureNode(e.ctx, e.eventNode(eventType), 1))(t)
		c.put(eventType, "newer", stanzas.Item{Body: "filler"})
		equal(t, "items left for "+eventType, strings.Join(c.onNode(eventType), " "), "newer")
	}
	check(t, owner.Close())
	check(t, e.StartBroker(e.ctx))

	check(t, e.StartAuthority(e.ctx, e.Hospital))
	e.shutOut("retracted", e.Medic, first)
	e.shutOut("evicted", e.Medic, second)
}

func TestAnAuthorityThatWasDownAtTheClaimJoinsLater(t *testing.T) {
	e := newEmergency(t)
	const hospitalsPart = "fractured wrist, penicillin"
	served, _ := e.awake("minor")
	check(t, e.Clinic.Close())
	partial := e.claim(e.Medic, served)
	reading, err := e.Medic.Read(e.ctx, partial)
	refused(t, "with the clinic down", err, rp.ErrUnavailable)
	equal(t, "what comes meanwhile", e.listed(reading), hospitalsPart)

	missed := e.accident()
	e.onScene(missed, "minor")
	e.heard(missed, 2, e.Hospital)
	unaware := e.claim(e.Medic, missed)
	e.sees("an episode that the clinic has not heard of", e.Medic, unaware, hospitalsPart)

	check(t, e.StartAuthority(e.ctx, e.Clinic))
	e.sees("the episode that it served", e.Medic, partial, firstAid)
	e.sees("the episode that it missed", e.Medic, unaware, firstAid)
}

// A gate holds up whoever passes it, until it is opened.
type gate struct{ reached, opened chan struct{} }

func newGate() gate { return gate{make(chan struct{}, 1), make(chan struct{})} }

func (g gate) pass(ctx context.Context) error {
	g.reached <- struct{}{}
	select {
	case <-g.opened:
	case <-ctx.Done():
	}
	return ctx.Err()
}

func TestAReadUnderWayIsCutOff(t *testing.T) {
	t.Parallel()
	// The medic is held up as it asks for the first page, once a gate is set.
	var atPages atomic.Pointer[gate]
	var paged atomic.Bool
	e := startWorld(t, testfed.Options{Emergency: true, Configure: func(name string, cfg *config.Node) {
		if record := cfg.XMPP.Tap; name == "medic" {
			cfg.XMPP.Tap = func(outgoing bool, stanza []byte) {
				record(outgoing, stanza)
				if !outgoing && bytes.Contains(stanza, []byte(" pages=")) {
					paged.Store(true)
				} else if outgoing && paged.Swap(false) {
					if g := atPages.Swap(nil); g != nil {
						_ = g.pass(t.Context()) // it fails only once the test has
					}
				}
			}
		}
	}}).protect("patient")
	interrupt := func(what string, token rp.Token, g gate, change func(), want error) {
		t.Helper()
		var reading rp.Reading
		outcome := make(chan error, 1)
		e.background(func(ctx context.Context) {
			var err error
			reading, err = e.Medic.Read(ctx, token, "health.medications")
			outcome <- err
		})
		await(e.world, what, g.reached)
		change()
		close(g.opened)
		refused(t, what, await(e.world, what, outcome), want)
		equal(t, what+": values", len(reading.Values), 0)
	}

	id, token := e.awake("critical")
	held := newGate()
	e.Hospital.Data.BeforeRead(held.pass)
	interrupt("a read held in the source", token, held, func() { e.step(e.Dispatch, "cancelled", id) }, rp.ErrDormant)
	equal(t, "reads committed", len(e.audited(e.Hospital, aa.ActionRead)), 0)
	e.Hospital.Data.BeforeRead(nil)

	e.Hospital.Data.Set("patient", "health.medications", []string{strings.Repeat("x", 2*stanzas.MaxPageSize)})
	e.enable(func(p *walletsim.EmergencyPolicy) { p.Restricted = true })
	for _, c := range []struct {
		what   string
		change func()
		want   error
	}{
		{"pages, as she opts out of what is restricted", func() { e.enable(func(*walletsim.EmergencyPolicy) {}) }, stanzas.Invalid},
		{"pages, as access narrows", func() {
			e.publish(e.Dispatch, events.Event{Type: "on-scene", Episode: id, Severity: "minor", Admit: []string{e.Medic.Address}})
		}, stanzas.Invalid},
		{"pages, as the episode closes", func() { e.step(e.Dispatch, "cancelled", id) }, rp.ErrDormant},
	} {
		id, token = e.awake("critical")
		g := newGate()
		atPages.Store(&g)
		interrupt(c.what, token, g, c.change, c.want)
	}
}
