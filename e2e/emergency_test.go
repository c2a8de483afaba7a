package e2e

import (
	"context"
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"github.com/ofelia-federation/ofelia/aa"
	"github.com/ofelia-federation/ofelia/events"
	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/stanzas"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

const allergies, trauma = "health.allergies", "health.trauma"

// What a responder sees of the patient, from the hospital and the clinic together.
const (
	firstAid    = "fractured wrist, latex, penicillin"
	wholeRecord = "fractured wrist, latex, low ferritin, penicillin, warfarin"
)

// An emergency is a world with a patient who has enabled emergency access.
type emergency struct {
	*world
	wallet *testfed.Wallet
	card   string
}

// newEmergency runs t in parallel with the other tests, on the embedded server.
func newEmergency(t *testing.T) *emergency {
	t.Helper()
	t.Parallel()
	return startWorld(t, testfed.Options{Emergency: true}).protect("patient")
}

// protect enrols a subject with the hospital and the clinic, on the ready-made policy.
func (w *world) protect(subject string) *emergency {
	w.t.Helper()
	e := &emergency{world: w, wallet: w.enrolAt(subject, w.Hospital, w.Clinic)}
	e.enable(func(*walletsim.EmergencyPolicy) {})
	return e
}

func (e *emergency) enable(change func(*walletsim.EmergencyPolicy)) {
	e.t.Helper()
	policy := walletsim.ReadyMade()
	change(&policy)
	e.card = must(e.wallet.EnableEmergency(e.ctx, policy))(e.t).Card
}

// attempt publishes an event by the patient's card, unless it says how to find her.
func (e *emergency) attempt(ctx context.Context, source *testfed.Responder, event events.Event) (events.Published, error) {
	if event.Card == "" && event.Patient == "" {
		event.Card = e.card
	}
	return source.Events.Publish(ctx, event)
}

func (e *emergency) publish(source *testfed.Responder, event events.Event) events.Published {
	e.t.Helper()
	return must(e.attempt(e.ctx, source, event))(e.t)
}

// accident starts an episode that admits the medic.
func (e *emergency) accident() (episode string) {
	e.t.Helper()
	return e.publish(e.Dispatch, events.Event{Type: "accident", Admit: []string{e.Medic.Address}}).Episode
}

func (e *emergency) onScene(episode, severity string) {
	e.t.Helper()
	e.publish(e.Medic, events.Event{Type: "on-scene", Episode: episode, Severity: severity})
}

// step publishes an event that needs no more than its type.
func (e *emergency) step(source *testfed.Responder, eventType, episode string) events.Published {
	e.t.Helper()
	return e.publish(source, events.Event{Type: eventType, Episode: episode})
}

// awake returns a new episode, and the token of the medic on its scene, which
// both authorities have granted.
func (e *emergency) awake(severity string) (episode string, token rp.Token) {
	e.t.Helper()
	episode = e.accident()
	e.onScene(episode, severity)
	e.heard(episode, 2, e.Hospital, e.Clinic)
	token = e.claim(e.Medic, episode)
	equal(e.t, "authorities that granted the claim", len(token.Grants), 2)
	return episode, token
}

// heard waits until the authorities have logged so many events of an episode.
func (w *world) heard(episode string, count int, authorities ...*testfed.Authority) {
	w.t.Helper()
	for _, a := range authorities {
		testenv.Eventually(w.t, "an authority to hear of the events", func() bool { return len(w.during(episode, a, aa.ActionEvent)) >= count })
	}
}

// during returns an authority's audit entries of one action in one episode.
func (w *world) during(episode string, a *testfed.Authority, action aa.Action) []aa.AuditEntry {
	w.t.Helper()
	return slices.DeleteFunc(w.audited(a, action), func(entry aa.AuditEntry) bool { return entry.Episode != episode })
}

func (w *world) claim(r *testfed.Responder, episode string) rp.Token {
	w.t.Helper()
	return must(r.Claim(w.ctx, rp.Claim{Episode: episode}))(w.t)
}

// listed returns every item of a reading whose values are lists of text.
func (w *world) listed(reading rp.Reading) string {
	w.t.Helper()
	var all []string
	for _, value := range reading.Values {
		var items []string
		check(w.t, json.Unmarshal(value.JSON, &items))
		all = append(all, items...)
	}
	slices.Sort(all)
	return strings.Join(all, ", ")
}

func (w *world) sees(what string, r *testfed.Responder, token rp.Token, want string) {
	w.t.Helper()
	equal(w.t, what, w.listed(must(r.Read(w.ctx, token))(w.t)), want)
}

// shutOut checks that a responder can neither read with its token nor claim another.
func (w *world) shutOut(what string, r *testfed.Responder, token rp.Token) {
	w.t.Helper()
	reading, err := r.Read(w.ctx, token)
	refused(w.t, what+": reading", err, rp.ErrDormant)
	equal(w.t, what+": answers", len(reading.Answers), 0)
	w.dormant(what, r, token.Subject)
}

func (w *world) dormant(what string, r *testfed.Responder, episode string) {
	w.t.Helper()
	refused(w.t, what+": claiming", errOf(r.Claim(w.ctx, rp.Claim{Episode: episode})), rp.ErrDormant)
}

// unconfirmed publishes an event while one serving authority is down, and gives
// up after a whole attempt. The event stays in the source's outbox.
func (e *emergency) unconfirmed(name string, source *testfed.Responder, event events.Event) {
	e.t.Helper()
	attempts := func() int { return len(e.exchanges(sent, name, stanzas.StateEvent)) }
	before := attempts()
	var published events.Published
	var err error
	returned := make(chan struct{})
	stop := e.background(func(ctx context.Context) {
		defer close(returned)
		published, err = e.attempt(ctx, source, event)
	})
	testenv.Eventually(e.t, "another attempt", func() bool {
		select {
		case <-returned:
			return true
		default:
			return attempts() > before+2
		}
	})
	stop()
	refused(e.t, "publishing", err, stanzas.Unavailable, "access may still be open")
	equal(e.t, "what was published", published, events.Published{Episode: event.Episode, Receipts: 1, Outstanding: 1})
}
