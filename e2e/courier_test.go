package e2e

import (
	"time"

	"github.com/ofelia-federation/ofelia/component"
	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/episode"
	"github.com/ofelia-federation/ofelia/internal/feed"
	"github.com/ofelia-federation/ofelia/internal/node"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// A courier publishes by hand in a responder's place, so it can deliver events
// late, twice, or under a signature that is not its own.
type courier struct {
	*emergency
	node    *node.Node
	pubsub  component.PubSub
	locator episode.Locator
}

// A parcel is a sealed event.
type parcel struct{ episode, eventType, id, sealed string }

func (e *emergency) newCourier(name string, genuine *testfed.Responder) *courier {
	e.t.Helper()
	check(e.t, genuine.Events.Close())
	check(e.t, genuine.Close())
	n := e.impostor(name, nil)
	service := must(feed.Join(e.ctx, n, e.Address("broker"), ""))(e.t)
	return &courier{emergency: e, node: n, pubsub: must(n.PubSub(service))(e.t), locator: must(episode.CardLocator(e.card))(e.t)}
}

func (w *world) signerOf(name string) seal.Signer {
	w.t.Helper()
	return w.signer(w.Files[name].Node.Identity.KeyPair)
}

func (w *world) eventNode(eventType string) string {
	return consent.EventNode(w.Address("broker"), eventType)
}

// wrap seals an event, dated now unless it has a time.
func (c *courier) wrap(signer seal.Signer, event episode.Event) parcel {
	c.t.Helper()
	if event.Purpose = "treatment"; event.At.IsZero() {
		event.At = c.Clock.Now().Add(time.Millisecond)
	}
	id, sealed, err := episode.Seal(event, c.locator, signer)
	check(c.t, err)
	return parcel{event.Episode, event.Type, id, sealed}
}

// deliver sends an event both ways, and returns how many authorities signed for it.
func (c *courier) deliver(p parcel) int {
	c.t.Helper()
	tag := c.locator.Tag()
	c.put(p.eventType, consent.ItemID(tag, p.id), stanzas.Item{Ref: tag, Body: p.sealed})
	var receipts consent.EventReceipts
	post := &consent.PostEvent{Episode: consent.EpisodeRef(p.episode), Tag: tag, Event: p.id, Sealed: p.sealed}
	check(c.t, c.node.Client.Call(c.ctx, peer.Service{Address: c.Address("broker"), Role: trust.Broker}, c.node.Signer, post, &receipts))
	return len(receipts.Receipts)
}

func (c *courier) put(eventType, id string, item stanzas.Item) {
	c.t.Helper()
	check(c.t, c.pubsub.Publish(c.ctx, c.eventNode(eventType), component.PubSubItem{ID: id, Exchange: stanzas.NewRequest(stanzas.StateEvent, item)}))
}

func (c *courier) onNode(eventType string) []string {
	c.t.Helper()
	return must(c.pubsub.ItemIDs(c.ctx, c.eventNode(eventType)))(c.t)
}
