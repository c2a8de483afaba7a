package component

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"testing"

	"mellium.im/xmpp/jid"
	"mellium.im/xmpp/stanza"

	"github.com/ofelia-federation/ofelia/internal/xmppserver"
	"github.com/ofelia-federation/ofelia/stanzas"
)

var attachments = map[string]bool{"component": false, "bosh": true}

func TestConformance(t *testing.T) {
	cases := []struct {
		name string
		run  func(*testing.T, network)
	}{
		{"calls", testCalls},
		{"concurrent calls", testConcurrentCalls},
		{"size limit", testSizeLimit},
		{"absent peer", testAbsentPeer},
		{"notifications", testNotifications},
		{"discovery and ping", testDiscoveryAndPing},
		{"odd requests", testOddRequests},
		{"wrong credentials", testWrongCredentials},
	}
	for _, kind := range xmppserver.Kinds {
		t.Run(string(kind), func(t *testing.T) {
			server := startServer(t, kind)
			for attachment, overBOSH := range attachments {
				for _, c := range cases {
					t.Run(attachment+"/"+c.name, func(t *testing.T) { c.run(t, network{server, overBOSH}) })
				}
			}
			t.Run("registration", func(t *testing.T) { testRegistration(t, network{server, true}) })
			t.Run("shared account", func(t *testing.T) { testSharedAccount(t, network{server, true}) })
			t.Run("second component", func(t *testing.T) { testSecondComponent(t, network{server, false}) })
			t.Run("several processes", func(t *testing.T) { testSeveralProcesses(t, network{server, false}) })
			t.Run("restart", func(t *testing.T) { testRestart(t, server) })
		})
	}
}

// testCalls relays through a handler to a node that is attached the other way.
func testCalls(t *testing.T, n network) {
	other := network{n.Server, !n.overBOSH}
	other.dial(t, "carol", Options{Serve: echo})
	self := make(chan *Conn, 1)
	self <- n.dial(t, "bob", Options{Serve: func(ctx context.Context, from string, req *stanzas.Exchange) *stanzas.Exchange {
		switch req.Data.Items[0].Body {
		case "refuse":
			return req.Refusal(stanzas.Errorf(stanzas.Revoked, "since <today>"))
		case "relay":
			reply, err := (<-self).Call(ctx, other.address("carol"), req)
			if err != nil {
				return req.Refusal(err)
			}
			return reply
		}
		return echo(ctx, from, req)
	}})
	alice, bob := n.dial(t, "alice", Options{}), n.address("bob")

	wantEcho(t, alice, bob, `Zoë </item> ]]> & "quotes"`)
	wantEcho(t, alice, strings.ToUpper(bob), "normalised")
	_, err := alice.Call(t.Context(), bob, ask("refuse"))
	wantError(t, err, stanzas.Revoked, "since <today>")
	reply, err := alice.Call(t.Context(), bob, ask("relay"))
	if err != nil || reply.Data.Items[1].Body != bob {
		t.Errorf("relayed reply = %v, %v; want carol to have seen %s", reply, err, bob)
	}
}

// testConcurrentCalls mixes sizes, so that BOSH batches split and small bodies chase large ones.
func testConcurrentCalls(t *testing.T, n network) {
	n.dial(t, "bob", Options{Serve: echo})
	alice := n.dial(t, "alice", Options{})
	var callers sync.WaitGroup
	for caller := range 32 {
		callers.Go(func() {
			for i := range 8 {
				body := fmt.Sprint(caller, "/", i)
				if caller < 6 && i == 0 {
					body += strings.Repeat("x", 90<<10)
				}
				wantEcho(t, alice, n.address("bob"), body)
			}
		})
	}
	callers.Wait()
}

func testSizeLimit(t *testing.T, n network) {
	n.dial(t, "bob", Options{Serve: func(ctx context.Context, from string, req *stanzas.Exchange) *stanzas.Exchange {
		if req.Data.Items[0].Body == "much" {
			return req.Answer(stanzas.Item{Body: strings.Repeat("x", stanzas.MaxStanzaSent)})
		}
		return echo(ctx, from, req)
	}})
	alice, bob := n.dial(t, "alice", Options{}), n.address("bob")
	before := currentSession(t, alice)
	for _, body := range []string{"much", strings.Repeat("x", stanzas.MaxStanzaSent), strings.Repeat("x", stanzas.MaxStanzaSent-200)} {
		_, err := alice.Call(t.Context(), bob, ask(body))
		wantError(t, err, stanzas.TooLarge, "less at once")
	}
	wantEcho(t, alice, bob, strings.Repeat("x", stanzas.MaxStanzaSent-1024))
	if currentSession(t, alice) != before {
		t.Error("the connection was lost")
	}
}

func currentSession(t *testing.T, c *Conn) *session {
	t.Helper()
	s, err := c.awaitSession(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func testAbsentPeer(t *testing.T, n network) {
	_, err := n.dial(t, "alice", Options{}).Call(t.Context(), n.address("absent"), ask(""))
	wantError(t, err, stanzas.Unavailable, "XMPP error")
	if public := stanzas.Public(err); *public != (stanzas.Error{Code: stanzas.Unavailable}) {
		t.Errorf("%v would be forwarded, want the bare code", public)
	}
}

func listen(heard chan<- string) Options {
	return Options{Notified: func(_ context.Context, from string, x *stanzas.Exchange) {
		heard <- from + " " + x.Data.Items[0].Body
	}}
}

func notify(t *testing.T, c *Conn, to, body string) {
	t.Helper()
	if err := c.Notify(t.Context(), to, ask(body)); err != nil {
		t.Fatal(err)
	}
}

func testNotifications(t *testing.T, n network) {
	heard := make(chan string, 4)
	alice := n.dial(t, "alice", listen(heard)) // would hear a bounce, if those got through
	notify(t, alice, n.address("carol"), "while offline")
	_, err := alice.Call(t.Context(), n.address("carol"), ask("")) // by now the message is routed
	wantError(t, err, stanzas.Unavailable, "")

	n.dial(t, "carol", listen(heard))
	notify(t, alice, n.address("carol"), "just before closing")
	_ = alice.Close()
	if got, want := receive(t, heard), n.address("alice")+" just before closing"; got != want || len(heard) > 0 {
		t.Errorf("heard %q and %d more, want only %q", got, len(heard), want)
	}
}

// rawRequest sends any payload to bob.
func rawRequest(t *testing.T, n network, from *Conn, payload string) (string, error) {
	t.Helper()
	to := n.address("bob")
	if n.overBOSH {
		to += "/" + servingResource
	}
	in, err := from.request(t.Context(), jid.MustParse(to), stanza.GetIQ, []byte(payload))
	if err != nil {
		return "", err
	}
	return string(in.XML), nil
}

func testDiscoveryAndPing(t *testing.T, n network) {
	n.dial(t, "bob", Options{Serve: echo})
	alice := n.dial(t, "alice", Options{})
	if _, err := rawRequest(t, n, alice, `<ping xmlns="urn:xmpp:ping"/>`); err != nil {
		t.Error(err)
	}
	if info, err := rawRequest(t, n, alice, `<query xmlns="`+nsDiscoInfo+`"/>`); !strings.Contains(info, stanzas.Namespace) {
		t.Errorf("discovery = %q, %v", info, err)
	}
	if err := currentSession(t, alice).ping(t.Context()); err != nil {
		t.Errorf("keep-alive: %v", err)
	}
}

func exchangeXML(namespace, data string) string {
	return `<OfeliaDataExchange xmlns="` + namespace + `"><Header State="DATA" Type="REQ"/><Data>` + data + `</Data></OfeliaDataExchange>`
}

func nested(depth int) string { return strings.Repeat("<a>", depth) + strings.Repeat("</a>", depth) }

func testOddRequests(t *testing.T, n network) {
	n.dial(t, "bob", Options{Serve: echo})
	alice := n.dial(t, "alice", Options{})
	for payload, want := range map[string]string{
		exchangeXML("urn:ofelia:exchange:2", ""):               `Error=.unsupported`,
		exchangeXML(stanzas.Namespace, nested(40)):             `Error=.too-large`,
		exchangeXML(stanzas.Namespace, `<item pages="many"/>`): `Error=.invalid`,
		`<query xmlns="jabber:iq:version"/>`:                   `service-unavailable`,
	} {
		reply, err := rawRequest(t, n, alice, payload)
		wantMatch(t, fmt.Sprint(reply, err), want)
	}
	wantEcho(t, alice, n.address("bob"), "still serving")
}
