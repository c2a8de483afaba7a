package embedded

import (
	"log/slog"
	"sync"

	"mellium.im/xmpp/jid"
)

const (
	noAffiliation = "none"
	member        = "member"
	publisher     = "publisher"
	owner         = "owner"
)

// ranks orders the affiliations: each may do all that a lower one may.
var ranks = map[string]int{noAffiliation: 0, member: 1, publisher: 2, owner: 3}

// pubSub is the part of XEP-0060 that OFELIA uses. Like Prosody and ejabberd, it
// goes on notifying a subscriber that has lost its affiliation.
type pubSub struct {
	address string
	creator string // the one address that creates nodes, and owns them all
	router  *router
	log     *slog.Logger

	mu    sync.Mutex // held for a whole request, so notifications leave in order
	nodes *nodes
}

// A pubSubRequest is an action on a node.
type pubSubRequest struct {
	from   jid.JID // bare
	action *element
	node   *node
}

// A pubSubAction returns the content of the result, if that has any.
type pubSubAction struct {
	needs string // the least affiliation
	run   func(*pubSub, pubSubRequest) (*element, error)
}

// pubSubActions is keyed by namespace, type of IQ and element.
var pubSubActions = map[[3]string]pubSubAction{
	{nsPubSub, "set", "subscribe"}:          {member, (*pubSub).subscribe},
	{nsPubSub, "get", "items"}:              {member, (*pubSub).fetch},
	{nsPubSub, "set", "publish"}:            {publisher, (*pubSub).publish},
	{nsPubSub, "set", "retract"}:            {publisher, (*pubSub).retract},
	{nsPubSubOwner, "set", "delete"}:        {owner, (*pubSub).deleteNode},
	{nsPubSubOwner, "get", "configure"}:     {owner, (*pubSub).configuration},
	{nsPubSubOwner, "set", "configure"}:     {owner, (*pubSub).configure},
	{nsPubSubOwner, "get", "affiliations"}:  {owner, (*pubSub).affiliations},
	{nsPubSubOwner, "set", "affiliations"}:  {owner, (*pubSub).setAffiliations},
	{nsPubSubOwner, "get", "subscriptions"}: {owner, (*pubSub).subscriptions},
	{nsPubSubOwner, "set", "subscriptions"}: {owner, (*pubSub).endSubscriptions},
}

func newPubSubService(r *router, cfg Config) (*service, error) {
	nodes, err := openNodes(cfg.PubSubFile)
	if err != nil {
		return nil, err
	}
	p := &pubSub{address: cfg.PubSub, creator: cfg.PubSubOwner, router: r, log: cfg.Log, nodes: nodes}
	s := newService(r, "pubsub", "service")
	s.handlers[nsPubSub] = p.handle
	s.handlers[nsPubSubOwner] = p.handle
	s.handlers[nsDiscoInfo] = p.discover(s.handlers[nsDiscoInfo], noAffiliation, describeNode)
	s.handlers[nsDiscoItems] = p.discover(discover(func(*element) {}), member, p.listItems)
	return s, nil
}

func (p *pubSub) handle(iq, payload *element) (*element, error) {
	children := payload.elements()
	if len(children) == 0 {
		return nil, errBadRequest
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if iq.attr("type") == "set" && children[0].is(nsPubSub, "create") {
		return nil, p.create(sender(iq), children[0].attr("node"), payload.child(nsPubSub, "configure"))
	}
	action, ok := pubSubActions[[3]string{payload.name.Space, iq.attr("type"), children[0].name.Local}]
	if !ok {
		return nil, errNotImplemented
	}
	r, err := p.admit(iq, children[0], action.needs)
	if err != nil {
		return nil, err
	}
	content, err := action.run(p, r)
	if content == nil {
		return nil, err
	}
	return newElement(payload.name.Space, "pubsub", content.set("node", r.node.name)), err
}

// discover makes a discovery handler for nodes, and leaves the rest to service.
func (p *pubSub) discover(service iqHandler, needs string, fill func(n *node, result *element)) iqHandler {
	return func(iq, query *element) (*element, error) {
		if query.attr("node") == "" {
			return service(iq, query)
		}
		p.mu.Lock()
		defer p.mu.Unlock()
		r, err := p.admit(iq, query, needs)
		if err != nil {
			return nil, err
		}
		result := newElement(query.name.Space, "query").set("node", r.node.name)
		fill(r.node, result)
		return result, nil
	}
}

func describeNode(_ *node, info *element) {
	info.add(newElement(nsDiscoInfo, "identity").set("category", "pubsub").set("type", "leaf"))
}

func (p *pubSub) listItems(n *node, items *element) {
	for _, item := range n.allItems() {
		items.add(newElement(nsDiscoItems, "item").set("jid", p.address).set("name", item.Key))
	}
}

// admit finds the node that an action names, and checks the sender's affiliation.
func (p *pubSub) admit(iq, action *element, needs string) (pubSubRequest, error) {
	r := pubSubRequest{from: sender(iq), action: action, node: p.nodes.byName[action.attr("node")]}
	switch {
	case r.node == nil:
		return r, errItemNotFound
	case p.rank(r) < ranks[needs]:
		return r, errForbidden
	}
	return r, nil
}

func (p *pubSub) rank(r pubSubRequest) int {
	rank := ranks[r.node.affiliations[r.from.String()]]
	switch {
	case r.from.String() == p.creator:
		return ranks[owner]
	case r.node.config.Open:
		return max(rank, ranks[member])
	}
	return rank
}

func sender(stanza *element) jid.JID {
	from, _ := jid.Parse(stanza.attr("from")) // checked when it came in
	return from.Bare()
}

func (p *pubSub) commit(n string, c change) error {
	c.Node = n
	err := p.nodes.commit(c)
	if err != nil {
		p.log.Error("cannot save a PubSub node", "cause", err)
	}
	return err
}
