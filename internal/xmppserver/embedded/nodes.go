package embedded

import (
	"container/list"
	"slices"
)

// A change is one step in a node's history, and one line of the journal.
type change struct {
	Node string     `json:"node"`
	Kind changeKind `json:"kind"`
	// Key is an address or an item's ID.
	Key string `json:"key,omitempty"`
	// Value is an affiliation or an item's XML.
	Value     string     `json:"value,omitempty"`
	Publisher string     `json:"publisher,omitempty"`
	Config    nodeConfig `json:"config,omitzero"`
}

type changeKind string

const (
	configured   changeKind = "configured" // creates the node if need be
	affiliated   changeKind = "affiliated"
	subscribed   changeKind = "subscribed"
	unsubscribed changeKind = "unsubscribed"
	published    changeKind = "published"
	retracted    changeKind = "retracted"
	deleted      changeKind = "deleted" // the whole node
)

// A node is a PubSub leaf node.
type node struct {
	name         string
	config       nodeConfig
	affiliations map[string]string // by bare address
	subscribers  map[string]bool
	items        list.List // of the changes that published them, oldest first
	byID         map[string]*list.Element
}

// item returns the change that published an item.
func (n *node) item(id string) (change, bool) {
	if e, ok := n.byID[id]; ok {
		c, ok := e.Value.(change)
		return c, ok
	}
	return change{}, false
}

// allItems returns the changes that published the items, oldest first.
func (n *node) allItems() []change {
	var all []change
	for e := n.items.Front(); e != nil; e = e.Next() {
		c, _ := e.Value.(change)
		all = append(all, c)
	}
	return all
}

func (n *node) forget(id string) {
	if e, ok := n.byID[id]; ok {
		n.items.Remove(e)
		delete(n.byID, id)
	}
}

// apply reports whether it knows the kind of change.
func (n *node) apply(c change) bool {
	switch c.Kind {
	case configured:
		n.config = c.Config
	case affiliated:
		if n.affiliations[c.Key] = c.Value; c.Value == noAffiliation {
			delete(n.affiliations, c.Key)
		}
	case subscribed:
		n.subscribers[c.Key] = true
	case unsubscribed:
		delete(n.subscribers, c.Key)
	case published:
		n.forget(c.Key)
		n.byID[c.Key] = n.items.PushBack(c)
	case retracted:
		n.forget(c.Key)
	default:
		return false
	}
	for n.items.Len() > max(n.config.MaxItems, 0) {
		oldest, _ := n.items.Front().Value.(change)
		n.forget(oldest.Key)
	}
	return true
}

// history returns the fewest changes that make n.
func (n *node) history() []change {
	changes := []change{{Node: n.name, Kind: configured, Config: n.config}}
	for addr, affiliation := range n.affiliations {
		changes = append(changes, change{Node: n.name, Kind: affiliated, Key: addr, Value: affiliation})
	}
	for addr := range n.subscribers {
		changes = append(changes, change{Node: n.name, Kind: subscribed, Key: addr})
	}
	return slices.Concat(changes, n.allItems())
}

// nodes keeps every node in memory and in a journal. Its user does the locking.
type nodes struct {
	byName    map[string]*node
	journal   journal
	compactAt int // lines in the journal
}

func openNodes(path string) (*nodes, error) {
	ns := &nodes{byName: map[string]*node{}, journal: journal{path: path}}
	changes, err := ns.journal.read()
	if err != nil {
		return nil, err
	}
	for _, c := range changes {
		if !ns.apply(c) {
			return nil, ns.journal.errDamaged()
		}
	}
	return ns, ns.compact()
}

// commit makes a change once it is on disk.
func (ns *nodes) commit(c change) error {
	if ns.journal.torn || ns.journal.lines >= ns.compactAt {
		if err := ns.compact(); err != nil {
			return err
		}
	}
	if err := ns.journal.add(c); err != nil {
		return err
	}
	ns.apply(c)
	return nil
}

func (ns *nodes) apply(c change) bool {
	n, ok := ns.byName[c.Node]
	if c.Kind == deleted {
		delete(ns.byName, c.Node)
		return ok
	}
	if !ok {
		if c.Kind != configured {
			return false
		}
		n = &node{name: c.Node, affiliations: map[string]string{}, subscribers: map[string]bool{}, byID: map[string]*list.Element{}}
		ns.byName[c.Node] = n
	}
	return n.apply(c)
}

// compact drops what later changes undid. It is next due when the journal has
// doubled, so its cost per change stays constant.
func (ns *nodes) compact() error {
	var changes []change
	for _, n := range ns.byName {
		changes = append(changes, n.history()...)
	}
	ns.compactAt = max(2*len(changes), minJournal)
	return ns.journal.rewrite(changes)
}
