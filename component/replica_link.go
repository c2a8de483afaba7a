package component

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/ofelia-federation/ofelia/component/internal/frame"
)

var errRejoining = errors.New("the replica is returning to the shared address")

// A replicaLink is the transport of a replica: a socket at its own address, and
// one at the shared address. It sends on the first alone, in the shared name, as
// ejabberd allows within one listener. So it can leave the second, and still
// finish what it has in hand.
type replicaLink struct {
	own, shared *socket
	left        atomic.Bool
	arrivals    chan arrival
	failed      chan struct{} // closed once Receive has returned an error
}

type arrival struct {
	element frame.Element
	err     error
}

// dialReplicaLink attaches at the own address first, since replies may come there at once.
func (c *Conn) dialReplicaLink(ctx context.Context) (*replicaLink, error) {
	l := &replicaLink{arrivals: make(chan arrival), failed: make(chan struct{})}
	var err error
	if l.own, err = c.dialSocket(ctx, c.replica.address); err != nil {
		return nil, fmt.Errorf("attaching as the replica %s, which needs the same listener and secret as %s: %w", c.replica.address, c.address, err)
	}
	go l.forward(l.own)
	if l.shared, err = c.dialSocket(ctx, c.address); err != nil {
		close(l.failed)
		l.own.Close()
		return nil, err
	}
	go l.forward(l.shared)
	return l, nil
}

// forward reads a socket to its end, which [socket.Close] waits for.
func (l *replicaLink) forward(s *socket) {
	for a := (arrival{}); a.err == nil; {
		if a.element, a.err = s.Receive(); a.err != nil && s != l.own && l.left.Load() {
			return
		}
		select {
		case l.arrivals <- a:
		case <-l.failed:
		}
	}
}

func (l *replicaLink) Send(ctx context.Context, stanza []byte) error { return l.own.Send(ctx, stanza) }

func (l *replicaLink) Receive() (frame.Element, error) {
	a := <-l.arrivals
	if a.err != nil {
		close(l.failed)
	}
	return a.element, a.err
}

func (l *replicaLink) leave() {
	l.left.Store(true)
	l.shared.Close()
}

func (l *replicaLink) Close() {
	var closing sync.WaitGroup
	closing.Go(l.leave)
	l.own.Close()
	closing.Wait()
}

// stepAside is [backstage.Controls.StepAside].
func (c *Conn) stepAside() {
	c.stepping.Lock()
	c.aside = true
	c.stepping.Unlock()
	c.stayAside()
}

// stayAside leaves the shared address if the replica should not be there.
func (c *Conn) stayAside() {
	c.stepping.Lock()
	defer c.stepping.Unlock()
	if _, link := c.replicaLink(); link != nil && c.aside {
		link.leave()
	}
}

// stepBack is [backstage.Controls.StepBack].
func (c *Conn) stepBack() {
	c.stepping.Lock()
	defer c.stepping.Unlock()
	c.aside = false
	if s, link := c.replicaLink(); link != nil && link.left.Load() {
		s.close(errRejoining)
	}
}

// replicaLink returns a nil link unless the node is a replica, and online.
func (c *Conn) replicaLink() (*session, *replicaLink) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.session == nil {
		return nil, nil
	}
	link, _ := c.session.transport.(*replicaLink)
	return c.session, link
}
