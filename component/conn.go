// Package component is a node's link to XMPP, as an XEP-0114 component or as a
// client over BOSH (XEP-0124 and XEP-0206), by configuration alone.
//
// Call [Dial], then [Conn.Call] to ask another node and [Conn.Notify] to tell
// it something. [Options] says how the node answers, and [Conn.PubSub] reaches
// a publish-subscribe service. Addresses are always bare.
package component

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"mellium.im/xmpp/jid"

	"github.com/ofelia-federation/ofelia/internal/backstage"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// Options says what a node does with what it receives. The functions run
// concurrently, perhaps before [Dial] returns, and may use the [Conn]. A panic
// in one is logged and survived. Their context ends at [Conn.Close].
type Options struct {
	// Serve answers a request. It is nil for a node that only calls. While 256
	// requests are in hand, more are refused as [stanzas.RateLimited].
	Serve func(ctx context.Context, from string, req *stanzas.Exchange) *stanzas.Exchange
	// Notified receives what others send with [Conn.Notify]. While 256 are in
	// hand, more are logged and dropped.
	Notified func(ctx context.Context, from string, x *stanzas.Exchange)
	// Published receives the items that a PubSub service pushes, in any order and
	// perhaps twice. Anyone can send such a message: service is its real sender,
	// which the receiver must check. While 256 are in hand, more are dropped.
	Published func(ctx context.Context, service, node string, item PubSubItem)
	// Missed runs after a pushed item was dropped, for want of room or because it
	// was unreadable, so that the node can fetch it. Calls do not overlap, and one
	// may stand for many items. Anyone can provoke it, so pace the fetching.
	Missed func()
	// Connected runs each time the node has become reachable.
	Connected func()
	// Logger is told of lost connections and dropped input. Nil discards.
	Logger *slog.Logger

	tuning
}

type (
	tuning   = backstage.Door[backstage.Tuning]
	controls = backstage.Door[backstage.Controls]
)

// A Conn is a link to an XMPP server that mends itself. It is safe for
// concurrent use.
//
// Only one process may serve an address, unless each has a [Config.Replica]. A
// second is refused or replaces the first; ejabberd instead shares a component's
// stanzas, replies included, between the two, which is logged as an error when noticed.
type Conn struct {
	controls
	cfg     Config
	opts    Options
	address jid.JID
	tls     *tls.Config
	timing  timing
	log     *slog.Logger
	replica *replica // nil unless the address is shared

	life    context.Context // ends at Close
	end     context.CancelCauseFunc
	stopped chan struct{} // closed once the last session is

	handlers                          sync.WaitGroup
	requests, notifications, answered slots
	publications, passing             slots
	tapping                           sync.Mutex

	epoch       atomic.Uint64
	missedIsDue atomic.Bool // a call of Missed is yet to start
	missedRuns  sync.Mutex

	stepping sync.Mutex
	aside    bool // see stepAside

	mu      sync.Mutex
	session *session      // nil while offline
	online  chan struct{} // closed when session is next set
	outage  error         // why the node is offline
}

var errClosed = errors.New("the connection was closed")

// Dial connects to the server. The context bounds only this first attempt;
// afterwards the Conn reconnects by itself until it is closed. If the server
// cannot be reached, the error is [stanzas.Unavailable].
func Dial(ctx context.Context, cfg Config, opts Options) (*Conn, error) {
	return dial(ctx, cfg, opts, defaultTiming)
}

func dial(ctx context.Context, cfg Config, opts Options, t timing) (*Conn, error) {
	address, err := cfg.validAddress()
	if err != nil {
		return nil, err
	}
	tlsConfig, err := cfg.tlsConfig()
	if err != nil {
		return nil, err
	}
	c := &Conn{
		cfg: cfg, opts: opts, address: address, tls: tlsConfig, timing: t, replica: newReplica(cfg),
		log:           cmp.Or(opts.Logger, slog.New(slog.DiscardHandler)),
		stopped:       make(chan struct{}),
		online:        make(chan struct{}),
		requests:      make(slots, maxHandlers),
		notifications: make(slots, maxHandlers),
		publications:  make(slots, maxHandlers),
		passing:       make(slots, maxPassing),
		answered:      make(slots, maxOwnAnswers),
	}
	*backstage.Of(&c.controls) = backstage.Controls{Ping: c.ping, StepAside: c.stepAside, StepBack: c.stepBack}
	c.life, c.end = context.WithCancelCause(context.WithoutCancel(ctx))
	s, err := c.connectFirst(ctx)
	if err != nil {
		c.end(errClosed)
		return nil, err
	}
	go c.stayConnected(s)
	return c, nil
}

// Online reports whether the node is connected now.
func (c *Conn) Online() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.session != nil && c.session.life.Err() == nil && c.life.Err() == nil
}

// Epoch rises with each new connection, before any stanza of it reaches a
// handler. A change means that pushed items may have been lost in between.
func (c *Conn) Epoch() uint64 { return c.epoch.Load() }

// Close fails the calls in progress, gives running handlers a few seconds to
// return, sends what is queued and disconnects. It may be called again.
func (c *Conn) Close() error {
	c.stepAside()
	c.mu.Lock()
	c.end(errClosed) // under the lock, so that no handler starts from here on
	c.mu.Unlock()
	<-c.stopped
	return nil
}

// awaitSession returns the live session, waiting for a reconnection if need be.
func (c *Conn) awaitSession(ctx context.Context) (*session, error) {
	for c.life.Err() == nil {
		c.mu.Lock()
		s, online, outage := c.session, c.online, c.outage
		c.mu.Unlock()
		if s != nil {
			if outage = context.Cause(s.life); outage == nil {
				return s, nil
			}
		}
		if err := ctx.Err(); err != nil {
			return nil, unavailable(fmt.Errorf("not connected to the XMPP server (%s): %w", fmt.Sprint(outage), err))
		}
		select {
		case <-online:
		case <-ctx.Done():
		case <-c.life.Done():
		}
	}
	return nil, unavailable(errClosed)
}

// unavailable wraps the bare code, so that the cause, which may name another
// node, stays out of what [stanzas.Public] forwards.
func unavailable(cause error) error {
	return fmt.Errorf("%w: %w", stanzas.Unavailable, cause)
}

// withDefaultDeadline bounds a context that has no deadline of its own.
func withDefaultDeadline(ctx context.Context, d time.Duration) (context.Context, context.CancelFunc) {
	if _, ok := ctx.Deadline(); ok {
		return ctx, func() {}
	}
	return context.WithTimeout(ctx, d)
}
