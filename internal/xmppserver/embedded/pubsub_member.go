package embedded

import (
	"cmp"
	"crypto/rand"
	"errors"
	"strings"

	"mellium.im/xmpp/jid"
)

func (p *pubSub) subscribe(r pubSubRequest) (*element, error) {
	addr, err := jid.Parse(r.action.attr("jid"))
	if err != nil || !addr.Bare().Equal(r.from) {
		return nil, errBadRequest
	}
	if !r.node.subscribers[addr.String()] {
		err = p.commit(r.node.name, change{Kind: subscribed, Key: addr.String()})
	}
	return subscription(nsPubSub, addr.String()), err
}

func subscription(space, addr string) *element {
	return newElement(space, "subscription").set("jid", addr).set("subscription", "subscribed")
}

// fetch returns items by ID only, which bounds the result by the request.
func (p *pubSub) fetch(r pubSubRequest) (*element, error) {
	wanted := r.action.elements()
	if len(wanted) == 0 || len(wanted) > maxFetched {
		return nil, errNotImplemented
	}
	items := newElement(nsPubSub, "items")
	for _, w := range wanted {
		if item, ok := r.node.item(w.attr("id")); ok {
			payload, err := newReader(strings.NewReader(item.Value), len(item.Value)+1).next()
			if err != nil {
				return nil, errors.Join(errInternal, err)
			}
			items.add(newElement(nsPubSub, "item", payload).set("id", item.Key))
		}
	}
	return items, nil
}

func (p *pubSub) publish(r pubSubRequest) (*element, error) {
	item := r.action.child(nsPubSub, "item")
	if item == nil || len(item.elements()) != 1 {
		return nil, errBadRequest
	}
	id, payload := cmp.Or(item.attr("id"), rand.Text()), item.elements()[0]
	if !p.mayAlter(r, id) {
		return nil, errForbidden
	}
	if err := p.commit(r.node.name, change{Kind: published, Key: id, Value: string(payload.marshal("")), Publisher: r.from.String()}); err != nil {
		return nil, err
	}
	items := newElement(nsPubSubEvent, "items", newElement(nsPubSubEvent, "item", payload).set("id", id)).set("node", r.node.name)
	for addr := range r.node.subscribers {
		message := newElement(nsClient, "message", newElement(nsPubSubEvent, "event", items))
		_ = p.router.deliver(message.set("type", "headline").set("from", p.address).set("to", addr)) // Whoever is away must fetch.
	}
	return newElement(nsPubSub, "publish", newElement(nsPubSub, "item").set("id", id)), nil
}

func (p *pubSub) retract(r pubSubRequest) (*element, error) {
	item := r.action.child(nsPubSub, "item")
	if item == nil {
		return nil, errBadRequest
	}
	id := item.attr("id")
	if _, ok := r.node.item(id); !ok {
		return nil, errItemNotFound
	}
	if !p.mayAlter(r, id) {
		return nil, errForbidden
	}
	return nil, p.commit(r.node.name, change{Kind: retracted, Key: id})
}

// mayAlter keeps a publisher from the items of others.
func (p *pubSub) mayAlter(r pubSubRequest, id string) bool {
	item, ok := r.node.item(id)
	return !ok || item.Publisher == r.from.String() || p.rank(r) == ranks[owner]
}
