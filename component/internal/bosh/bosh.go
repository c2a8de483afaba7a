// Package bosh is the client side of XMPP over HTTP (XEP-0124 and XEP-0206).
// It carries whole elements, in order, and leaves login to its caller.
//
// Start with [Open].
package bosh

import (
	"context"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/ofelia-federation/ofelia/component/internal/frame"
	"github.com/ofelia-federation/ofelia/stanzas"
)

const (
	// MaxStanza is the largest stanza that fits in a body with its wrapper.
	MaxStanza = stanzas.MaxStanzaSent - 256

	maxSID    = 100 // escaped; keeps the wrapper within what MaxStanza leaves
	maxQueued = 256
	goodbye   = 2 * time.Second // for Close to send what is queued

	// wait is how long the server may hold a request, in seconds. Reverse
	// proxies commonly give up at 60.
	wait = 50
)

// A Session is one BOSH session. It is safe for concurrent use.
type Session struct {
	client  *http.Client
	url     string
	domain  string // escaped
	sid     string // escaped
	queue   chan []byte
	restart chan struct{}
	arrived chan frame.Element

	life    context.Context // its cause says why the session ended
	end     context.CancelCauseFunc
	closing chan struct{}
	once    sync.Once
}

// Open creates a session with the XMPP server of domain. The context bounds
// only that. The session owns the transport, and follows no redirects.
func Open(ctx context.Context, transport http.RoundTripper, url, domain string) (*Session, error) {
	s := &Session{
		client: &http.Client{
			Transport:     transport,
			CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		},
		url: url, domain: escape(domain),
		queue:   make(chan []byte, maxQueued),
		restart: make(chan struct{}, 1),
		arrived: make(chan frame.Element, 16),
		closing: make(chan struct{}),
	}
	s.life, s.end = context.WithCancelCause(context.WithoutCancel(ctx))
	context.AfterFunc(s.life, s.client.CloseIdleConnections)
	defer context.AfterFunc(ctx, func() { s.end(ctx.Err()) })()

	var seed [4]byte
	_, _ = rand.Read(seed[:]) // never fails
	rid := uint64(binary.BigEndian.Uint32(seed[:])) + 1
	first, err := s.create(rid)
	if err != nil {
		s.end(err)
		return nil, err
	}
	go s.run(rid+1, first)
	return s, nil
}

func (s *Session) create(rid uint64) (*response, error) {
	r, err := s.post(fmt.Appendf(nil,
		`<body xmlns="%s" xmlns:xmpp="%s" rid="%d" to="%s" ver="1.11" wait="%d" hold="1" xml:lang="en" xmpp:version="1.0"/>`,
		nsBOSH, nsXMPP, rid, s.domain, wait))
	if err != nil {
		return nil, err
	}
	switch s.sid = escape(r.SID); {
	case r.Type == typeTerminate:
		err = r.termination()
	case s.sid == "" || len(s.sid) > maxSID:
		err = errors.New("the BOSH server gave no usable session id")
	case r.Requests == "1" || r.Hold == "0":
		err = errors.New("the BOSH server offers only polling; let it hold one request and take two at once")
	default:
		return r, nil
	}
	r.close()
	return nil, err
}

// Send queues an element of at most [MaxStanza] bytes, which must name its
// namespace. The context bounds only the wait for room.
func (s *Session) Send(ctx context.Context, element []byte) error {
	if len(element) > MaxStanza {
		return frame.ErrTooLarge
	}
	select {
	case s.queue <- element:
		return nil
	case <-s.life.Done():
		return context.Cause(s.life)
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Restart asks for a new stream, as is due after authentication.
func (s *Session) Restart() {
	select {
	case s.restart <- struct{}{}:
	default:
	}
}

// Receive blocks until an element arrives or the session ends.
func (s *Session) Receive() (frame.Element, error) {
	element, ok := <-s.arrived
	if !ok {
		return element, context.Cause(s.life)
	}
	return element, nil
}

// Close tries briefly to send what is queued, then ends the session.
func (s *Session) Close() {
	s.once.Do(func() { close(s.closing) })
	select {
	case <-s.life.Done():
	case <-time.After(goodbye):
		s.Abort()
	}
}

// Abort ends the session without telling the server.
func (s *Session) Abort() { s.end(net.ErrClosed) }
