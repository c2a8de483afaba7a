package demo

import (
	"context"
	"errors"
	"sync"

	"github.com/ofelia-federation/ofelia/events"
	"github.com/ofelia-federation/ofelia/internal/pulse"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/web"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

// patient is the subject that the phone enrols as, at the hospital and the clinic.
const patient = "patient"

// An emergency plays the story of a patient whose phone is off, one scene at a time.
type emergency struct {
	*Demo
	// acting lets one action run at a time, and mu guards progress alone, so that
	// the page stays live during a slow step.
	acting, mu sync.Mutex
	progress   progress
	changed    pulse.Pulse
}

// progress is how far the story has come. It is not saved, since it holds what was read.
type progress struct {
	scene         int
	card, episode string
	closed        bool
	medic, ward   responder
	// receipts is how many authorities signed for this scene's event.
	receipts int
}

// A scene has its text in templates/emergency.html, under its ID.
type scene struct {
	ID, Title string
	// Button leads to the scene, by calling play.
	Button string
	play   func(*emergency, context.Context, *progress) error
}

var scenes = []scene{
	{ID: "consent", Title: "Consent"},
	{"off", "Off", "Switch the phone off", (*emergency).putPhoneAway},
	{"ask", "Ask", "Have the ambulance ask", (*emergency).askUninvited},
	{"accident", "Accident", "Dispatch reports an accident", report(dispatchMember, events.Event{Type: "accident"}, medicMember)},
	{"minor", "Minor", "Report a minor injury", report(medicMember, events.Event{Type: "on-scene", Severity: "minor"})},
	{"critical", "Critical", "Report a critical state", report(medicMember, events.Event{Type: "on-scene", Severity: "critical"})},
	{"admitted", "Ward", "Admit her to the ward", report(wardMember, events.Event{Type: "admitted"})},
	{"discharged", "Home", "Discharge her", report(wardMember, events.Event{Type: "discharged"})},
	{"history", "History", "Switch the phone on", func(e *emergency, ctx context.Context, _ *progress) error { return e.phone.switchOn(ctx) }},
}

func beginning() progress {
	return progress{medic: responder{member: medicMember}, ward: responder{member: wardMember}}
}

func (e *emergency) current() progress {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.progress
}

// change runs f on a copy of the progress, and keeps it even if f fails, since
// an event may have gone out.
func (e *emergency) change(f func(*progress) error) error {
	e.acting.Lock()
	defer e.acting.Unlock()
	p := e.current()
	err := f(&p)
	e.mu.Lock()
	defer e.mu.Unlock()
	e.progress = p
	e.changed.Beat()
	return err
}

// advance plays the next scene, if it is the one that the page offered.
func (e *emergency) advance(ctx context.Context, id string) error {
	return e.change(func(p *progress) error {
		next := p.scene + 1
		if next == len(scenes) || scenes[next].ID != id {
			return web.Refuse("that is not the next step; reload the page")
		}
		p.receipts = 0
		if err := scenes[next].play(e, ctx, p); err != nil {
			return err
		}
		p.scene = next
		return nil
	})
}

// restart cancels an episode that is under way, so that it leaves nothing awake.
func (e *emergency) restart(ctx context.Context) error {
	return e.change(func(p *progress) error {
		if p.episode != "" && !p.closed {
			if _, err := e.publish(ctx, dispatchMember, events.Event{Type: "cancelled", Episode: p.episode, Card: p.card}); err != nil {
				return err
			}
		}
		*p = beginning()
		return e.phone.switchOn(ctx)
	})
}

// putPhoneAway leaves the patient with nothing but her card.
func (e *emergency) putPhoneAway(ctx context.Context, p *progress) error {
	access, err := e.phone.stored().Emergency(ctx)
	if err != nil && !errors.Is(err, walletsim.ErrEmpty) {
		return err
	}
	if !access.Enabled {
		return web.Refuse("enable emergency access on the phone first")
	}
	p.card = access.Card
	return e.phone.switchOff()
}

// askUninvited has the responders claim an episode that no event has opened.
func (e *emergency) askUninvited(ctx context.Context, p *progress) error {
	return e.tryBoth(ctx, p, seal.NewID())
}

// report returns a scene in which source publishes an event, and both responders then try the record.
func report(source member, event events.Event, admit ...member) func(*emergency, context.Context, *progress) error {
	return func(e *emergency, ctx context.Context, p *progress) error {
		event := event
		event.Episode, event.Card = p.episode, p.card
		for _, m := range admit {
			event.Admit = append(event.Admit, e.address(m))
		}
		published, err := e.publish(ctx, source, event)
		if published.Episode != "" {
			p.episode = published.Episode
		}
		if err != nil {
			return err
		}
		p.receipts, p.closed = published.Receipts, event.Type == "discharged"
		return e.tryBoth(ctx, p, p.episode)
	}
}

func (e *emergency) tryBoth(ctx context.Context, p *progress, episode string) error {
	return errors.Join(e.tryRecord(ctx, &p.medic, episode), e.tryRecord(ctx, &p.ward, episode))
}
