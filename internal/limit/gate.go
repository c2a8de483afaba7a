package limit

import (
	"math"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/ofelia-federation/ofelia/config"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// A connection has 256 handlers. Members and strangers each have a part of them,
// and the lanes of a part leave some over for lookups and refusals.
const (
	memberHandlers = 176
	ordinarySeats  = 112
	urgentSeats    = 40
	// Relays hold only so many of the members' handlers, and one relay fewer.
	relayHandlers   = ordinarySeats
	handlersOfRelay = relayHandlers * 3 / 4

	strangerHandlers = 80
	strangerSeats    = 48
	withdrawalSeats  = 24
)

const (
	// burstSeconds is how many seconds' worth a sender may send at once.
	burstSeconds = 5
	// lookupsPerCall is generous, since an authority looks an episode up for every party's claims.
	lookupsPerCall = 20
	everySeat      = math.MaxInt
)

// A Standing is what a node knows of a sender before it has opened anything.
type Standing int

const (
	// Stranger is a wallet, or anyone else who has shown no certificate.
	Stranger Standing = iota
	// Member has shown a certificate for its address.
	Member
	// Relay is a grant's broker, at an authority. The reads that it carries are limited
	// by whose they are. A wallet may name anyone, so in all else it is a stranger.
	Relay
	// ownBroker also brings claims and events.
	ownBroker
)

// A Gate admits work to a broker or an authority, in lanes that cannot take each
// other's room. Each method returns a function to call when the work is done,
// or else a [stanzas.RateLimited] error. It is safe for concurrent use.
type Gate struct {
	// Refused, if set before the first use, is told which limit refused something.
	Refused func(limit string)
	// OwnBrokers, if set before the first use, are those that the operator has named.
	OwnBrokers []string

	readsInFlight int

	memberHandlers, relayHandlers, strangerHandlers *Seats

	ordinary, urgent, strangers, withdrawals *Seats
	reads, calls, lookups, wallets, domains  *Rate

	mu    sync.Mutex
	known *simplelru.LRU[key, Standing]
}

// NewGate returns a gate for limits that [Settle] has returned.
func NewGate(limits config.Limits, now func() time.Time) *Gate {
	perSecond := func(count int) *Rate {
		return NewRate(count, time.Second, max(burstSeconds*count, stanzas.MaxItems), now)
	}
	return &Gate{
		Refused: func(string) {}, readsInFlight: limits.ReadsInFlight, known: newTable[Standing](), relayHandlers: NewSeats(relayHandlers),
		memberHandlers: NewSeats(memberHandlers), ordinary: NewSeats(ordinarySeats), urgent: NewSeats(urgentSeats),
		strangerHandlers: NewSeats(strangerHandlers), strangers: NewSeats(strangerSeats), withdrawals: NewSeats(withdrawalSeats),
		reads: perSecond(limits.ReadsPerSecond), calls: perSecond(limits.CallsPerSecond), lookups: perSecond(lookupsPerCall * limits.CallsPerSecond),
		// Apart from members' tables, which throwaway accounts could otherwise flush.
		wallets: perSecond(limits.CallsPerSecond), domains: perSecond(limits.DomainCallsPerSecond),
	}
}

// Recognise raises a sender's standing.
func (g *Gate) Recognise(sender string, standing Standing) {
	k := keyOf(sender)
	g.mu.Lock()
	defer g.mu.Unlock()
	if known, _ := g.known.Get(k); standing > known {
		g.known.Add(k, standing)
	}
}

func (g *Gate) standing(sender string) Standing {
	if slices.Contains(g.OwnBrokers, sender) {
		return ownBroker
	}
	k := keyOf(sender)
	g.mu.Lock()
	defer g.mu.Unlock()
	standing, _ := g.known.Get(k)
	return standing
}

// Stanza admits a stanza that has not been parsed yet, so that not even a burst
// of what is then refused can fill the handlers.
func (g *Gate) Stanza(sender string) (done func(), err error) {
	switch g.standing(sender) {
	case ownBroker:
		return g.seat(g.memberHandlers, sender, everySeat)
	case Relay:
		return g.relayed(sender)
	case Member:
		return g.seat(g.memberHandlers, sender, g.readsInFlight+urgentSeats)
	}
	return g.seat(g.strangerHandlers, sender, 0)
}

func (g *Gate) relayed(sender string) (done func(), err error) {
	leavePart, err := g.seat(g.relayHandlers, sender, handlersOfRelay)
	if err != nil {
		return nil, err
	}
	leave, err := g.seat(g.memberHandlers, sender, everySeat)
	if err != nil {
		leavePart()
		return nil, err
	}
	return func() { leave(); leavePart() }, nil
}

// Exchange admits so many items of one state.
func (g *Gate) Exchange(sender string, state stanzas.State, items int) (done func(), err error) {
	standing, kind := g.standing(sender), kinds[state]
	switch {
	case standing >= Relay && state == stanzas.StateData, standing == ownBroker && state == stanzas.StateClaim:
		return func() {}, nil // the handler finds whose it is, and calls Read or Urgent
	case standing == Stranger, standing == Relay:
		return g.stranger(sender, state, items)
	case standing == ownBroker && kind == urgent:
		return g.seat(g.urgent, sender, everySeat)
	case state == stanzas.StateData:
		return g.Read(sender, items)
	case kind == urgent:
		return g.Urgent(sender, state, items)
	case kind == lookup:
		return func() {}, g.spend(g.lookups, sender+" "+string(state), items)
	}
	if err := g.spend(g.calls, sender, items); err != nil {
		return nil, err
	}
	return g.seat(g.ordinary, sender+" calls", 0)
}

// Read admits ordinary reads.
func (g *Gate) Read(reader string, items int) (done func(), err error) {
	if err := g.spend(g.reads, reader, items); err != nil {
		return nil, err
	}
	return g.seat(g.ordinary, reader, g.readsInFlight)
}

// Urgent admits claims, their reads, and events.
func (g *Gate) Urgent(member string, state stanzas.State, items int) (done func(), err error) {
	rate := g.calls
	if state == stanzas.StateData {
		rate = g.reads
	}
	if err := g.spend(rate, member+" "+string(state), items); err != nil {
		return nil, err
	}
	return g.seat(g.urgent, member, 0)
}

func (g *Gate) stranger(sender string, state stanzas.State, items int) (done func(), err error) {
	seats, domain := g.strangers, sender[strings.IndexByte(sender, '@')+1:]
	// Each of these has allowances of its own, which nothing else that the sender does can spend.
	if kinds[state] != ordinary {
		seats, sender, domain = g.withdrawals, sender+" "+string(state), domain+" "+string(state)
	}
	if err := g.spend(g.wallets, sender, items); err != nil {
		return nil, err
	}
	if !g.domains.Allow(domain, items) {
		g.Refused("domain")
		return nil, stanzas.Errorf(stanzas.RateLimited, "too many requests from this XMPP domain; try again shortly")
	}
	return g.seat(seats, sender, 0)
}

func (g *Gate) spend(rate *Rate, sender string, items int) error {
	if !rate.Allow(sender, items) {
		g.Refused("rate")
		return stanzas.Errorf(stanzas.RateLimited, "too many requests in a second; slow down, or ask the operator to raise [limits]")
	}
	return nil
}

func (g *Gate) seat(seats *Seats, sender string, assured int) (leave func(), err error) {
	leave, ok := seats.Take(sender, assured)
	if !ok {
		g.Refused("in_flight")
		return nil, stanzas.Errorf(stanzas.RateLimited, "too many requests at once; try again shortly")
	}
	return leave, nil
}
