package component

import (
	"context"
	"fmt"
	"slices"

	"mellium.im/xmpp/jid"
	"mellium.im/xmpp/stanza"

	"github.com/ofelia-federation/ofelia/stanzas"
)

// An Affiliation is what an address may do on a PubSub node.
type Affiliation string

// Each affiliation may do all that the one before it may.
const (
	NoAffiliation Affiliation = "none"
	Member        Affiliation = "member"    // subscribes and fetches
	Publisher     Affiliation = "publisher" // publishes and retracts
	Owner         Affiliation = "owner"     // configures, and sets affiliations
)

func (a Affiliation) reads() bool { return a == Member || a == Publisher || a == Owner }

// Affiliations returns who is affiliated with a node, its owner included. Only
// the owner may call it. Other software may have set kinds that have no constant
// here, such as "outcast".
func (p PubSub) Affiliations(ctx context.Context, node string) (map[string]Affiliation, error) {
	var reply struct {
		List []struct {
			Address     string      `xml:"jid,attr"`
			Affiliation Affiliation `xml:"affiliation,attr"`
		} `xml:"affiliations>affiliation"`
	}
	err := p.do(ctx, pubSubRequest{
		node: node, kind: stanza.GetIQ, doing: "listing the affiliations of", needs: needsOwner,
		payload: asOwner(tag("affiliations", "", "node", node)),
	}, &reply)
	if err != nil {
		return nil, err
	}
	affiliations := map[string]Affiliation{}
	for _, entry := range reply.List {
		if entry.Affiliation != NoAffiliation {
			affiliations[entry.Address] = entry.Affiliation
		}
	}
	return affiliations, nil
}

// SetAffiliation says what an address may do on a node. Only the owner may call
// it, and not to give up its own ownership.
//
// Servers go on pushing to a subscriber that has lost its affiliation. So
// [NoAffiliation] also ends every subscription of the address, of its resources
// and, for a domain, of the addresses in it.
func (p PubSub) SetAffiliation(ctx context.Context, node, address string, a Affiliation) error {
	who, err := parseBare(address)
	switch {
	case err != nil:
		return fmt.Errorf("%w: %w", stanzas.Invalid, err)
	case a != NoAffiliation && !a.reads():
		return fmt.Errorf("%w: unknown affiliation %.40q; choose none, member, publisher or owner", stanzas.Invalid, a)
	case a != Owner && p.conn != nil && who.Equal(p.conn.address):
		return fmt.Errorf("%w: %s cannot lower its own affiliation; an owner may do all that the others may", stanzas.Invalid, who)
	}
	set := func() error {
		return p.do(ctx, pubSubRequest{
			node: node, kind: stanza.SetIQ, doing: "setting an affiliation of", needs: needsOwner,
			payload: asOwner(tag("affiliations", tag("affiliation", "", "jid", who.String(), "affiliation", string(a)), "node", node)),
		}, nil)
	}
	if a != NoAffiliation {
		return set()
	}
	belongs := func(subscriber jid.JID) bool { return subscriber.Bare().Equal(who) || subscriber.Domain().Equal(who) }
	if err := p.endSubscriptions(ctx, node, belongs); err != nil {
		return err
	}
	// Until this is set the address can subscribe again, so look once more. If it
	// has, Prosody makes the change and yet reports a refusal.
	refusal := set()
	if err := p.endSubscriptions(ctx, node, belongs); err != nil || refusal == nil {
		return err
	}
	return set()
}

func (p PubSub) endStraySubscriptions(ctx context.Context, node string) error {
	// Subscriptions first: whoever is among them was affiliated before then.
	subscriptions, err := p.subscriptions(ctx, node)
	if err != nil {
		return err
	}
	affiliations, err := p.Affiliations(ctx, node)
	if err != nil {
		return err
	}
	return p.end(ctx, node, subscriptions, func(subscriber jid.JID) bool { return !affiliations[subscriber.Bare().String()].reads() })
}

func (p PubSub) endSubscriptions(ctx context.Context, node string, unwanted func(jid.JID) bool) error {
	subscriptions, err := p.subscriptions(ctx, node)
	if err != nil {
		return err
	}
	return p.end(ctx, node, subscriptions, unwanted)
}

type subscription struct {
	Address string `xml:"jid,attr"`
	ID      string `xml:"subid,attr"`
	State   string `xml:"subscription,attr"`
}

func (p PubSub) subscriptions(ctx context.Context, node string) ([]subscription, error) {
	var reply struct {
		List []subscription `xml:"subscriptions>subscription"`
	}
	err := p.do(ctx, pubSubRequest{
		node: node, kind: stanza.GetIQ, doing: "listing the subscriptions to", needs: needsOwner,
		payload: asOwner(tag("subscriptions", "", "node", node)),
	}, &reply)
	return slices.DeleteFunc(reply.List, func(s subscription) bool { return s.State == "none" }), err
}

// end ends the unwanted subscriptions, and any whose address cannot be read.
func (p PubSub) end(ctx context.Context, node string, subscriptions []subscription, unwanted func(jid.JID) bool) error {
	for _, s := range subscriptions {
		if subscriber, err := jid.Parse(s.Address); err == nil && !unwanted(subscriber) {
			continue
		}
		ended := tag("subscription", "", "jid", s.Address, "subid", s.ID, "subscription", "none")
		err := p.do(ctx, pubSubRequest{
			node: node, kind: stanza.SetIQ, doing: "ending a subscription to", needs: needsOwner,
			payload: asOwner(tag("subscriptions", ended, "node", node)),
		}, nil)
		if err != nil {
			return err
		}
	}
	return nil
}
