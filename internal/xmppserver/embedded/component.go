package embedded

import (
	"context"
	"crypto/rand"
	"crypto/sha1" //nolint:gosec // XEP-0114 prescribes it.
	"crypto/subtle"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"mellium.im/xmpp/jid"
)

// A componentSlot is a component's domain, held by one connection at most.
type componentSlot struct {
	holder atomic.Pointer[outbox]
}

func (s *componentSlot) deliver(stanza *element) error {
	if out := s.holder.Load(); out != nil && out.push(stanza) {
		return nil
	}
	return errComponentOffline
}

// A componentConn is one XEP-0114 connection.
type componentConn struct {
	*host
	conn *net.TCPConn
	in   *reader
	out  *outbox
	name string // set once it is known to be a component's
}

func serveComponent(ctx context.Context, h *host, conn *net.TCPConn) {
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()

	// Stanzas are written without a namespace, so they take the stream's.
	c := &componentConn{host: h, conn: conn, in: newReader(conn, maxComponentStanza), out: newOutbox(nsClient)}
	var writing sync.WaitGroup
	defer writing.Wait()

	slot, err := c.handshake()
	writing.Go(c.write)
	writing.Go(func() {
		<-c.out.done
		_ = conn.SetDeadline(time.Now().Add(farewellTimeout)) // Frees a write to a peer that does not read.
	})
	if err == nil {
		c.log.Info("component attached", "name", c.name)
		err = c.read()
		slot.holder.Store(nil)
	}
	c.out.close(err)
	c.log.Info("component connection ended", "name", c.name, "cause", err)

	// Closing with input unread would reset the connection and lose the error.
	_, _ = io.CopyN(io.Discard, conn, maxDiscarded)
}

// handshake authenticates the component and claims its domain.
func (c *componentConn) handshake() (*componentSlot, error) {
	timeout := time.AfterFunc(handshakeTimeout, func() { _ = c.conn.Close() })
	defer timeout.Stop()

	id := rand.Text()
	slot, err := c.readHeader()
	_, errWrite := fmt.Fprintf(c.conn, "<?xml version='1.0'?><stream:stream xmlns:stream='%s' xmlns='%s' from='%s' id='%s'>",
		nsStream, nsComponent, attrEscaper.Replace(c.name), id)
	if err := errors.Join(err, errWrite); err != nil {
		return nil, err
	}
	proof, err := c.in.next()
	if err != nil {
		return nil, err
	}
	want := sha1.Sum([]byte(id + c.secrets[c.name])) //nolint:gosec // XEP-0114 prescribes it.
	got, err := hex.DecodeString(strings.TrimSpace(proof.text()))
	if err != nil || !proof.is(nsComponent, "handshake") || subtle.ConstantTimeCompare(got, want[:]) != 1 {
		return nil, errNotAuthorized
	}
	if !slot.holder.CompareAndSwap(nil, c.out) {
		return nil, errConflict
	}
	// Written directly, to precede whatever is being routed here already.
	if _, err := io.WriteString(c.conn, "<handshake/>"); err != nil {
		slot.holder.Store(nil)
		return nil, err
	}
	return slot, nil
}

func (c *componentConn) readHeader() (*componentSlot, error) {
	header, err := c.in.open()
	if err != nil {
		return nil, err
	}
	if !header.is(nsStream, "stream") {
		return nil, errInvalidNamespace
	}
	name := strings.ToLower(header.attr("to"))
	slot, ok := c.router.domains[name].(*componentSlot)
	if !ok {
		return nil, errHostUnknown
	}
	c.name = name
	return slot, nil
}

// read routes stanzas until the stream ends. It is as strict as ejabberd about
// addresses, so that what works here works there.
func (c *componentConn) read() error {
	for {
		c.in.refill()
		stanza, err := c.in.next()
		if err != nil {
			return err
		}
		stanza.rehome(nsComponent, nsClient)
		from, err := jid.Parse(stanza.attr("from"))
		switch {
		case stanza.is(nsStream, "error"):
			return io.EOF
		case !isStanza(stanza):
			return errUnsupportedStanza
		case stanza.attr("to") == "" || stanza.attr("from") == "":
			return errImproperAddressing
		case err != nil || from.Domainpart() != c.name:
			return errInvalidFrom
		}
		c.router.route(stanza.set("from", from.String()))
	}
}

// write sends what the outbox holds, and at last the end of the stream.
func (c *componentConn) write() {
	for range c.out.ready {
		batch, cause := c.out.take()
		if cause != nil {
			if condition, ok := errors.AsType[streamError](cause); ok {
				batch = condition.element().marshal(nsComponent)
			}
			_, _ = c.conn.Write(append(batch, "</stream:stream>"...)) // The peer may have gone.
			_ = c.conn.CloseWrite()
			return
		}
		if _, err := c.conn.Write(batch); err != nil {
			c.out.close(err)
			return
		}
	}
}
