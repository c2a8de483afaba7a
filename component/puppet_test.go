package component

import (
	"bufio"
	"context"
	"io"
	"net"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/component/internal/frame"
)

const (
	node = "node." + domain
	peer = "peer." + domain
)

// A puppet is a server's end of a component's connection, worked by the test.
// It can send what a real server would filter out.
type puppet struct {
	t    *testing.T
	conn net.Conn
	in   *frame.Reader
}

// servePuppets accepts any secret, and sends early along with its acceptance.
func servePuppets(t *testing.T, listener net.Listener, early string) (Config, <-chan *puppet) {
	t.Helper()
	t.Cleanup(func() { _ = listener.Close() })
	puppets := make(chan *puppet, 16)
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			context.AfterFunc(t.Context(), func() { _ = conn.Close() }) // before the node's Close waits for it
			_ = conn.SetDeadline(time.Now().Add(patience))
			p := &puppet{t: t, conn: conn, in: frame.NewReader(bufio.NewReader(conn))}
			if _, _, err := p.in.Root(); err != nil {
				continue
			}
			p.send(`<stream:stream xmlns="jabber:component:accept" xmlns:stream="http://etherx.jabber.org/streams" id="1">`)
			if _, err := p.in.Next(); err == nil {
				p.send(`<handshake/>` + early)
				puppets <- p
			}
		}
	}()
	return Config{Address: node, Component: listener.Addr().String(), Secret: secret}, puppets
}

func listenOnLoopback(t *testing.T) net.Listener {
	t.Helper()
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	return listener
}

func dialPuppet(t *testing.T, opts Options) (*Conn, *puppet) {
	t.Helper()
	cfg, puppets := servePuppets(t, listenOnLoopback(t), "")
	return mustDial(t, cfg, opts, testTiming()), receive(t, puppets)
}

// send leaves a failure to show in what the node then does not do.
func (p *puppet) send(xml string) { _, _ = io.WriteString(p.conn, xml) }

func (p *puppet) next() *incoming {
	p.t.Helper()
	element, err := p.in.Next()
	if err != nil {
		p.t.Fatal(err)
	}
	in, err := parseIncoming(element)
	if err != nil {
		p.t.Fatal(err)
	}
	return in
}

func (p *puppet) expect(pattern string) {
	p.t.Helper()
	wantMatch(p.t, string(p.next().XML), pattern)
}

// iq returns an IQ from the peer to the node.
func iq(kind, id, payload string) string {
	return `<iq type="` + kind + `" id="` + id + `" from="` + peer + `" to="` + node + `">` + payload + `</iq>`
}
