package component

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"mellium.im/xmpp/jid"
	"mellium.im/xmpp/stanza"

	"github.com/ofelia-federation/ofelia/component/internal/frame"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// A transport carries whole stanzas over one authenticated connection.
type transport interface {
	// Send queues a stanza. The context bounds only the wait for room, so
	// cancelling it never leaves half a stanza on the wire.
	Send(ctx context.Context, stanza []byte) error
	// Receive blocks until an element arrives or the connection ends. It has
	// one caller, which stops at the first error.
	Receive() (frame.Element, error)
	// Close tries briefly to send what is queued, then disconnects.
	Close()
}

// A session is one connection and the requests that await a reply on it. It
// knows nothing of what they carry.
//
// It stands in for mellium's own loop, which matches replies by id alone, ends
// at the first malformed stanza and reads without limit.
type session struct {
	transport transport
	address   jid.JID // bare
	client    bool    // logged in to an account, as opposed to a component
	maxStanza int
	replica   *replica
	heartbeat time.Duration
	tap       func(sent bool, stanza []byte)

	life  context.Context // its cause says why the session ended
	end   context.CancelCauseFunc
	heard atomic.Bool // something arrived since keepAlive last looked

	mu      sync.Mutex
	pending map[string]*pendingRequest // by id
}

type pendingRequest struct {
	to     jid.JID
	reply  chan *incoming
	beaten atomic.Bool // a heartbeat came since watchHolder last looked
}

func (c *Conn) newSession(t transport, maxStanza int) *session {
	s := &session{
		transport: t, address: c.address, client: c.cfg.BOSH != "", maxStanza: maxStanza, replica: c.replica,
		heartbeat: c.timing.heartbeat, tap: c.tap, pending: map[string]*pendingRequest{},
	}
	s.life, s.end = context.WithCancelCause(context.Background())
	return s
}

func (c *Conn) tap(sent bool, stanza []byte) {
	if c.cfg.Tap == nil {
		return
	}
	c.tapping.Lock()
	defer c.tapping.Unlock()
	defer c.survivePanic()
	c.cfg.Tap(sent, stanza)
}

func (s *session) close(cause error) {
	s.end(cause)
	s.transport.Close()
}

// send queues a stanza.
func (s *session) send(ctx context.Context, out outgoing) error {
	if !s.client && out.from == "" {
		out.from = s.address.String() // ejabberd disconnects a component that leaves it out
	}
	wire := out.marshal(s.client)
	if len(wire) > s.maxStanza {
		return tooLarge(len(wire), s.maxStanza)
	}
	if err := ctx.Err(); err != nil {
		return unavailable(err)
	}
	s.tap(true, wire)
	if err := s.transport.Send(ctx, wire); err != nil {
		return unavailable(err)
	}
	return nil
}

func tooLarge(size, limit int) error {
	return fmt.Errorf("%w: a stanza of %d bytes is over the limit of %d; send less at once", stanzas.TooLarge, size, limit)
}

// request sends an IQ and returns its result. An error reply becomes a [*stanzaError].
func (s *session) request(ctx context.Context, to jid.JID, kind stanza.IQType, payload []byte) (*incoming, error) {
	id, reply := s.replica.newID(), make(chan *incoming, 1)
	pending := &pendingRequest{to: to.Bare(), reply: reply}
	s.mu.Lock()
	s.pending[id] = pending
	s.mu.Unlock()
	defer func() {
		s.mu.Lock()
		delete(s.pending, id)
		s.mu.Unlock()
	}()

	if err := s.send(ctx, outgoing{name: "iq", kind: string(kind), id: id, to: to.String(), payload: payload}); err != nil {
		return nil, err
	}
	// Only a component has replicas, and only a set can take it long.
	if kind == stanza.SetIQ && to.Localpart() == "" {
		var lost context.CancelCauseFunc
		ctx, lost = context.WithCancelCause(ctx)
		defer lost(nil)
		defer s.watchHolder(ctx, pending, lost)()
	}
	var in *incoming
	select {
	case in = <-reply:
	case <-ctx.Done():
		return nil, unavailable(fmt.Errorf("no reply from %s: %w", to.Bare(), context.Cause(ctx)))
	case <-s.life.Done():
		if len(reply) == 0 {
			return nil, unavailable(fmt.Errorf("lost the connection to the XMPP server: %w", context.Cause(s.life)))
		}
		in = <-reply
	}
	if in.kind == string(stanza.ErrorIQ) {
		return nil, unavailable(fmt.Errorf("calling %s: %w", to.Bare(), in.stanzaError()))
	}
	return in, nil
}

// deliver hands a reply or a heartbeat to its request, if it comes from whom that was sent to.
// It reports whether the request is this session's.
func (s *session) deliver(in *incoming) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	request, ok := s.pending[in.id]
	if !ok {
		return false
	}
	sender := in.from.Bare()
	if in.anonymous() {
		sender = s.address.Domain() // only one's own server can leave the sender out
	}
	bounced := in.kind == string(stanza.ErrorIQ) && sender.Equal(s.address.Domain())
	switch {
	case !sender.Equal(request.to) && !bounced:
	case in.name == "message":
		request.beaten.Store(true)
	default:
		delete(s.pending, in.id)
		request.reply <- in
	}
	return true
}

func (s *session) awaits(id string) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	_, ok := s.pending[id]
	return ok
}

// ping makes a round trip through the server (XEP-0199). A component does not
// know its server's address, so it pings itself.
func (s *session) ping(ctx context.Context) error {
	_, err := s.request(ctx, s.address.Domain(), stanza.GetIQ, []byte(`<ping xmlns="`+nsPing+`"/>`))
	if _, answered := errors.AsType[*stanzaError](err); answered {
		return nil
	}
	return err
}

// announce returns once messages to a client's bare address will reach it. A
// replica finds out whether the server lets it send in the shared name.
func (s *session) announce(ctx context.Context) error {
	if s.replica != nil {
		ctx, cancel := context.WithTimeout(ctx, s.heartbeat)
		defer cancel()
		_ = s.ping(ctx) // it may go to a replica that is dying, but a refusal ends the session
		return context.Cause(s.life)
	}
	if !s.client {
		return nil
	}
	if err := s.send(ctx, outgoing{name: "presence"}); err != nil {
		return err
	}
	return s.ping(ctx) // stanzas are handled in order
}
