package component

import (
	"bufio"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"sync"
	"time"

	xep0114 "mellium.im/xmpp/component"
	"mellium.im/xmpp/jid"

	"github.com/ofelia-federation/ofelia/component/internal/frame"
	"github.com/ofelia-federation/ofelia/stanzas"
)

const (
	socketBuffer  = 64 << 10
	maxHandshake  = 16 << 10
	writeTimeout  = 30 * time.Second
	socketGoodbye = 2 * time.Second
)

// A socket is the transport of a component (XEP-0114).
type socket struct {
	conn    net.Conn
	in      *frame.Reader
	queue   chan []byte
	closing chan struct{}
	once    sync.Once
	stopped chan struct{} // closed when nothing more will be written
	ended   chan struct{} // closed when nothing more can be read
}

func (c *Conn) openComponent(ctx context.Context) (*session, error) {
	var t transport
	var err error
	if c.replica != nil {
		t, err = c.dialReplicaLink(ctx)
	} else {
		t, err = c.dialSocket(ctx, c.address)
	}
	if err != nil {
		return nil, err
	}
	return c.newSession(t, stanzas.MaxStanzaSent), nil
}

func (c *Conn) dialSocket(ctx context.Context, address jid.JID) (*socket, error) {
	dial := new(net.Dialer).DialContext
	if c.cfg.TLS {
		dial = (&tls.Dialer{Config: c.tls}).DialContext
	}
	conn, err := dial(ctx, "tcp", c.cfg.Component)
	if err != nil {
		return nil, err
	}
	in := bufio.NewReaderSize(conn, socketBuffer)
	stop := context.AfterFunc(ctx, func() { _ = conn.Close() })
	_, err = xep0114.NewSession(ctx, address, []byte(c.cfg.Secret), handshake{io.LimitReader(in, maxHandshake), conn})
	if !stop() {
		err = ctx.Err()
	}
	if err != nil {
		_ = conn.Close()
		return nil, fmt.Errorf("component handshake: %w", err)
	}
	s := &socket{
		conn: conn, in: frame.NewReader(in), queue: make(chan []byte, maxQueued),
		closing: make(chan struct{}), stopped: make(chan struct{}), ended: make(chan struct{}),
	}
	go s.write()
	return s, nil
}

// A handshake lends the connection to mellium a byte at a time, lest its buffer
// swallow the first stanzas.
type handshake struct {
	in io.Reader
	io.Writer
}

func (h handshake) Read(p []byte) (int, error) { return h.in.Read(p[:min(len(p), 1)]) }

func (s *socket) Send(ctx context.Context, stanza []byte) error {
	select {
	case s.queue <- stanza:
		return nil
	case <-s.stopped:
		return net.ErrClosed
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (s *socket) Receive() (frame.Element, error) {
	element, err := s.in.Next()
	if err != nil {
		close(s.ended)
	}
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		err = errors.New("the server closed the connection")
	}
	return element, err
}

// Close waits for the server to end its stream too. Until then it may count the
// component as attached, and refuse a successor or lose some of its stanzas.
func (s *socket) Close() {
	s.once.Do(func() { close(s.closing) })
	select {
	case <-s.ended:
	case <-time.After(socketGoodbye):
	}
	_ = s.conn.Close()
}

// write sends the queue, as many stanzas to a system call as are waiting.
func (s *socket) write() {
	defer close(s.stopped)
	out := bufio.NewWriterSize(s.conn, socketBuffer) // keeps its first error for Flush
	for last := false; !last; {
		var first []byte
		select {
		case first = <-s.queue:
		case <-s.closing:
			last = true
		}
		_ = s.conn.SetWriteDeadline(time.Now().Add(writeTimeout))
		_, _ = out.Write(first)
		for range len(s.queue) {
			_, _ = out.Write(<-s.queue)
		}
		if last {
			_, _ = out.WriteString("</stream:stream>")
		}
		if out.Flush() != nil {
			_ = s.conn.Close() // fails Receive, which ends the session
			return
		}
	}
}
