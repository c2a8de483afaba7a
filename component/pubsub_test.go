package component

import (
	"context"
	"encoding/xml"
	"fmt"
	"strings"
	"testing"

	"github.com/ofelia-federation/ofelia/internal/xmppserver"
	"github.com/ofelia-federation/ofelia/stanzas"
)

func message(payload string) string {
	return `<message type="headline" from="` + peer + `" to="` + node + `">` + payload + `</message>`
}

func TestEveryDroppedItemIsFollowedByMissed(t *testing.T) {
	missed, resume := make(chan struct{}), make(chan struct{})
	_, p := dialPuppet(t, Options{
		Published: func(ctx context.Context, _, _ string, _ PubSubItem) { <-ctx.Done() },
		Missed: func() {
			missed <- struct{}{}
			<-resume
		},
	})
	pushed := message(event(t, "n", "id"))
	p.send(strings.Repeat(pushed, maxHandlers+1))
	receive(t, missed)

	// These are lost while Missed runs, perhaps after it has fetched.
	p.send(strings.Repeat(pushed, 3) + iq("get", "flush", `<ping xmlns="`+nsPing+`"/>`))
	p.expect(`id="flush"`)
	close(resume)
	receive(t, missed)
}

func TestUnreadableItemIsMissed(t *testing.T) {
	missed, pushed := make(chan bool, 1), make(chan string, 1)
	_, p := dialPuppet(t, Options{
		Published: func(_ context.Context, _, _ string, item PubSubItem) { pushed <- item.ID },
		Missed:    func() { missed <- true },
	})
	p.send(message(strings.Replace(event(t, "n", "whole"), "<item ", `<item id="bare"/><item `, 1)))
	receive(t, missed)
	if id := receive(t, pushed); id != "whole" {
		t.Errorf("pushed %q", id)
	}
}

func TestEpochRisesBeforeTheFirstStanza(t *testing.T) {
	cfg, puppets := servePuppets(t, listenOnLoopback(t), message(event(t, "n", "early")))
	self, epochs := make(chan *Conn, 1), make(chan uint64, 2)
	self <- mustDial(t, cfg, Options{Published: func(context.Context, string, string, PubSubItem) {
		c := <-self
		self <- c
		epochs <- c.Epoch()
	}}, testTiming())
	first := receive(t, epochs)
	must(t, receive(t, puppets).conn.Close())
	if second := receive(t, epochs); first != 1 || second != 2 {
		t.Errorf("epochs = %d, %d, want 1, 2", first, second)
	}
}

func TestItemIDsFollowsPages(t *testing.T) {
	c, p := dialPuppet(t, Options{})
	listed := make(chan string, 1)
	go func() { listed <- fmt.Sprint(c.PubSub(peer).ItemIDs(t.Context(), "n")) }()
	for _, page := range []struct{ request, reply string }{
		{`</max></set>`, `<item name="a"/><item name="b"/><set><last>2</last></set>`},
		{`<after>2</after>`, `<item name="b"/><item name="c"/><set><last>3</last></set>`},
		{`<after>3</after>`, `<item name="c"/><set><last>3</last></set>`},
	} {
		in := p.next()
		wantMatch(t, string(in.XML), page.request)
		p.send(iq("result", in.id, tag("query", page.reply, "xmlns", nsDiscoItems)))
	}
	wantMatch(t, receive(t, listed), `^\[a b c\] <nil>$`)
}

// On a full node, ejabberd holds the connection up for each page.
func TestItemIDsBelievesTheCountUnlessThePageIsFull(t *testing.T) {
	c, p := dialPuppet(t, Options{})
	listed := make(chan string, 1)
	go func() {
		ids, err := c.PubSub(peer).ItemIDs(t.Context(), "n")
		listed <- fmt.Sprint(len(ids), err)
	}()
	var count int
	for _, size := range []int{idsPerPage, 1} {
		var page strings.Builder
		for range size {
			count++
			fmt.Fprintf(&page, `<item name="%d"/>`, count)
		}
		fmt.Fprintf(&page, `<set><last>%d</last><count>%[1]d</count></set>`, count)
		p.send(iq("result", p.next().id, tag("query", page.String(), "xmlns", nsDiscoItems)))
	}
	wantMatch(t, receive(t, listed), fmt.Sprintf(`^%d <nil>$`, idsPerPage+1))
}

func TestItemsComeOneToAStanzaAndOutlastAFailure(t *testing.T) {
	c, p := dialPuppet(t, Options{})
	fetched := make(chan string, 1)
	go func() { fetched <- fmt.Sprint(c.PubSub(peer).Items(t.Context(), "n", "a", "b", "c")) }()
	asked := func(id string) string {
		in := p.next()
		wantMatch(t, string(in.XML), `<items node="n"><item id="`+id+`"></item></items>`)
		return in.id
	}
	exchange, err := xml.Marshal(ask("a"))
	must(t, err)
	p.send(iq("result", asked("a"), asMember(tag("items", tag("item", string(exchange), "id", "a"), "node", "n"))))
	p.send(iq("error", asked("b"), `<error type="cancel"><item-not-found xmlns="urn:ietf:params:xml:ns:xmpp-stanzas"/></error>`))
	wantMatch(t, receive(t, fetched), `^\[{a \w+}\] .*no such node`)
}

func TestPubSubRefusesBadInput(t *testing.T) {
	c, _ := dialPuppet(t, Options{})
	ctx, p := t.Context(), c.PubSub(peer)
	for mention, err := range map[string]error{
		"Conn.PubSub":         PubSub{}.Subscribe(ctx, "n"),
		"bare XMPP address":   c.PubSub("a b").Subscribe(ctx, "n"),
		"a node's name":       p.Subscribe(ctx, ""),
		"an item's ID":        p.Publish(ctx, "n", PubSubItem{Exchange: ask("")}),
		"1 to 128":            p.Retract(ctx, "n", strings.Repeat("x", 129)),
		"no state":            p.Publish(ctx, "n", PubSubItem{ID: "x"}),
		"at least one":        errorOf(p.EnsureNode(ctx, "n", 0)),
		"unknown affiliation": p.SetAffiliation(ctx, "n", peer, "friend"),
		"its own affiliation": p.SetAffiliation(ctx, "n", node, Publisher),
	} {
		wantError(t, err, stanzas.Invalid, mention)
	}
}

// BenchmarkFullNode works on a node that holds 1,000 items of 2 KiB.
func BenchmarkFullNode(b *testing.B) {
	for _, kind := range xmppserver.Kinds {
		b.Run(string(kind), func(b *testing.B) {
			attached := network{startServer(b, kind), false}
			n := newTopic(b, attached, attached.dial(b, "owner", Options{}))
			var ids []string
			publish := func(b *testing.B) {
				ids = append(ids, fmt.Sprintf("%065d", len(ids)))
				must(b, n.owner.Publish(b.Context(), n.node, PubSubItem{ID: ids[len(ids)-1], Exchange: ask(strings.Repeat("x", 2<<10))}))
			}
			for range 1000 {
				publish(b)
			}
			if listed, err := n.owner.ItemIDs(b.Context(), n.node); len(listed) != len(ids) {
				b.Fatalf("listed %d items of %d: %v", len(listed), len(ids), err)
			}
			for name, step := range map[string]func(*testing.B){
				"publish":   publish,
				"list":      func(b *testing.B) { must(b, errorOf(n.owner.ItemIDs(b.Context(), n.node))) },
				"fetch 100": func(b *testing.B) { must(b, errorOf(n.owner.Items(b.Context(), n.node, ids[len(ids)-100:]...))) },
			} {
				b.Run(name, func(b *testing.B) {
					for b.Loop() {
						step(b)
					}
				})
			}
		})
	}
}
