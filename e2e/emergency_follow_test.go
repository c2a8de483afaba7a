package e2e

import (
	"bytes"
	"context"
	"slices"
	"testing"

	"github.com/ofelia-federation/ofelia/events"
	"github.com/ofelia-federation/ofelia/internal/episode"
	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// A follower is a responder in Follow.
type follower struct {
	*world
	notices chan events.Notice
	stop    func()
}

// follow returns once r has caught up. Its handler blocks once room notices are unread.
func (w *world) follow(r *testfed.Responder, room int) *follower {
	w.t.Helper()
	f := &follower{world: w, notices: make(chan events.Notice, room)}
	ready := make(chan error, 2)
	f.stop = w.background(func(ctx context.Context) {
		ready <- r.Events.Follow(ctx, func() { ready <- nil }, func(n events.Notice) error {
			select {
			case f.notices <- n:
				return nil
			case <-ctx.Done():
				return ctx.Err()
			}
		})
	})
	check(w.t, await(w, "the follower to catch up", ready))
	return f
}

func (f *follower) hears(episode, eventType string) events.Notice {
	f.t.Helper()
	n := await(f.world, "a notice of "+eventType, f.notices)
	equal(f.t, "the next notice", n.Type+" in "+n.Episode, eventType+" in "+episode)
	return n
}

// notifications counts the items that the PubSub service has pushed to a member.
func (w *world) notifications(name string) int {
	return len(slices.DeleteFunc(w.notes(received, name), func(stanza []byte) bool { return !bytes.Contains(stanza, []byte("pubsub#event")) }))
}

func TestAFollowerHearsOfItsOwnEpisodesOnce(t *testing.T) {
	e := newEmergency(t)
	medic, other := e.follow(e.Medic, 8), e.follow(e.OtherMedic, 8)
	id := e.accident()
	call := medic.hears(id, "accident")
	equal(t, "who calls", call.SourceName, "County Dispatch")
	equal(t, "the medic is admitted", call.Admitted, true)
	// Having heard the call, it needs no card.
	must(e.Medic.Events.Publish(e.ctx, events.Event{Type: "on-scene", Episode: id, Severity: "minor"}))(t)
	equal(t, "severity", medic.hears(id, "on-scene").Severity, "minor")

	medic.stop()
	check(t, e.Medic.Events.Close())
	e.step(e.Ward, "admitted", id)
	othersCall := e.publish(e.Dispatch, events.Event{Type: "accident", Admit: []string{e.OtherMedic.Address}}).Episode
	other.hears(othersCall, "accident")
	check(t, e.StartEvents(e.ctx, e.Medic))
	medic = e.follow(e.Medic, 8)
	equal(t, "the medic is admitted to the ward", medic.hears(id, "admitted").Admitted, false)
	equal(t, "further notices on catching up", len(medic.notices), 0)

	// An ambulance must not drive to a call whose cancellation overtook it.
	overtaken, pushed := episode.NewID(must(episode.CardLocator(e.card))(t).Tag()), e.notifications("medic")
	e.step(e.Ward, "cancelled", overtaken)
	testenv.Eventually(t, "the cancellation to be pushed", func() bool { return e.notifications("medic") > pushed })
	e.publish(e.Dispatch, events.Event{Type: "accident", Episode: overtaken, Admit: []string{e.Medic.Address}})
	medic.hears(overtaken, "accident")
	testenv.Eventually(t, "the cancellation", func() bool { return len(medic.notices) > 0 })
	medic.hears(overtaken, "cancelled")
	equal(t, "further notices", len(medic.notices)+len(other.notices), 0)
}

func TestARemovedMemberIsNotifiedNoMore(t *testing.T) {
	e := newEmergency(t)
	medic, other := e.follow(e.Medic, 8), e.follow(e.OtherMedic, 8)
	both := events.Event{Type: "accident", Admit: []string{e.Medic.Address, e.OtherMedic.Address}}
	id := e.publish(e.Dispatch, both).Episode
	medic.hears(id, "accident")
	other.hears(id, "accident")
	equal(t, "notifications while it is a member", e.notifications("othermedic"), 1)

	e.revokeCertificate(e.certificate("othermedic"))
	check(t, e.Broker.CheckEventNodes(e.ctx))
	id = e.publish(e.Dispatch, both).Episode
	medic.hears(id, "accident")
	// This reply comes down the same connection, behind any notification.
	refused(t, "its claim", errOf(e.OtherMedic.Claim(e.ctx, rp.Claim{Episode: id})), stanzas.Invalid, "revoked")
	equal(t, "notifications in all", e.notifications("othermedic"), 1)
	refused(t, "following again", e.OtherMedic.Events.Follow(e.ctx, nil, nil), stanzas.Invalid, "revoked")
}

func TestAnUrgentEventOvertakesAFlood(t *testing.T) {
	const flood = 24
	e := newEmergency(t)
	// With no room for notices, the medic's queue backs up behind its handler.
	medic := e.follow(e.Medic, 0)
	id := e.accident()
	medic.hears(id, "accident")
	e.onScene(id, "critical")
	medic.hears(id, "on-scene")
	e.heard(id, 2, e.Hospital, e.Clinic)
	token := e.claim(e.Medic, id)

	for range flood {
		e.accident()
	}
	equal(t, "receipts", e.step(e.Dispatch, "cancelled", id).Receipts, 2)
	e.shutOut("behind the flood", e.Medic, token)

	var order []string
	for range flood + 1 {
		order = append(order, await(e.world, "every notice", medic.notices).Type)
	}
	// Those that the queue's workers had already taken up stay ahead.
	if place := slices.Index(order, "cancelled"); place < 0 || place >= flood/2 {
		t.Errorf("the cancellation came after %d of %d routine events", place, flood)
	}
}
