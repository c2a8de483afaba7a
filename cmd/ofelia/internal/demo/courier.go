package demo

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/ofelia-federation/ofelia/internal/web"
	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// cellKm has the attributes that the courier may ask for, with the size of their cells.
var cellKm = map[string]float64{"gps": 0, "gps.10km": 10}

var courierTerms = stanzas.Terms{Reason: "To give you the nearest parcel", Retention: "stated-purpose", RetentionSeconds: int64(trailLife.Seconds())}

// A courier is an employer that follows its one rider. It saves nothing.
type courier struct {
	party    *rp.Party
	watchers crew

	mu     sync.Mutex
	shifts []*shift // newest first
	// subject is the rider's, once she has approved a request.
	subject string
}

// A shift is one request, and the watch on its token.
type shift struct {
	request   *rp.Request
	attribute string
	trail     trail

	// The courier's mu guards the rest.
	token rp.Token
	// refusal is the latest reading's, and ended is when a final one came.
	refusal stanzas.Code
	ended   time.Time
	// wasAway ticks off a step of the story.
	wasAway   bool
	interrupt context.CancelFunc
}

func (c *courier) locked(f func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	f()
}

func (c *courier) current() (shifts []*shift) {
	c.locked(func() { shifts = slices.Clone(c.shifts) })
	return shifts
}

func (c *courier) ask(ctx context.Context, attribute string) error {
	if _, ok := cellKm[attribute]; !ok {
		return web.Refuse("ask for gps or gps.10km")
	}
	ask := rp.Ask{Attributes: []string{attribute}, Terms: courierTerms, Lifetime: 8 * time.Hour, Stale: trailLife, Pairing: true}
	c.locked(func() { ask.Subject = c.subject })
	request, err := c.party.Ask(ctx, ask)
	if err != nil {
		return err
	}
	s := &shift{request: request, attribute: attribute, interrupt: func() {}}
	c.locked(func() { c.shifts = slices.Insert(c.shifts, 0, s) })
	c.watchers.start(ctx, func(ctx context.Context) { c.follow(ctx, s) })
	return nil
}

// follow watches a shift from its approval to its end.
func (c *courier) follow(ctx context.Context, s *shift) {
	token, err := s.request.Wait(ctx)
	if err != nil {
		return // the page has the reason from the request's status
	}
	c.locked(func() { s.token, c.subject = token, token.Subject })
	for interrupted := true; interrupted && ctx.Err() == nil; {
		interrupted = c.watch(ctx, s, token)
	}
	// The values were kept for their stated purpose, which ends with the grant.
	s.trail.erase()
	c.locked(func() { s.ended = time.Now() })
}

func (c *courier) watch(ctx context.Context, s *shift, token rp.Token) (interrupted bool) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	c.locked(func() { s.interrupt = cancel })
	for reading, err := range c.party.Watch(ctx, token) {
		s.trail.add(reading.Values, s.attribute, time.Now())
		c.locked(func() {
			s.refusal, s.wasAway = "", s.wasAway || reading.Values[s.attribute].Stale || errors.Is(err, rp.ErrUnavailable)
			if err != nil {
				s.refusal = stanzas.Public(err).Code
			}
		})
	}
	return ctx.Err() != nil
}

// checkNow has each watch read at once. Silence means no change, so a watch
// would find the phone gone only at its next renewal.
func (c *courier) checkNow() {
	c.locked(func() {
		for _, s := range c.shifts {
			s.interrupt()
		}
	})
}

// forget drops the tokens and their values. The grants are the rider's to end.
func (c *courier) forget() {
	c.watchers.dismiss()
	c.locked(func() { c.shifts, c.subject = nil, "" })
}
