package component

import (
	"context"
	"errors"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/internal/pulse"
	"github.com/ofelia-federation/ofelia/stanzas"
)

func answerXML(data string) string {
	return strings.Replace(exchangeXML(stanzas.Namespace, data), "REQ", "ASW", 1)
}

func TestOnlyTheCalledNodeCanReply(t *testing.T) {
	c, server := dialPuppet(t, Options{})
	done := callAside(t, c, peer, "")
	request := server.next()
	if request.replyTo != node {
		t.Errorf("from = %q, but ejabberd needs %q", request.replyTo, node)
	}
	for _, sender := range []string{
		`from="other.test"`, `from="user@` + peer + `"`, ``,
		`from="other.test" xmlns:x="urn:x" x:from="` + peer + `"`,
	} {
		server.send(`<iq type="result" id="` + request.id + `" ` + sender + `>` + answerXML("") + `</iq>`)
	}
	server.send(`<iq type="error" id="` + request.id + `" from="other.test"/>`)
	server.send(iq("result", request.id, strings.Replace(answerXML(""), `"ASW"`, `"ERR" Error="denied"`, 1)))
	wantError(t, receive(t, done), stanzas.Denied, "")
}

func TestMalformedReplies(t *testing.T) {
	c, server := dialPuppet(t, Options{})
	for name, reply := range map[string]struct {
		kind, payload string
		code          stanzas.Code
		mention       string
	}{
		"empty error":   {"error", "", stanzas.Unavailable, "undefined-condition"},
		"error text":    {"error", errorPayload("wait", "forbidden", "two\nlines"), stanzas.Unavailable, `"forbidden" ("two\nlines")`},
		"empty result":  {"result", "", stanzas.Invalid, "no exchange"},
		"only text":     {"result", "text", stanzas.Invalid, "no exchange"},
		"another state": {"result", strings.Replace(answerXML(""), "DATA", "LOG", 1), stanzas.Invalid, `"LOG"`},
		"a request":     {"result", exchangeXML(stanzas.Namespace, ""), stanzas.Invalid, "neither"},
		"version 2":     {"result", exchangeXML("urn:ofelia:exchange:2", ""), stanzas.Unsupported, "upgrade"},
		"too deep":      {"result", answerXML(nested(40)), stanzas.TooLarge, "levels"},
		"too large":     {"result", answerXML(strings.Repeat("x", stanzas.MaxStanzaAccepted)), stanzas.TooLarge, "KiB"},
	} {
		done := callAside(t, c, peer, "")
		server.send(iq(reply.kind, server.next().id, reply.payload))
		err := receive(t, done)
		wantError(t, err, reply.code, reply.mention)
		if detail := stanzas.Public(err).Detail; detail != "" {
			t.Errorf("%s: %q would be forwarded", name, detail)
		}
	}
}

func TestCancellingSparesTheConnection(t *testing.T) {
	c, server := dialPuppet(t, Options{})
	ctx, cancel := context.WithCancel(t.Context())
	done := make(chan error)
	go func() {
		_, err := c.Call(ctx, peer, ask("abandoned"))
		done <- err
	}()
	abandoned := server.next()
	cancel()
	for _, err := range []error{receive(t, done), c.Notify(ctx, peer, ask("never sent"))} {
		if !errors.Is(err, context.Canceled) || !errors.Is(err, stanzas.Unavailable) {
			t.Errorf("error = %v, want it cancelled and unavailable", err)
		}
	}
	server.send(iq("result", abandoned.id, answerXML("")))
	notify(t, c, peer, "afterwards")
	server.expect(`^<message type="headline".*afterwards`)
}

func TestDefaultDeadline(t *testing.T) {
	cfg, _ := servePuppets(t, listenOnLoopback(t), "")
	timing := testTiming()
	timing.call = time.Millisecond
	_, err := mustDial(t, cfg, Options{}, timing).Call(t.Context(), peer, ask(""))
	wantError(t, err, stanzas.Unavailable, "deadline")
}

func TestCloseFailsCalls(t *testing.T) {
	c, server := dialPuppet(t, Options{})
	done := callAside(t, c, peer, "")
	server.next()
	go c.Close()
	wantError(t, receive(t, done), stanzas.Unavailable, "closed")
	wantError(t, c.Notify(t.Context(), peer, ask("")), stanzas.Unavailable, "closed")
	if c.Online() {
		t.Error("online after Close")
	}
	if _, err := server.in.Next(); !errors.Is(err, io.EOF) {
		t.Errorf("read %v, want the end of the stream", err)
	}
}

func TestBadArguments(t *testing.T) {
	c, _ := dialPuppet(t, Options{})
	for _, to := range []string{"", "user@" + peer + "/phone", `a"><b`, "@"} {
		_, err := c.Call(t.Context(), to, ask(""))
		wantError(t, err, stanzas.Invalid, "bare XMPP address")
	}
	wantError(t, c.Notify(t.Context(), peer, nil), stanzas.Invalid, "NewRequest")
}

func TestHalfDeadConnectionIsReplaced(t *testing.T) {
	cfg, puppets := servePuppets(t, listenOnLoopback(t), "")
	timing, log := testTiming(), newLog()
	timing.keepAlive = 10 * time.Millisecond
	mustDial(t, cfg, Options{Logger: log.Logger}, timing)
	receive(t, puppets)
	log.await(t, "stopped answering pings")
	receive(t, puppets)
}

func TestBackOffGrowsToItsLimit(t *testing.T) {
	b := backOff{pulse.BackOff{First: time.Second, Last: 5 * time.Second}}
	for _, seconds := range []int{1, 2, 4, 5, 5} {
		if d, most := b.jittered(), time.Duration(seconds)*time.Second; d < most/2 || d > most {
			t.Errorf("delay = %v, want between %v and half that", d, most)
		}
	}
}
