package doctor

import (
	"context"
	"errors"

	"github.com/ofelia-federation/ofelia/component"
	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/node"
	"github.com/ofelia-federation/ofelia/stanzas"
)

func (e *examination) checkPubSub(ctx context.Context, own, guest *link) {
	c := e.on("pubsub")
	switch {
	case e.node.Events == nil:
		return
	case e.broker == nil:
		c.skip(Remedy{Fix: "Run this on the broker's configuration."}, "the broker owns the nodes, and gives members their rights")
		return
	case own == nil:
		c.skip(remedyStop, "the right to create nodes, and how many items they keep, can be tried only as the broker")
	case own.cfg.Address != e.node.XMPP.Address:
		c.skip(Remedy{Fix: "Stop every replica, and use --stopped on a copy of this file without xmpp.replica."},
			"the right to create nodes, and how many items they keep, can be tried only at the shared address")
	default:
		e.checkOwnership(ctx, own.PubSub(e.node.Events.Service))
	}
	if guest != nil && !e.Stopped {
		e.checkNodesAreClosed(ctx, guest.PubSub(e.node.Events.Service))
	}
}

// checkOwnership does to a node of its own what the broker does to the real ones.
func (e *examination) checkOwnership(ctx context.Context, service component.PubSub) {
	c, name := e.on("pubsub"), scratchName()
	remedy := remedyPubSub(e.node.XMPP.Address, e.node.Events.Service)
	kept, err := service.EnsureNode(ctx, name, consent.EventsKept)
	switch {
	case err != nil:
		c.fail(remedy, "%v", err)
	case kept < consent.EventsKept:
		c.warn(remedyItems, "a node keeps only %d items, so a follower that was away may miss events", kept)
	default:
		c.ok("the broker can create nodes, and they keep %d items", kept)
	}
	ctx = context.WithoutCancel(ctx)
	if err != nil {
		// It may have been made, and then failed to take its settings.
		if _, err := service.Affiliations(ctx, name); err != nil {
			return
		}
	}
	if err := service.DeleteNode(ctx, name); err != nil {
		e.on("tidying").fail(Remedy{Fix: "Delete it as an administrator of the PubSub service."}, "the temporary node %s is still there: %v", name, err)
	}
}

// checkNodesAreClosed asks each node, as a stranger, for an item that does not exist.
func (e *examination) checkNodesAreClosed(ctx context.Context, service component.PubSub) {
	c, address := e.on("pubsub"), e.node.XMPP.Address
	settings, err := node.LoadEventSettings(e.node)
	if err != nil {
		c.skip(remedyRetry, "the nodes have no names without the workflow: %v", err)
		return
	}
	types := settings.Workflow.TypeNames()
	for _, eventType := range types {
		switch _, err := service.Items(ctx, consent.EventNode(address, eventType), scratchName()); {
		case err == nil:
			c.fail(remedyOpenNode, "anyone with an account can read the node for %s", eventType)
			return
		case !errors.Is(err, stanzas.Invalid):
			c.warn(remedyPubSub(address, e.node.Events.Service), "a node is missing, which is right only if the broker has never run: %v", err)
			return
		}
	}
	c.ok("the %d nodes exist, and are closed to strangers", len(types))
}
