package embedded

import (
	"maps"
	"slices"
	"strconv"

	"mellium.im/xmpp/jid"
)

// nodeConfig is what an owner can choose.
type nodeConfig struct {
	Open     bool `json:"open,omitempty"` // anyone reads, instead of a whitelist
	MaxItems int  `json:"max_items"`
}

const (
	fieldAccessModel = "pubsub#access_model"
	fieldMaxItems    = "pubsub#max_items"
)

// fixedFields are the settings of which only one value is implemented.
var fixedFields = map[string]string{
	"FORM_TYPE":                       nsPubSub + "#node_config",
	"pubsub#publish_model":            "publishers",
	"pubsub#persist_items":            "1",
	"pubsub#deliver_notifications":    "1",
	"pubsub#deliver_payloads":         "1",
	"pubsub#send_last_published_item": "never",
	"pubsub#notification_type":        "headline",
}

// amend returns c as changed by the form in configure, which may be nil.
func (c nodeConfig) amend(configure *element) (nodeConfig, error) {
	if configure == nil || configure.child(nsDataForm, "x") == nil {
		return c, nil
	}
	for _, field := range configure.child(nsDataForm, "x").elements() {
		value := field.child(nsDataForm, "value").text()
		var ok bool
		switch name := field.attr("var"); name {
		case fieldAccessModel:
			c.Open = value == "open"
			ok = c.Open || value == "whitelist"
		case fieldMaxItems:
			c.MaxItems, _ = strconv.Atoi(value)
			ok = c.MaxItems >= 1 && c.MaxItems <= MaxNodeItems
		default:
			ok = value == fixedFields[name] || value == "true" && fixedFields[name] == "1"
		}
		if !ok {
			return c, errNotAcceptable
		}
	}
	return c, nil
}

func (c nodeConfig) form() *element {
	fields := maps.Clone(fixedFields)
	fields[fieldMaxItems] = strconv.Itoa(c.MaxItems)
	if fields[fieldAccessModel] = "whitelist"; c.Open {
		fields[fieldAccessModel] = "open"
	}
	form := newElement(nsDataForm, "x").set("type", "form")
	for _, name := range slices.Sorted(maps.Keys(fields)) {
		form.add(newElement(nsDataForm, "field", newElement(nsDataForm, "value", newText(fields[name]))).set("var", name))
	}
	return form
}

func (p *pubSub) create(from jid.JID, name string, configure *element) error {
	config, err := nodeConfig{MaxItems: MaxNodeItems}.amend(configure)
	switch {
	case from.String() != p.creator:
		return errForbidden
	case err != nil, name == "":
		return errNotAcceptable
	case p.nodes.byName[name] != nil:
		return errNameTaken
	}
	if err := p.commit(name, change{Kind: configured, Config: config}); err != nil {
		return err
	}
	return p.commit(name, change{Kind: affiliated, Key: p.creator, Value: owner})
}

func (p *pubSub) deleteNode(r pubSubRequest) (*element, error) {
	return nil, p.commit(r.node.name, change{Kind: deleted})
}

func (p *pubSub) configuration(r pubSubRequest) (*element, error) {
	return newElement(nsPubSubOwner, "configure", r.node.config.form()), nil
}

func (p *pubSub) configure(r pubSubRequest) (*element, error) {
	config, err := r.node.config.amend(r.action)
	if err != nil {
		return nil, err
	}
	return nil, p.commit(r.node.name, change{Kind: configured, Config: config})
}

func (p *pubSub) affiliations(r pubSubRequest) (*element, error) {
	list := newElement(nsPubSubOwner, "affiliations")
	for addr, affiliation := range r.node.affiliations {
		list.add(newElement(nsPubSubOwner, "affiliation").set("jid", addr).set("affiliation", affiliation))
	}
	return list, nil
}

func (p *pubSub) setAffiliations(r pubSubRequest) (*element, error) {
	for _, entry := range r.action.elements() {
		addr, err := jid.Parse(entry.attr("jid"))
		if _, known := ranks[entry.attr("affiliation")]; err != nil || !known {
			return nil, errNotAcceptable
		}
		if err := p.commit(r.node.name, change{Kind: affiliated, Key: addr.Bare().String(), Value: entry.attr("affiliation")}); err != nil {
			return nil, err
		}
	}
	return nil, nil
}

func (p *pubSub) subscriptions(r pubSubRequest) (*element, error) {
	list := newElement(nsPubSubOwner, "subscriptions")
	for addr := range r.node.subscribers {
		list.add(subscription(nsPubSubOwner, addr))
	}
	return list, nil
}

func (p *pubSub) endSubscriptions(r pubSubRequest) (*element, error) {
	for _, entry := range r.action.elements() {
		addr, err := jid.Parse(entry.attr("jid"))
		if err != nil || entry.attr("subscription") != "none" {
			return nil, errNotAcceptable
		}
		if err := p.commit(r.node.name, change{Kind: unsubscribed, Key: addr.String()}); err != nil {
			return nil, err
		}
	}
	return nil, nil
}
