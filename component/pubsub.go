package component

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"mellium.im/xmpp/stanza"

	"github.com/ofelia-federation/ofelia/stanzas"
)

const (
	nsPubSub      = "http://jabber.org/protocol/pubsub"
	nsPubSubOwner = nsPubSub + "#owner"
	nsPubSubEvent = nsPubSub + "#event"
	nsDiscoItems  = "http://jabber.org/protocol/disco#items"
	nsDataForm    = "jabber:x:data"
	nsResultSet   = "http://jabber.org/protocol/rsm"
)

// PubSub speaks to one publish-subscribe service (XEP-0060), whose nodes are
// open only to those whom their owner lists. Make one with [Conn.PubSub].
//
// What the service forbids is [stanzas.Invalid]. A missing node or service, like
// any failure on the way, is [stanzas.Unavailable]. A context with no deadline
// gives each round trip ten seconds.
type PubSub struct {
	conn    *Conn
	service string
}

// PubSub returns the service at an address. It sends nothing.
func (c *Conn) PubSub(service string) PubSub { return PubSub{conn: c, service: service} }

// A pubSubRequest is one round trip about one node.
type pubSubRequest struct {
	node    string
	kind    stanza.IQType
	payload string
	doing   string // completes "... node N" in an error
	needs   string // the fix if the service forbids it
}

// What a request needs, in the words of its error.
const (
	needsCreator   = "let this address create nodes: list it in admins under the PubSub Component (Prosody), or allow it in access_createnode of mod_pubsub (ejabberd)"
	needsOwner     = "only the node's owner may, which is the address that created it, as allowed by admins under the PubSub Component (Prosody) or access_createnode of mod_pubsub (ejabberd)"
	needsMember    = "the node's owner must give this address an affiliation"
	needsPublisher = "the node's owner must give this address the publisher affiliation, and the item must not be another publisher's"
)

var errNoNode = errors.New("there is no such node; its owner must create it")

// do makes a request, and decodes the result's payload into result unless that is nil.
func (p PubSub) do(ctx context.Context, r pubSubRequest, result any) error {
	err := p.ask(ctx, r, result)
	if err == nil {
		return nil
	}
	// Servers also answer "forbidden" for a domain or a node that is not there.
	if refusedAs(err, stanza.Forbidden, stanza.NotAllowed, stanza.NotAuthorized) {
		refusal, _ := errors.AsType[*stanzaError](err)
		if err = p.find(ctx, r.node); err == nil {
			err = fmt.Errorf("%w: %s refused %s with %w; %s", stanzas.Invalid, p.service, p.conn.address, refusal, r.needs)
		}
	} else if refusedAs(err, stanza.ItemNotFound) {
		err = unavailable(errNoNode)
	}
	return fmt.Errorf("%s node %.100q: %w", r.doing, r.node, err)
}

// ask is do without the explanation of errors.
func (p PubSub) ask(ctx context.Context, r pubSubRequest, result any) error {
	if p.conn == nil {
		return fmt.Errorf("%w: the PubSub has no connection; make it with Conn.PubSub", stanzas.Invalid)
	}
	service, err := parseBare(p.service)
	if err != nil {
		return fmt.Errorf("%w: %w", stanzas.Invalid, err)
	}
	if err := checkPubSubName("a node's name", r.node); err != nil {
		return err
	}
	in, err := p.conn.request(ctx, service, r.kind, []byte(r.payload))
	if err != nil || result == nil {
		return err
	}
	if in.Cut != nil {
		return fmt.Errorf("%w: reading the reply from %s: %w", stanzas.TooLarge, p.service, in.Cut)
	}
	if d, start, err := in.child(anyName); err != nil || d.DecodeElement(result, start) != nil {
		return fmt.Errorf("%w: the reply from %s does not follow XEP-0060", stanzas.Invalid, p.service)
	}
	return nil
}

// find returns nil if the service and the node exist, which anyone may ask.
func (p PubSub) find(ctx context.Context, node string) error {
	err := p.ask(ctx, pubSubRequest{node: node, kind: stanza.GetIQ, payload: tag("query", "", "xmlns", nsDiscoInfo, "node", node)}, nil)
	if refusedAs(err, stanza.ItemNotFound) {
		return unavailable(errNoNode)
	}
	if errors.As(err, new(*stanzaError)) {
		return fmt.Errorf("%w; check that the XMPP server has a PubSub service at that address", err)
	}
	return err
}

func refusedAs(err error, conditions ...stanza.Condition) bool {
	refusal, ok := errors.AsType[*stanzaError](err)
	return ok && slices.Contains(conditions, refusal.condition)
}

// checkPubSubName refuses what a server would replace with a name of its own,
// or might not hand back unchanged.
func checkPubSubName(what, name string) error {
	if name == "" || len(name) > maxPubSubName || strings.ContainsFunc(name, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return fmt.Errorf("%w: %s must be 1 to %d printable ASCII characters, without spaces", stanzas.Invalid, what, maxPubSubName)
	}
	return nil
}

// tag writes an element around content, which is XML already. Attributes come
// as name and value; empty ones are left out.
func tag(name, content string, attributes ...string) string {
	var start strings.Builder
	for pair := range slices.Chunk(attributes, 2) {
		if pair[1] != "" {
			start.WriteString(" " + pair[0] + `="` + escape(pair[1]) + `"`)
		}
	}
	return "<" + name + start.String() + ">" + content + "</" + name + ">"
}

func asMember(content string) string { return tag("pubsub", content, "xmlns", nsPubSub) }
func asOwner(content string) string  { return tag("pubsub", content, "xmlns", nsPubSubOwner) }
