package component

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/xml"
	"maps"
	"slices"
	"sync/atomic"
	"testing"

	"mellium.im/xmpp/stanza"
)

// A topic is a fresh PubSub node, and the network on which its members attach.
type topic struct {
	network
	t     testing.TB
	owner PubSub
	node  string
}

func newTopic(t testing.TB, n network, owner *Conn) *topic {
	t.Helper()
	top := &topic{network: n, t: t, owner: owner.PubSub(n.PubSub), node: "urn:example:" + rand.Text()}
	top.ensure(1000, 1000)
	return top
}

func (n *topic) ensure(keep, want int) {
	n.t.Helper()
	if kept, err := n.owner.EnsureNode(n.t.Context(), n.node, keep); err != nil || kept != want {
		n.t.Fatalf("EnsureNode(%d) = %d, %v, want %d", keep, kept, err, want)
	}
}

type push struct{ service, node, id, body string }

// A reader is a connection that records what is pushed to it.
type reader struct {
	PubSub
	pushed  chan push
	arrived atomic.Int64 // messages with an item, for whichever of its addresses
}

func (n *topic) attach(name string) *reader {
	n.t.Helper()
	r := &reader{pushed: make(chan push, 64)}
	cfg := n.config(name)
	cfg.Tap = func(sent bool, stanza []byte) {
		if !sent && bytes.Contains(stanza, []byte(nsPubSubEvent)) && bytes.Contains(stanza, []byte("<item ")) {
			r.arrived.Add(1)
		}
	}
	r.PubSub = mustDial(n.t, cfg, Options{Published: func(_ context.Context, service, node string, item PubSubItem) {
		r.pushed <- push{service, node, item.ID, item.Exchange.Data.Items[0].Body}
	}}, testTiming()).PubSub(n.PubSub)
	return r
}

// join attaches a subscriber.
func (n *topic) join(name string, a Affiliation) *reader {
	n.t.Helper()
	r := n.attach(name)
	must(n.t, n.owner.SetAffiliation(n.t.Context(), n.node, n.address(name), a))
	must(n.t, r.Subscribe(n.t.Context(), n.node))
	return r
}

// publish publishes items whose bodies are their IDs.
func (n *topic) publish(p PubSub, ids ...string) {
	n.t.Helper()
	for _, id := range ids {
		must(n.t, p.Publish(n.t.Context(), n.node, PubSubItem{ID: id, Exchange: ask(id)}))
	}
}

// raw sends what the package never would.
func (n *topic) raw(p PubSub, payload string) {
	n.t.Helper()
	must(n.t, p.ask(n.t.Context(), pubSubRequest{node: n.node, kind: stanza.SetIQ, payload: payload}, nil))
}

// wantItems checks all that the node holds, as bodies by ID.
func (n *topic) wantItems(r *reader, want map[string]string) {
	n.t.Helper()
	ids, err := r.ItemIDs(n.t.Context(), n.node)
	if slices.Sort(ids); err != nil || !slices.Equal(ids, slices.Sorted(maps.Keys(want))) {
		n.t.Errorf("ItemIDs = %v, %v, want those of %.20v", ids, err, want)
	}
	n.wantFetched(r, ids, want)
}

func (n *topic) wantFetched(r *reader, ids []string, want map[string]string) {
	n.t.Helper()
	items, err := r.Items(n.t.Context(), n.node, ids...)
	got := map[string]string{}
	for _, item := range items {
		got[item.ID] = item.Exchange.Data.Items[0].Body
	}
	if err != nil || len(items) != len(want) || !maps.Equal(got, want) {
		n.t.Errorf("Items = %.20v, %v, want %.20v", got, err, want)
	}
}

// wantPushes counts the items on the wire since the reader attached. A round trip
// to the service goes first, to flush what the service had sent.
func (n *topic) wantPushes(r *reader, want int64) {
	n.t.Helper()
	must(n.t, r.find(n.t.Context(), n.node))
	if got := r.arrived.Load(); got != want {
		n.t.Errorf("%d items were pushed to %s, want %d", got, r.conn.address, want)
	}
}

func (n *topic) wantSubscribers(want ...string) {
	n.t.Helper()
	subscriptions, err := n.owner.subscriptions(n.t.Context(), n.node)
	var got []string
	for _, s := range subscriptions {
		got = append(got, s.Address)
	}
	slices.Sort(want)
	if slices.Sort(got); err != nil || !slices.Equal(got, want) {
		n.t.Errorf("subscribers = %v, %v, want %v", got, err, want)
	}
}

// event returns the payload that pushes one item, whose body is its ID.
func event(t testing.TB, node, id string) string {
	t.Helper()
	exchange, err := xml.Marshal(ask(id))
	must(t, err)
	return tag("event", tag("items", tag("item", string(exchange), "id", id), "node", node), "xmlns", nsPubSubEvent)
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func errorOf[T any](_ T, err error) error { return err }
