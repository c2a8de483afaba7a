package node

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ofelia-federation/ofelia/component"
	"github.com/ofelia-federation/ofelia/internal/backstage"
	"github.com/ofelia-federation/ofelia/internal/pulse"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// A link is a connection to XMPP, which two nodes of one member may share.
type link struct {
	conn atomic.Pointer[component.Conn]
	// connected is closed once conn is set.
	connected chan struct{}
	// outage is why there is no conn yet.
	outage atomic.Pointer[error]

	mu        sync.Mutex
	listeners []*Listener
}

// A Listener hears what arrives unasked. Any of its functions may be nil.
type Listener struct {
	// Connected follows each connection, and must not block. Nor must Nudged,
	// which says that mail is waiting, or Missed, that a pushed item was dropped.
	Connected, Nudged, Missed func()
	Published                 func(ctx context.Context, service, node string, item component.PubSubItem)
	// Early hears replies to reads that come ahead of their stanza, and must not block.
	Early func(from string, replies []stanzas.Item)
	// Changed hears that a watched value may have.
	Changed func(ctx context.Context, from string, hint stanzas.Item)
}

// Listen adds a listener, and returns the function that removes it.
func (n *Node) Listen(l Listener) (remove func()) {
	n.link.mu.Lock()
	defer n.link.mu.Unlock()
	n.link.listeners = append(n.link.listeners, &l)
	return func() {
		n.link.mu.Lock()
		defer n.link.mu.Unlock()
		n.link.listeners = slices.DeleteFunc(slices.Clone(n.link.listeners), func(other *Listener) bool { return other == &l })
	}
}

func (l *link) listening() []*Listener {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.listeners
}

func (l *link) tell(which func(*Listener) func()) {
	for _, listener := range l.listening() {
		if f := which(listener); f != nil {
			f()
		}
	}
}

func (l *link) notified(ctx context.Context, from string, x *stanzas.Exchange) {
	for _, listener := range l.listening() {
		switch state, items := x.Header.State, x.Data.Items; {
		case state == stanzas.StateWatch && listener.Changed != nil && len(items) == 1:
			listener.Changed(ctx, from, items[0])
		case state == stanzas.StateData && listener.Early != nil:
			listener.Early(from, items)
		case state != stanzas.StateWatch && state != stanzas.StateData && listener.Nudged != nil:
			listener.Nudged()
		}
	}
}

// Connect attaches the node to its XMPP server, and keeps it attached until Close.
func (n *Node) Connect(ctx context.Context) error {
	l := n.link
	if l.conn.Load() != nil {
		return errors.New("the node is already connected")
	}
	opts := component.Options{
		Logger:    n.Log,
		Connected: func() { l.tell(func(l *Listener) func() { return l.Connected }) },
		Missed:    func() { l.tell(func(l *Listener) func() { return l.Missed }) },
		Notified:  l.notified,
		Published: func(ctx context.Context, service, node string, item component.PubSubItem) {
			for _, listener := range l.listening() {
				if listener.Published != nil {
					listener.Published(ctx, service, node, item)
				}
			}
		},
	}
	if n.Server != nil {
		backstage.Of(&opts).Admit = n.Server.Admit
		opts.Serve = func(ctx context.Context, from string, request *stanzas.Exchange) *stanzas.Exchange {
			// A stanza can arrive before Dial has returned the connection.
			select {
			case <-l.connected:
				return n.Server.Serve(ctx, from, request)
			case <-ctx.Done():
				return request.Refusal(stanzas.Unavailable)
			}
		}
	}
	conn, err := component.Dial(ctx, n.xmpp, opts)
	if err != nil {
		return err
	}
	l.conn.Store(conn)
	close(l.connected)
	if n.IsReplica() {
		n.Go(func(ctx context.Context) { n.serveWhileAble(ctx, conn) })
	}
	n.Go(n.sweep)
	return nil
}

// ConnectWhenPossible is Connect for a node that has work to save while its
// server is down. It then returns nil, and keeps trying.
func (n *Node) ConnectWhenPossible(ctx context.Context) error {
	const retry = time.Second
	err := n.Connect(ctx)
	if !errors.Is(err, stanzas.Unavailable) {
		return err
	}
	n.link.outage.Store(&err)
	n.Go(func(ctx context.Context) {
		for pulse.Wait(ctx, nil, retry) == nil {
			err := n.Connect(ctx)
			if err == nil {
				return
			}
			n.link.outage.Store(&err)
		}
	})
	return nil
}

func (n *Node) disconnect() error {
	if conn := n.link.conn.Load(); conn != nil && !n.borrowsLink {
		return conn.Close()
	}
	return nil
}

// Share is Connect for a node whose address is already attached, through other.
// A server gives a component only one connection.
func (n *Node) Share(other Holder) error {
	attached := other.node()
	if attached == nil || attached.Address != n.Address {
		return fmt.Errorf("the connection to share is not that of %s", n.Address)
	}
	n.link, n.borrowsLink = attached.link, true
	n.Go(n.sweep)
	return nil
}

// A Holder is a role's public type that embeds [Held], so that this module can reach its node.
type Holder interface {
	node() *Node
}

// Held is how a public type holds its node without exporting it.
type Held struct {
	held *Node
}

// Hold returns n for embedding.
func Hold(n *Node) Held { return Held{n} }

func (h Held) node() *Node { return h.held }

// Of returns the node that h holds.
func Of(h Holder) *Node { return h.node() }

func (n *Node) conn() (*component.Conn, error) {
	if conn := n.link.conn.Load(); conn != nil {
		return conn, nil
	}
	if outage := n.link.outage.Load(); outage != nil {
		return nil, *outage
	}
	return nil, fmt.Errorf("%w: the node has not been started", stanzas.Unavailable)
}

// Call implements peer.Transport.
func (n *Node) Call(ctx context.Context, to string, request *stanzas.Exchange) (*stanzas.Exchange, error) {
	conn, err := n.conn()
	if err != nil {
		return nil, err
	}
	defer n.Metrics.Calls.Begin(request.Header.State)()
	answer, err := conn.Call(ctx, to, request)
	n.countCall(request, answer, err)
	return answer, err
}

// Notify sends an exchange that needs no answer, and is lost if nobody is there.
func (n *Node) Notify(ctx context.Context, to string, x *stanzas.Exchange) error {
	conn, err := n.conn()
	if err != nil {
		return err
	}
	return conn.Notify(ctx, to, x)
}

// PubSub returns a PubSub service, as this node reaches it.
func (n *Node) PubSub(service string) (component.PubSub, error) {
	conn, err := n.conn()
	if err != nil {
		return component.PubSub{}, err
	}
	return conn.PubSub(service), nil
}

// Epoch rises with each connection, and is 0 before the first.
func (n *Node) Epoch() uint64 {
	conn, err := n.conn()
	if err != nil {
		return 0
	}
	return conn.Epoch()
}
