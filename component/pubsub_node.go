package component

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"mellium.im/xmpp/stanza"

	"github.com/ofelia-federation/ofelia/stanzas"
)

const fieldMaxItems = "pubsub#max_items"

// nodeSettings is how every node is configured, but for the number of items.
var nodeSettings = []struct{ field, value string }{
	{"pubsub#access_model", "whitelist"},
	{"pubsub#publish_model", "publishers"},
	{"pubsub#persist_items", "1"},
	{"pubsub#deliver_notifications", "1"},
	{"pubsub#deliver_payloads", "1"},
	{"pubsub#send_last_published_item", "never"},
	{"pubsub#notification_type", "headline"}, // any other kind is stored for an absent account
}

// EnsureNode creates a node, or repairs its configuration: only affiliated
// addresses read it, only publishers write, items persist and are pushed whole,
// and nothing is replayed. It also ends the subscriptions of addresses that have
// no affiliation, which a node that was once open may have.
//
// It asks for keep items to be kept, and returns how many will be: fewer if the
// server has a lower cap. Only the node's owner may call it.
func (p PubSub) EnsureNode(ctx context.Context, node string, keep int) (kept int, err error) {
	if keep < 1 {
		return 0, fmt.Errorf("%w: a node must keep at least one item", stanzas.Invalid)
	}
	config, err := p.configuration(ctx, node)
	if errors.Is(err, errNoNode) {
		config, err = nil, p.create(ctx, node)
	}
	if err != nil {
		return 0, err
	}
	if config.fault() != "" || config[fieldMaxItems] != strconv.Itoa(keep) {
		if err := p.configureUpTo(ctx, node, keep); err != nil {
			return 0, err
		}
		// A server may accept a form and yet overrule it.
		if config, err = p.configuration(ctx, node); err != nil {
			return 0, err
		}
	}
	fault := config.fault()
	if kept, err = strconv.Atoi(config[fieldMaxItems]); err != nil {
		fault = fieldMaxItems
	}
	if fault != "" {
		return 0, fmt.Errorf("%w: %s overrules %s of node %q; remove it from force_node_config of mod_pubsub (ejabberd), or from whatever else sets it", stanzas.Invalid, p.service, fault, node)
	}
	if err := p.endStraySubscriptions(ctx, node); err != nil {
		return 0, err
	}
	return kept, nil
}

// create makes a node that is closed from its first moment.
func (p PubSub) create(ctx context.Context, node string) error {
	err := p.ask(ctx, pubSubRequest{
		node: node, kind: stanza.SetIQ,
		payload: asMember(tag("create", "", "node", node) + tag("configure", nodeForm(1))),
	}, nil)
	switch {
	case err == nil, refusedAs(err, stanza.Conflict):
		return nil
	case refusedAs(err, stanza.Forbidden, stanza.NotAllowed):
		err = fmt.Errorf("%w: %s refused %s; %s", stanzas.Invalid, p.service, p.conn.address, needsCreator)
	}
	return fmt.Errorf("creating node %q: %w", node, err)
}

// configureUpTo sets the most items, up to keep, that the server accepts. Servers
// refuse more than their cap without naming it, so it is found by bisection.
// The node's own number is the floor, because trying a lower one would evict.
func (p PubSub) configureUpTo(ctx context.Context, node string, keep int) error {
	overCap := func(err error) bool {
		return refusedAs(err, stanza.NotAcceptable, stanza.BadRequest, stanza.ResourceConstraint)
	}
	err := p.configure(ctx, node, keep)
	if !overCap(err) {
		return err
	}
	config, err := p.configuration(ctx, node)
	if err != nil {
		return err
	}
	accepted, refused := 0, keep
	if now, _ := strconv.Atoi(config[fieldMaxItems]); now > 0 && now < keep && p.configure(ctx, node, now) == nil {
		accepted = now
	}
	for refused-accepted > 1 {
		try := accepted + (refused-accepted)/2
		switch err := p.configure(ctx, node, try); {
		case err == nil:
			accepted = try
		case overCap(err):
			refused = try
		default:
			return err
		}
	}
	if accepted == 0 {
		return p.configure(ctx, node, 1) // for its error: the fault is not the number
	}
	return nil
}

func (p PubSub) configure(ctx context.Context, node string, keep int) error {
	return p.do(ctx, pubSubRequest{
		node: node, kind: stanza.SetIQ, doing: "configuring", needs: needsOwner,
		payload: asOwner(tag("configure", nodeForm(keep), "node", node)),
	}, nil)
}

func nodeForm(keep int) string {
	var fields strings.Builder
	fields.WriteString(tag("field", tag("value", nsPubSub+"#node_config"), "var", "FORM_TYPE", "type", "hidden"))
	fields.WriteString(tag("field", tag("value", strconv.Itoa(keep)), "var", fieldMaxItems))
	for _, s := range nodeSettings {
		fields.WriteString(tag("field", tag("value", s.value), "var", s.field))
	}
	return tag("x", fields.String(), "xmlns", nsDataForm, "type", "submit")
}

// A nodeConfig is a node's settings by field.
type nodeConfig map[string]string

func (p PubSub) configuration(ctx context.Context, node string) (nodeConfig, error) {
	var reply struct {
		Fields []struct {
			Name  string `xml:"var,attr"`
			Value string `xml:"value"`
		} `xml:"configure>x>field"`
	}
	err := p.do(ctx, pubSubRequest{
		node: node, kind: stanza.GetIQ, doing: "configuring", needs: needsOwner,
		payload: asOwner(tag("configure", "", "node", node)),
	}, &reply)
	config := nodeConfig{}
	for _, field := range reply.Fields {
		config[field.Name] = field.Value
	}
	return config, err
}

// fault names a field that differs from nodeSettings, if one does.
func (c nodeConfig) fault() string {
	for _, s := range nodeSettings {
		if value := c[s.field]; value != s.value && (s.value != "1" || value != "true") {
			return s.field
		}
	}
	return ""
}

// DeleteNode removes a node and its items. Only the owner may call it.
func (p PubSub) DeleteNode(ctx context.Context, node string) error {
	err := p.do(ctx, pubSubRequest{
		node: node, kind: stanza.SetIQ, doing: "deleting", needs: needsOwner,
		payload: asOwner(tag("delete", "", "node", node)),
	}, nil)
	if errors.Is(err, errNoNode) {
		return nil
	}
	return err
}
