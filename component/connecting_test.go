package component

import (
	"context"
	"errors"
	"strings"
	"testing"

	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/internal/xmppserver"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// These are the cases of TestConformance that concern getting and staying connected.

func testWrongCredentials(t *testing.T, n network) {
	cfg := n.config("alice")
	cfg.Secret = "not the one"
	_, err := Dial(t.Context(), cfg, Options{})
	wantError(t, err, "", "address and secret")
	if errors.Is(err, stanzas.Unavailable) {
		t.Errorf("%v invites a retry", err)
	}
	cfg.Address = strings.Replace(cfg.Address, domain, "elsewhere.test", 1)
	_, err = Dial(t.Context(), cfg, Options{})
	wantError(t, err, "", "address")
}

func testRegistration(t *testing.T, n network) {
	cfg := n.config("newcomer")
	cfg.Secret = "ﬁne café <&>"
	for range 2 {
		if err := Register(t.Context(), cfg); err != nil {
			t.Fatal(err)
		}
	}
	c := mustDial(t, cfg, Options{Serve: echo}, testTiming())
	wantEcho(t, c, cfg.Address, "hello")
	cfg.Secret = "someone else's"
	wantError(t, Register(t.Context(), cfg), "", "taken")
}

func testSharedAccount(t *testing.T, n network) {
	heard := make(chan string, 3)
	serving := listen(heard)
	serving.Serve = echo
	n.dial(t, "bob", serving)
	n.dial(t, "bob", listen(heard))
	wantEcho(t, n.dial(t, "bob", listen(heard)), n.address("bob"), "to the one that serves")
	notify(t, n.dial(t, "alice", Options{}), n.address("bob"), "to all")
	for range 3 {
		wantMatch(t, receive(t, heard), "to all$")
	}
}

// testSecondComponent accepts any server's way, so long as an operator is told.
func testSecondComponent(t *testing.T, n network) {
	log := newLog()
	timing := testTiming()
	timing.keepAlive = patience / 1000
	mustDial(t, n.config("carol"), Options{Logger: log.Logger}, timing)
	second, err := dial(t.Context(), n.config("carol"), Options{Logger: log.Logger}, timing)
	if err != nil {
		wantError(t, err, stanzas.Unavailable, "stop one of the two")
		return
	}
	defer func() { _ = second.Close() }()
	log.await(t, "stop one of the two")
}

func testRestart(t *testing.T, server *xmppserver.Server) {
	connected, held := make(chan struct{}, 16), make(chan struct{})
	opts := Options{
		Connected: func() { connected <- struct{}{} },
		Serve: func(ctx context.Context, from string, req *stanzas.Exchange) *stanzas.Exchange {
			if req.Data.Items[0].Body == "hold" {
				held <- struct{}{}
				<-ctx.Done()
			}
			return echo(ctx, from, req)
		},
	}
	var nodes []*Conn
	var interrupted []<-chan error
	for _, overBOSH := range attachments {
		c := network{server, overBOSH}.dial(t, "bob", opts)
		receive(t, connected)
		nodes, interrupted = append(nodes, c), append(interrupted, callAside(t, c, c.cfg.Address, "hold"))
		receive(t, held)
	}

	if err := server.Close(); err != nil {
		t.Fatal(err)
	}
	var waiting []<-chan error
	for i, c := range nodes {
		wantError(t, receive(t, interrupted[i]), stanzas.Unavailable, "lost the connection")
		if c.Online() {
			t.Errorf("%s is online with no server", c.address)
		}
		_, err := Dial(t.Context(), c.cfg, Options{})
		wantError(t, err, stanzas.Unavailable, "check that it is running")
		waiting = append(waiting, callAside(t, c, c.cfg.Address, "made while offline"))
	}

	testenv.XMPP(t, server.Config())
	for i, c := range nodes {
		if err := receive(t, waiting[i]); err != nil || !c.Online() {
			t.Errorf("%s after the restart: %v", c.address, err)
		}
		receive(t, connected)
	}
}
