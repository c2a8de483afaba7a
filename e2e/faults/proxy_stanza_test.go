package faults

import (
	"bytes"
	"encoding/xml"
	"io"
	"net"
	"slices"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/internal/xmppserver/daemon"
)

// A stanzaProxy stands in front of the component port. It mishandles whole
// stanzas, in either direction, and leaves the stream well formed.
type stanzaProxy struct {
	orders
	address, server string
}

func newStanzaProxy(t *testing.T, server string) *stanzaProxy {
	l, err := daemon.Listen(0)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { l.Close() })
	p := &stanzaProxy{make(orders), l.Addr().String(), server}
	go func() {
		for {
			component, err := l.Accept()
			if err != nil {
				return
			}
			go p.serve(component)
		}
	}()
	return p
}

func (p *stanzaProxy) serve(component net.Conn) {
	defer component.Close()
	server, err := net.Dial("tcp", p.server)
	if err != nil {
		return
	}
	go p.pass(component, server)
	p.pass(server, component)
}

// A piece is a stanza, or what comes between two.
type piece struct {
	text   []byte
	stanza string // says which; empty for anything else
}

func (p *stanzaProxy) pass(to io.WriteCloser, from io.Reader) {
	defer to.Close()
	pieces := make(chan piece)
	go split(from, pieces)
	// If a write fails, so does the other direction's read, which ends this one.
	write := func(next piece) { _, _ = to.Write(next.text) }
	for next := range pieces {
		var o order
		if next.stanza != "" {
			o = p.take()
		}
		switch o.mishap {
		case drop:
			o.done <- next.stanza
		case repeat:
			write(next)
			letOvertake(pieces, write)
			write(next)
			o.done <- next.stanza
		case reorder:
			if !letOvertake(pieces, write) {
				next.stanza = ""
			}
			write(next)
			o.done <- next.stanza
		default:
			write(next)
		}
	}
}

// letOvertake passes on the next piece, if it comes soon, and reports whether it was a stanza.
func letOvertake(pieces <-chan piece, write func(piece)) bool {
	select {
	case next := <-pieces:
		write(next)
		return next.stanza != ""
	case <-time.After(longestHold):
		return false
	}
}

// split cuts an XMPP stream into pieces, byte for byte as they came.
func split(stream io.Reader, pieces chan<- piece) {
	defer close(pieces)
	var unsent bytes.Buffer
	decoder := xml.NewDecoder(io.TeeReader(stream, &unsent))
	var sent int64
	var stanza string
	for depth := 0; ; {
		token, err := decoder.RawToken()
		if err != nil {
			return
		}
		switch token := token.(type) {
		case xml.StartElement:
			if depth++; depth == 2 {
				stanza = describe(token)
			}
		case xml.EndElement:
			depth--
		}
		if depth < 2 {
			pieces <- piece{bytes.Clone(unsent.Next(int(decoder.InputOffset() - sent))), stanza}
			sent, stanza = decoder.InputOffset(), ""
		}
	}
}

func describe(start xml.StartElement) string {
	if start.Name.Local != "iq" && start.Name.Local != "message" {
		return ""
	}
	words := start.Name.Local
	for _, a := range start.Attr {
		if slices.Contains([]string{"type", "from", "to"}, a.Name.Local) {
			words += " " + a.Name.Local + "=" + a.Value
		}
	}
	return words
}
