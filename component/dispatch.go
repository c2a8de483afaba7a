package component

import (
	"fmt"
	"runtime/debug"

	"mellium.im/xmpp/stanza"

	"github.com/ofelia-federation/ofelia/internal/backstage"
)

// read dispatches what arrives until the session ends. It never waits for a
// handler or for room to send, since either may be waiting for it.
func (c *Conn) read(s *session) {
	for {
		element, err := s.transport.Receive()
		if err != nil {
			s.close(err)
			return
		}
		s.heard.Store(true)
		in, err := parseIncoming(element)
		if err != nil {
			c.log.Warn("dropped a stanza", "cause", err)
			continue
		}
		if in.name == "error" {
			s.end(in.streamError())
			go s.transport.Close() // waits for this loop to read the end of the stream
			continue
		}
		if in.Cut == nil {
			s.tap(false, in.XML)
		}
		switch {
		case in.name == "message":
			c.dispatchMessage(s, in)
		case in.name != "iq":
		case in.kind == string(stanza.ResultIQ), in.kind == string(stanza.ErrorIQ):
			c.takeReply(s, in)
		default:
			c.dispatchRequest(s, in)
		}
	}
}

func (c *Conn) dispatchRequest(s *session, in *incoming) {
	_, payload, err := in.child(anyName)
	served := err == nil && isExchange(payload.Name) && c.opts.Serve != nil && s.isRecipient(in) && !in.anonymous()
	var started bool
	if served {
		started = c.startServing(s, in) || c.spawn(c.answered, func() { c.reply(s, in, in.refusal(errBusy)) })
	} else {
		started = c.spawn(c.answered, func() { c.answerOwn(s, in, payload) })
	}
	if !started && c.life.Err() == nil {
		c.log.Warn("dropped a request", "cause", "too many replies are waiting to be sent")
	}
}

// startServing reports whether there was room for a request.
func (c *Conn) startServing(s *session, in *incoming) bool {
	done := func() {}
	if admit := backstage.Of(&c.opts.tuning).Admit; admit != nil {
		var admitted bool
		if done, admitted = admit(in.from.Bare().String()); !admitted {
			return false
		}
	}
	started := c.spawn(c.requests, func() {
		defer done()
		c.reply(s, in, c.serve(s, in))
	})
	if !started {
		done()
	}
	return started
}

func (c *Conn) dispatchMessage(s *session, in *incoming) {
	// A bounce may carry our own exchange back, as if the peer had sent it.
	if in.kind == string(stanza.ErrorMessage) || in.anonymous() || s.takePassed(in) || !s.isRecipient(in) {
		return
	}
	if _, first, err := in.child(anyName); err == nil && isHeartbeat(first.Name) {
		c.takeReply(s, in)
	} else if _, _, err := in.child(isExchange); err != nil {
		c.dispatchPublished(in)
	} else if c.opts.Notified != nil {
		c.dispatchNotification(in)
	}
}

func (c *Conn) dispatchNotification(in *incoming) {
	started := c.spawn(c.notifications, func() {
		x, err := in.exchange()
		if err != nil {
			c.log.Warn("dropped a notification", "cause", err)
			return
		}
		c.opts.Notified(c.life, in.from.Bare().String(), x)
	})
	if !started && c.life.Err() == nil {
		c.log.Warn("dropped a notification", "cause", "too many are in hand")
	}
}

// isRecipient is false for the other addresses in a component's domain.
func (s *session) isRecipient(in *incoming) bool {
	return s.client || in.to.Bare().Equal(s.address)
}

// slots bounds the goroutines that do one kind of work.
type slots chan struct{}

// spawn starts work, unless the slots are full or the Conn is closed.
func (c *Conn) spawn(free slots, work func()) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.life.Err() != nil {
		return false
	}
	select {
	case free <- struct{}{}:
	default:
		return false
	}
	c.handlers.Go(func() {
		defer func() { <-free }()
		defer c.survivePanic()
		work()
	})
	return true
}

// survivePanic is deferred. It logs only the type of the value, which may be personal.
func (c *Conn) survivePanic() {
	if value := recover(); value != nil {
		c.log.Error("a handler panicked", "type", fmt.Sprintf("%T", value), "stack", string(debug.Stack()))
	}
}
