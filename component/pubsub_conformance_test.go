package component

import (
	"maps"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/internal/xmppserver"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// TestPubSubConformance starts each server once and restarts it once. The owner
// is a component before the restart and an account after it.
func TestPubSubConformance(t *testing.T) {
	cases := []struct {
		name string
		run  func(*testing.T, *topic)
	}{
		{"publish and fetch", testPublishAndFetch},
		{"rights", testRights},
		{"removed member", testRemovedMember},
		{"offline subscriber", testOfflineSubscriber},
		{"eviction", testEviction},
		{"repair", testRepair},
		{"forged event", testForgedEvent},
		{"large and odd items", testLargeAndOddItems},
		{"missing node or service", testMissingNode},
	}
	runCases := func(t *testing.T, server *xmppserver.Server, ownerOverBOSH bool) {
		owner := network{server, ownerOverBOSH}.dial(t, "owner", Options{})
		for attachment, overBOSH := range attachments {
			for _, c := range cases {
				t.Run(attachment+"/"+c.name, func(t *testing.T) { c.run(t, newTopic(t, network{server, overBOSH}, owner)) })
			}
		}
	}
	for _, kind := range xmppserver.Kinds {
		t.Run(string(kind), func(t *testing.T) {
			server := startServer(t, kind)
			t.Run("component owns", func(t *testing.T) { runCases(t, server, false) })
			server = testPubSubRestart(t, server)
			t.Run("account owns", func(t *testing.T) { runCases(t, server, true) })
		})
	}
}

func testPublishAndFetch(t *testing.T, n *topic) {
	alice, bob := n.join("alice", Publisher), n.join("bob", Member)
	must(t, bob.Subscribe(t.Context(), n.node)) // a second time
	id := strings.Repeat("a2.z7-", 11)
	for _, body := range []string{`Zoë </item> ]]> & "quotes"`, "replacement"} {
		must(t, alice.Publish(t.Context(), n.node, PubSubItem{ID: id, Exchange: ask(body)}))
		if got, want := receive(t, bob.pushed), (push{n.PubSub, n.node, id, body}); got != want {
			t.Errorf("pushed %v, want %v", got, want)
		}
		n.wantItems(bob, map[string]string{id: body})
	}
	n.wantPushes(bob, 2)

	want := map[string]Affiliation{n.owner.conn.address.String(): Owner, n.address("alice"): Publisher, n.address("bob"): Member}
	if got, err := n.owner.Affiliations(t.Context(), n.node); err != nil || !maps.Equal(got, want) {
		t.Errorf("affiliations = %v, %v, want %v", got, err, want)
	}
	n.publish(alice.PubSub, "other")
	must(t, n.owner.Retract(t.Context(), n.node, "other"))
	must(t, alice.Retract(t.Context(), n.node, id))
	must(t, alice.Retract(t.Context(), n.node, id))
	n.wantItems(bob, nil)
}

func testRights(t *testing.T, n *topic) {
	ctx, item := t.Context(), PubSubItem{ID: "intruder", Exchange: ask("")}
	publisher, member, outsider := n.join("alice", Publisher), n.join("bob", Member), n.attach("carol")
	n.publish(n.owner, "kept")

	wantError(t, outsider.Subscribe(ctx, n.node), stanzas.Invalid, "an affiliation")
	wantError(t, errorOf(outsider.ItemIDs(ctx, n.node)), stanzas.Invalid, "an affiliation")
	wantError(t, errorOf(outsider.Items(ctx, n.node, "kept")), stanzas.Invalid, "an affiliation")
	wantError(t, errorOf(outsider.Items(ctx, n.node, "kept", "other")), stanzas.Invalid, "an affiliation")
	for _, r := range []*reader{member, outsider} {
		wantError(t, r.Publish(ctx, n.node, item), stanzas.Invalid, "publisher affiliation")
		wantError(t, r.Retract(ctx, n.node, "kept"), stanzas.Invalid, "publisher affiliation")
	}
	for _, r := range []*reader{publisher, member, outsider} {
		wantError(t, errorOf(r.EnsureNode(ctx, "mine", 1)), stanzas.Invalid, "access_createnode")
		wantError(t, errorOf(r.EnsureNode(ctx, n.node, 1)), stanzas.Invalid, "owner")
		wantError(t, errorOf(r.Affiliations(ctx, n.node)), stanzas.Invalid, "owner")
		wantError(t, r.SetAffiliation(ctx, n.node, r.conn.address.String(), Owner), stanzas.Invalid, "owner")
	}
	n.wantItems(member, map[string]string{"kept": "kept"})
	n.wantPushes(outsider, 0)

	prosody := n.Config().Kind == xmppserver.Prosody
	if err := publisher.Publish(ctx, n.node, PubSubItem{ID: "kept", Exchange: ask("")}); (err == nil) != prosody {
		t.Errorf("replacing another's item: %v; only Prosody is known to allow it", err)
	}
	if err := publisher.Retract(ctx, n.node, "kept"); (err == nil) != prosody {
		t.Errorf("retracting another's item: %v; only Prosody is known to allow it", err)
	}
}

func testRemovedMember(t *testing.T, n *topic) {
	bob, carol := n.join("bob", Member), n.join("carol", Member)
	resource := n.address("bob") + "/" + servingResource
	n.raw(bob.PubSub, asMember(tag("subscribe", "", "node", n.node, "jid", resource)))
	if !n.overBOSH { // a component speaks for every address in its domain
		ward := "ward@" + n.address("bob")
		must(t, n.owner.SetAffiliation(t.Context(), n.node, ward, Member))
		s, err := bob.conn.awaitSession(t.Context())
		must(t, err)
		subscribe := asMember(tag("subscribe", "", "node", n.node, "jid", ward))
		must(t, s.send(t.Context(), outgoing{name: "iq", kind: "set", id: "ward", from: ward, to: n.PubSub, payload: []byte(subscribe)}))
		n.wantPushes(bob, 0)
		n.wantSubscribers(n.address("bob"), resource, ward, n.address("carol"))
	}

	for range 2 {
		must(t, n.owner.SetAffiliation(t.Context(), n.node, n.address("bob"), NoAffiliation))
	}
	n.wantSubscribers(n.address("carol"))
	n.publish(n.owner, "after")
	receive(t, carol.pushed)
	n.wantPushes(bob, 0)
	wantError(t, bob.Subscribe(t.Context(), n.node), stanzas.Invalid, "an affiliation")
	wantError(t, errorOf(bob.Items(t.Context(), n.node, "after")), stanzas.Invalid, "an affiliation")
}

func testOfflineSubscriber(t *testing.T, n *topic) {
	must(t, n.join("bob", Member).conn.Close())
	n.publish(n.owner, "while-away")

	bob := n.attach("bob")
	n.wantItems(bob, map[string]string{"while-away": "while-away"})
	n.wantPushes(bob, 0)
	n.publish(n.owner, "still-subscribed")
	if got := receive(t, bob.pushed); got.id != "still-subscribed" {
		t.Errorf("pushed %v", got)
	}
	must(t, bob.Subscribe(t.Context(), n.node))
	n.wantPushes(bob, 1)
}

func testEviction(t *testing.T, n *topic) {
	n.ensure(3, 3)
	n.publish(n.owner, "1", "2", "3", "4")
	bob, want := n.join("bob", Member), map[string]string{"2": "2", "3": "3", "4": "4"}
	n.wantItems(bob, want)
	if items, err := bob.Items(t.Context(), n.node, "1"); err != nil || len(items) != 0 {
		t.Errorf("fetching an evicted item = %v, %v", items, err)
	}
	n.ensure(1500, 1000) // over the server's cap
	n.wantItems(bob, want)

	n.ensure(3, 3)
	n.publish(n.join("alice", Publisher).PubSub, "5")
	if want["5"] = "5"; n.Config().Kind != xmppserver.Ejabberd { // which keeps 3 for each publisher
		delete(want, "2")
	}
	n.wantItems(bob, want)
}

func testRepair(t *testing.T, n *topic) {
	spoilt := []string{"whitelist", "open"}
	if n.Config().Kind != xmppserver.Embedded { // which has no other values
		spoilt = append(spoilt, "publishers", "open", "never", "on_sub", "headline", "normal", ">1<", ">0<")
	}
	form := strings.NewReplacer(spoilt...).Replace(nodeForm(5))
	n.raw(n.owner, asOwner(tag("configure", form, "node", n.node)))
	bob, outsider := n.join("bob", Member), n.attach("carol")
	must(t, outsider.Subscribe(t.Context(), n.node))

	n.ensure(1000, 1000)
	n.publish(n.owner, "after")
	if got := receive(t, bob.pushed); got.body != "after" {
		t.Errorf("pushed %v", got)
	}
	n.wantItems(bob, map[string]string{"after": "after"})
	n.wantPushes(outsider, 0)
	wantError(t, outsider.Subscribe(t.Context(), n.node), stanzas.Invalid, "an affiliation")
	wantError(t, outsider.Publish(t.Context(), n.node, PubSubItem{ID: "x", Exchange: ask("")}), stanzas.Invalid, "publisher")
}

func testForgedEvent(t *testing.T, n *topic) {
	bob, forger := n.join("bob", Member), n.attach("carol")
	s, err := forger.conn.awaitSession(t.Context())
	must(t, err)
	must(t, s.send(t.Context(), outgoing{name: "message", kind: "headline", to: n.address("bob"), payload: []byte(event(t, n.node, "forged"))}))
	if got, want := receive(t, bob.pushed), (push{n.address("carol"), n.node, "forged", "forged"}); got != want {
		t.Errorf("pushed %v, want %v", got, want)
	}
}

func testLargeAndOddItems(t *testing.T, n *topic) {
	want := map[string]string{}
	const size = 16 << 10
	for i := range stanzas.MaxStanzaSent/size + 1 { // more than one stanza would hold
		id := strconv.Itoa(i)
		want[id] = strings.Repeat("x", size-200) + id
		must(t, n.owner.Publish(t.Context(), n.node, PubSubItem{ID: id, Exchange: ask(want[id])}))
	}
	odd := map[string]string{
		"foreign": `<entry xmlns="urn:example"/>`,
		"broken":  `<OfeliaDataExchange xmlns="` + stanzas.Namespace + `"><Header State="data"/><Data><item pages="x"/></Data></OfeliaDataExchange>`,
		"deep":    strings.Repeat(`<a xmlns="urn:example">`, stanzas.MaxStanzaDepth) + strings.Repeat(`</a>`, stanzas.MaxStanzaDepth),
	}
	for id, payload := range odd {
		n.raw(n.owner, asMember(tag("publish", tag("item", payload, "id", id), "node", n.node)))
	}
	bob := n.join("bob", Member)
	n.wantFetched(bob, slices.Concat([]string{"foreign", "broken", "missing", ""}, slices.Collect(maps.Keys(want)), []string{"deep"}), want)
}

func testMissingNode(t *testing.T, n *topic) {
	ctx, item, bob := t.Context(), PubSubItem{ID: "x", Exchange: ask("")}, n.attach("bob")
	nowhere := bob.conn.PubSub("nowhere." + domain)
	for mention, p := range map[string]PubSub{"no such node": bob.PubSub, nowhere.service: nowhere} {
		wantError(t, p.Subscribe(ctx, "missing"), stanzas.Unavailable, mention)
		wantError(t, p.Publish(ctx, "missing", item), stanzas.Unavailable, mention)
		wantError(t, p.Retract(ctx, "missing", "x"), stanzas.Unavailable, mention)
		wantError(t, errorOf(p.ItemIDs(ctx, "missing")), stanzas.Unavailable, mention)
		wantError(t, errorOf(p.Items(ctx, "missing", "x")), stanzas.Unavailable, mention)
	}
	wantError(t, errorOf(nowhere.EnsureNode(ctx, "missing", 1)), stanzas.Unavailable, nowhere.service)
	wantError(t, n.owner.SetAffiliation(ctx, "missing", n.address("bob"), Member), stanzas.Unavailable, "no such node")
}

// testPubSubRestart returns the new server, on which an account creates nodes.
func testPubSubRestart(t *testing.T, server *xmppserver.Server) *xmppserver.Server {
	attached := network{server, false}
	n := newTopic(t, attached, attached.dial(t, "owner", Options{}))
	alice, bob := n.join("alice", Publisher), n.join("bob", Member)
	n.publish(alice.PubSub, "before", "retracted")
	must(t, alice.Retract(t.Context(), n.node, "retracted"))
	receive(t, bob.pushed)
	receive(t, bob.pushed)
	epoch := bob.conn.Epoch()

	cfg := server.Config()
	cfg.PubSubOwner = network{server, true}.address("owner")
	must(t, server.Close())
	server = testenv.XMPP(t, cfg)

	n.wantItems(bob, map[string]string{"before": "before"})
	if now := bob.conn.Epoch(); now <= epoch {
		t.Errorf("epoch went from %d to %d over a reconnection", epoch, now)
	}
	n.publish(alice.PubSub, "after")
	if got := receive(t, bob.pushed); got.id != "after" {
		t.Errorf("pushed %v", got)
	}
	outsider := n.attach("carol")
	wantError(t, outsider.Subscribe(t.Context(), n.node), stanzas.Invalid, "an affiliation")
	for _, c := range []*Conn{n.owner.conn, alice.conn, bob.conn, outsider.conn} {
		must(t, c.Close())
	}
	return server
}
