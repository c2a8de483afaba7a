package component

import (
	"context"
	"errors"
	"slices"
	"strconv"

	"mellium.im/xmpp/stanza"

	"github.com/ofelia-federation/ofelia/stanzas"
)

// A PubSubItem is an exchange kept on a node. Its ID, like a node's name, is up
// to 128 printable ASCII characters without spaces.
type PubSubItem struct {
	ID       string
	Exchange *stanzas.Exchange
}

// Subscribe has a node's new items pushed to this connection's bare address,
// where [Options.Published] receives them. The subscription outlasts the
// connection, and repeating it changes nothing. What is published while the
// subscriber is offline is never pushed: fetch it with [PubSub.Items].
func (p PubSub) Subscribe(ctx context.Context, node string) error {
	var self string
	if p.conn != nil {
		self = p.conn.address.String()
	}
	return p.do(ctx, pubSubRequest{
		node: node, kind: stanza.SetIQ, doing: "subscribing to", needs: needsMember,
		payload: asMember(tag("subscribe", "", "node", node, "jid", self)),
	}, nil)
}

// Publish stores an item and pushes it to the subscribers. It replaces an item
// with the same ID, though only Prosody lets one publisher replace another's. A
// full node forgets its oldest item; ejabberd counts each publisher's items
// apart, and dates a replacement from the item that it replaced.
func (p PubSub) Publish(ctx context.Context, node string, item PubSubItem) error {
	if err := checkPubSubName("an item's ID", item.ID); err != nil {
		return err
	}
	_, payload, err := prepare(p.service, item.Exchange)
	if err != nil {
		return err
	}
	return p.do(ctx, pubSubRequest{
		node: node, kind: stanza.SetIQ, doing: "publishing to", needs: needsPublisher,
		payload: asMember(tag("publish", tag("item", string(payload), "id", item.ID), "node", node)),
	}, nil)
}

// Retract removes an item without telling the subscribers. It is no error if
// the item has gone already. The owner may retract any item, and a publisher
// its own; on Prosody, a publisher may retract any.
func (p PubSub) Retract(ctx context.Context, node, id string) error {
	if err := checkPubSubName("an item's ID", id); err != nil {
		return err
	}
	err := p.do(ctx, pubSubRequest{
		node: node, kind: stanza.SetIQ, doing: "retracting from", needs: needsPublisher,
		payload: asMember(tag("retract", tag("item", "", "id", id), "node", node)),
	}, nil)
	// Servers report a missing item as they do a missing node, or a missing right.
	if errors.Is(err, errNoNode) || errors.Is(err, stanzas.Invalid) {
		if left, fetchErr := p.fetch(ctx, node, id); fetchErr == nil && left == nil {
			return nil
		}
	}
	return err
}

// ItemIDs lists the items that a node holds, in no promised order.
func (p PubSub) ItemIDs(ctx context.Context, node string) ([]string, error) {
	var ids []string
	listed := map[string]bool{}
	for after := ""; ; {
		var page struct {
			Items []struct {
				ID string `xml:"name,attr"`
			} `xml:"item"`
			Last  string `xml:"set>last"`  // absent if the service does not page (XEP-0059)
			Count int    `xml:"set>count"` // of all pages; a service may leave it out
		}
		paging := tag("set", tag("max", strconv.Itoa(idsPerPage))+after, "xmlns", nsResultSet)
		err := p.do(ctx, pubSubRequest{
			node: node, kind: stanza.GetIQ, doing: "listing", needs: needsMember,
			payload: tag("query", paging, "xmlns", nsDiscoItems, "node", node),
		}, &page)
		if err != nil {
			return nil, err
		}
		before := len(ids)
		for _, item := range page.Items {
			if item.ID != "" && !listed[item.ID] {
				listed[item.ID] = true
				ids = append(ids, item.ID)
			}
		}
		if len(ids) == 0 {
			// ejabberd shows an outsider an empty list, but does refuse it a fetch.
			_, err := p.fetch(ctx, node, "any")
			return nil, err
		}
		// A count may be an estimate, so it is not believed after a full page.
		counted := len(ids) == page.Count && len(page.Items) < idsPerPage
		if page.Last == "" || len(ids) == before || counted {
			return ids, nil
		}
		after = tag("after", escape(page.Last))
	}
}

// Items fetches items by ID, and returns them in the order asked. Those that are
// missing or unreadable are left out. With an error come those before it.
//
// Each is a round trip. Asked for several at once, ejabberd reads the whole node,
// and passes nothing else to or from the connection meanwhile.
func (p PubSub) Items(ctx context.Context, node string, ids ...string) ([]PubSubItem, error) {
	var items []PubSubItem
	for _, id := range ids {
		if checkPubSubName("", id) != nil {
			continue
		}
		found, err := p.fetch(ctx, node, id)
		if err != nil && !errors.Is(err, stanzas.TooLarge) {
			return items, err
		}
		if found != nil && found.exchange != nil {
			items = append(items, PubSubItem{ID: id, Exchange: found.exchange})
		}
	}
	return items, nil
}

// fetch returns nil if the node has no such item.
func (p PubSub) fetch(ctx context.Context, node, id string) (*wireItem, error) {
	var reply struct {
		Items []wireItem `xml:"items>item"`
	}
	err := p.do(ctx, pubSubRequest{
		node: node, kind: stanza.GetIQ, doing: "fetching from", needs: needsMember,
		payload: asMember(tag("items", tag("item", "", "id", id), "node", node)),
	}, &reply)
	i := slices.IndexFunc(reply.Items, func(w wireItem) bool { return w.id == id })
	if err != nil || i < 0 {
		return nil, err
	}
	return &reply.Items[i], nil
}
