package component

import (
	"context"
	"encoding/xml"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"mellium.im/xmpp/jid"

	"github.com/ofelia-federation/ofelia/component/internal/frame"
	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/internal/xmppserver"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// replica attaches one of alice's replicas.
func (n network) replica(t *testing.T, name string, opts Options) *Conn {
	t.Helper()
	cfg := n.config("alice")
	cfg.Replica = n.address(name + ".alice")
	return mustDial(t, cfg, opts, testTiming())
}

// says answers every request with a name.
func says(name string) Options {
	return Options{Serve: func(_ context.Context, _ string, req *stanzas.Exchange) *stanzas.Exchange {
		return req.Answer(stanzas.Item{Body: name})
	}}
}

// whoAnswers returns the name that an address says, or nothing.
func whoAnswers(t *testing.T, c *Conn, to string) string {
	t.Helper()
	reply, err := c.Call(t.Context(), to, ask("who"))
	if err != nil {
		return ""
	}
	return reply.Data.Items[0].Body
}

// testSeveralProcesses tests what a server allows: replicas, or a standby.
func testSeveralProcesses(t *testing.T, n network) {
	switch n.Config().Kind {
	case xmppserver.Ejabberd:
		t.Run("replies", func(t *testing.T) { testRepliesReachTheAsker(t, n) })
		t.Run("stepping aside", func(t *testing.T) { testSteppingAside(t, n) })
	case xmppserver.Prosody:
		t.Run("standby", func(t *testing.T) { testStandby(t, n) })
		cfg := n.config("alice")
		cfg.Replica = n.address("one.alice")
		timing := testTiming()
		timing.heartbeat = patience
		_, err := dial(t.Context(), cfg, Options{}, timing)
		wantError(t, err, "", "set standby instead")
	case xmppserver.Embedded:
	}
}

func testRepliesReachTheAsker(t *testing.T, n network) {
	n.dial(t, "bob", Options{Serve: echo})
	one, two := n.replica(t, "one", Options{}), n.replica(t, "two", Options{})
	round := func(c *Conn) {
		for _, body := range []string{"plain", "Zoë ]]> <&\"'\n", strings.Repeat("x", 195<<10), strings.Repeat("&", 38<<10)} {
			wantEcho(t, c, n.address("bob"), body)
		}
		_, err := c.Call(t.Context(), n.address("absent"), ask("anyone?"))
		wantError(t, err, stanzas.Unavailable, "XMPP error")
	}
	var callers sync.WaitGroup
	for _, c := range []*Conn{one, two, one, two} {
		callers.Go(func() { round(c) })
	}
	callers.Wait()
	// Now every reply must be passed on.
	one.stepAside()
	round(one)
}

func testSteppingAside(t *testing.T, n network) {
	bob, alice := n.dial(t, "bob", Options{}), n.address("alice")
	held, release := make(chan struct{}), make(chan struct{})
	one := n.replica(t, "one", Options{Serve: func(ctx context.Context, from string, req *stanzas.Exchange) *stanzas.Exchange {
		if req.Data.Items[0].Body == "hold" {
			close(held)
			<-release
		}
		return says("one").Serve(ctx, from, req)
	}})
	inHand := callAside(t, bob, alice, "hold")
	receive(t, held)
	n.replica(t, "two", says("two"))

	one.stepAside()
	close(release)
	if err := receive(t, inHand); err != nil {
		t.Errorf("the request that it had in hand: %v", err)
	}
	testenv.Eventually(t, "all the work to go to the other", func() bool {
		for range 30 {
			if whoAnswers(t, bob, alice) != "two" {
				return false
			}
		}
		return true
	})
	one.stepBack()
	testenv.Eventually(t, "work to come to it again", func() bool { return whoAnswers(t, bob, alice) == "one" })
}

func testStandby(t *testing.T, n network) {
	bob, cfg, log := n.dial(t, "bob", Options{}), n.config("alice"), newLog()
	cfg.Standby = true
	first := mustDial(t, cfg, says("first"), testTiming())
	second := make(chan *Conn, 1)
	go func() {
		opts := says("second")
		opts.Logger = log.Logger
		c, err := dial(t.Context(), cfg, opts, testTiming())
		if err != nil {
			t.Error(err)
		}
		second <- c
	}()
	log.await(t, "standing by")
	if who := whoAnswers(t, bob, cfg.Address); who != "first" || len(second) > 0 {
		t.Errorf("%q answers while the first has the address", who)
	}
	_ = first.Close()
	defer receive(t, second).Close()
	if who := whoAnswers(t, bob, cfg.Address); who != "second" {
		t.Errorf("%q answers once the first has gone", who)
	}
}

// dialPuppetReplica returns the server's ends of a replica's two connections.
func dialPuppetReplica(t *testing.T, opts Options, heartbeat time.Duration) (c *Conn, own, shared *puppet) {
	t.Helper()
	cfg, puppets := servePuppets(t, listenOnLoopback(t), "")
	cfg.Replica = "one." + node
	timing := testTiming()
	timing.heartbeat = heartbeat
	c = mustDial(t, cfg, opts, timing)
	own, shared = receive(t, puppets), receive(t, puppets)
	own.expect("<ping ")
	return c, own, shared
}

func sibling(secret string) *replica {
	return &replica{address: jid.MustParse("two." + node), secret: secret}
}

func TestAReplicaPassesOnOnlyRepliesToItsSiblings(t *testing.T) {
	c, own, shared := dialPuppetReplica(t, Options{}, 10*time.Millisecond)
	good := sibling(secret).newID()
	for _, id := range []string{"", "//", sibling("a guess").newID(), strings.Replace(good, "two."+node, peer, 1), c.replica.newID()} {
		shared.send(iq("result", id, "<forged/>"))
	}
	for size, cut := range map[int]bool{0: false, maxPassed - 1000: false, maxPassed: true, stanzas.MaxStanzaAccepted: true} {
		reply := iq("result", good, strings.Repeat(">", size))
		shared.send(reply)
		message := own.next()
		in, ok := sibling(secret).unwrap(message)
		if !ok || message.to.String() != "two."+node || in.id != good || (in.Cut != nil) != cut || !cut && string(in.XML) != reply {
			t.Fatalf("a reply of %d bytes was passed on as %.200s", size, message.XML)
		}
	}
	shared.send(iq("get", "last", `<ping xmlns="`+nsPing+`"/>`))
	own.expect(`id="last"`)
}

func TestAReplicaTakesOnlyWhatItsSiblingsPassOn(t *testing.T) {
	c, own, _ := dialPuppetReplica(t, Options{}, 10*time.Millisecond)
	pass := func(p passedReply) {
		payload, err := xml.Marshal(p)
		if err != nil {
			t.Fatal(err)
		}
		own.send(`<message from="` + node + `" to="one.` + node + `">` + string(payload) + `</message>`)
	}
	element := func(text string) frame.Element { return frame.Element{XML: []byte(text)} }
	// An account's address, so that the node does not ask about heartbeats.
	const callee = "someone@" + domain
	fromCallee := strings.NewReplacer(peer, callee).Replace

	done := callAside(t, c, callee, "question")
	id := own.next().id
	refusal := fromCallee(iq("error", id, ""))
	pass(sibling("a guess").wrap(element(refusal)))
	pass(sibling(secret).wrap(element(iq("error", id, "")))) // from a node that was not asked
	answer := sibling(secret).wrap(element(fromCallee(iq("result", id, answerXML("")))))
	pass(passedReply{Tag: answer.Tag, Stanza: sibling(secret).wrap(element(refusal)).Stanza})
	pass(passedReply{Tag: answer.Tag, Stanza: answer.Stanza, Cut: true})
	pass(answer)
	if err := receive(t, done); err != nil {
		t.Errorf("a forgery ended the call: %v", err)
	}

	done = callAside(t, c, callee, "much")
	pass(sibling(secret).wrap(element(fromCallee(iq("result", own.next().id, answerXML(strings.Repeat(" ", maxPassed)))))))
	wantError(t, receive(t, done), stanzas.TooLarge, fmt.Sprint(maxPassed>>10, " KiB"))
}
