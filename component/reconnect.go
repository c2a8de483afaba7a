package component

import (
	"context"
	"errors"
	"math/rand/v2"
	"time"

	"github.com/ofelia-federation/ofelia/internal/backstage"
	"github.com/ofelia-federation/ofelia/internal/pulse"
)

// connect makes one attempt to bring the node online.
func (c *Conn) connect(ctx context.Context) (*session, error) {
	ctx, cancel := context.WithTimeout(ctx, c.timing.connect)
	defer cancel()
	open := c.openBOSH
	if c.cfg.Component != "" {
		open = c.openComponent
	}
	s, err := open(ctx)
	if err != nil {
		return nil, c.cfg.explain(err)
	}
	c.epoch.Add(1)
	go c.read(s)
	if !backstage.Of(&c.opts.tuning).Unannounced {
		err = s.announce(ctx)
	}
	if err != nil {
		s.close(err)
		return nil, c.cfg.explain(err)
	}
	go s.keepAlive(c.timing.keepAlive)

	c.mu.Lock()
	c.session = s
	close(c.online)
	c.online = make(chan struct{})
	c.mu.Unlock()
	c.stayAside()
	if c.opts.Connected != nil {
		c.spawn(make(slots, 1), c.opts.Connected)
	}
	return s, nil
}

// stayConnected replaces each session that ends, until the Conn is closed.
func (c *Conn) stayConnected(s *session) {
	defer close(c.stopped)
	delay := c.backOff()
	for s != nil {
		began := time.Now()
		select {
		case <-c.life.Done():
			c.drain()
			s.close(errClosed)
			return
		case <-s.life.Done():
		}
		c.goOffline(c.cfg.explain(context.Cause(s.life)))
		// A server that accepts and then drops must not be hammered either.
		if time.Since(began) > delay.Last {
			delay.Reset()
		}
		s = c.reconnect(&delay)
	}
	c.drain()
}

// reconnect returns a new session, or nil once the Conn is closed.
func (c *Conn) reconnect(delay *backOff) *session {
	for {
		select {
		case <-c.life.Done():
			return nil
		case <-time.After(delay.jittered()):
		}
		s, err := c.connect(c.life)
		if err == nil {
			c.log.Info("reconnected to the XMPP server")
			return s
		}
		if c.life.Err() == nil {
			c.goOffline(err)
		}
	}
}

func (c *Conn) goOffline(cause error) {
	c.mu.Lock()
	before := c.outage
	wasOnline := c.session != nil
	c.session, c.outage = nil, cause
	c.mu.Unlock()
	switch {
	case !c.cfg.Standby || !isConflict(cause):
		c.log.Warn("not connected to the XMPP server; will try again", "cause", cause)
	case wasOnline || !isConflict(before):
		c.log.Info("standing by while another process has the address")
	}
}

// drain waits for the handlers, but not for ever: one may be the caller of Close.
func (c *Conn) drain() {
	done := make(chan struct{})
	go func() {
		c.handlers.Wait()
		close(done)
	}()
	select {
	case <-done:
	case <-time.After(c.timing.drain):
		c.log.Warn("closing while handlers are still running")
	}
}

// A backOff yields doubling delays, jittered so that nodes do not return in step.
type backOff struct{ pulse.BackOff }

func (c *Conn) backOff() backOff {
	b := pulse.BackOff{First: c.timing.minBackOff, Last: c.timing.maxBackOff}
	if c.cfg.isOneOfSeveral() {
		b.Last = min(b.Last, c.timing.heartbeat) // it is there to take over quickly
	}
	return backOff{b}
}

func (b *backOff) jittered() time.Duration {
	half := b.Next() / 2
	return half + rand.N(half+1) //nolint:gosec // jitter is no secret
}

var errSilent = errors.New("the server stopped answering pings")

// keepAlive ends a session whose connection looks open but carries nothing.
func (s *session) keepAlive(period time.Duration) {
	const patience = 2 // pings unanswered
	ticker := time.NewTicker(period)
	defer ticker.Stop()
	for unanswered := 0; ; {
		select {
		case <-s.life.Done():
			return
		case <-ticker.C:
		}
		switch {
		case s.heard.Swap(false):
			unanswered = 0
		case unanswered == patience:
			s.close(errSilent)
		default:
			unanswered++
			ctx, cancel := context.WithTimeout(s.life, period)
			_ = s.ping(ctx) // any stanza at all proves life, and sets heard
			cancel()
		}
	}
}
