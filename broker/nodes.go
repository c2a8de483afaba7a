package broker

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/ofelia-federation/ofelia/component"
	"github.com/ofelia-federation/ofelia/config"
	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/episode"
	"github.com/ofelia-federation/ofelia/internal/node"
	"github.com/ofelia-federation/ofelia/internal/pulse"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/stanzas"
)

const checkInterval = time.Minute

var errNoEvents = stanzas.Errorf(stanzas.Unsupported, "this broker carries no events; its operator must set events.service")

// eventNodes are the broker's PubSub nodes, one for each type of event.
type eventNodes struct {
	service  string
	workflow episode.Workflow
	// changing guards made, and has one process change the nodes for one reason at a time.
	changing sync.Mutex
	made     bool
}

func loadEventNodes(cfg config.Node) (*eventNodes, error) {
	if cfg.Events == nil {
		return nil, nil
	}
	if cfg.Events.PatientKey != "" {
		return nil, errors.New("remove events.patient_key: with it, the broker could open events")
	}
	if trust.CheckAddress(cfg.Events.Service) != nil {
		return nil, errors.New("set events.service to the address of the XMPP server's PubSub service, such as pubsub.example.org")
	}
	settings, err := node.LoadEventSettings(cfg)
	return &eventNodes{service: cfg.Events.Service, workflow: settings.Workflow}, err
}

// eachNode runs f on every node. The caller holds b.nodes.changing.
func (b *Broker) eachNode(f func(pubsub component.PubSub, name string) error) error {
	pubsub, err := b.node.PubSub(b.nodes.service)
	if err != nil {
		return err
	}
	var failures []error
	for _, eventType := range b.nodes.workflow.TypeNames() {
		if err := f(pubsub, consent.EventNode(b.node.Address, eventType)); err != nil {
			failures = append(failures, fmt.Errorf("the node for %s: %w", eventType, err))
		}
	}
	return errors.Join(failures...)
}

// CheckEventNodes creates the PubSub nodes, repairs their settings, and makes
// their whitelists match the certificates that are good now. A running broker
// does this once a minute; call it to have a revocation take effect sooner.
func (b *Broker) CheckEventNodes(ctx context.Context) error {
	if b.nodes == nil {
		return errNoEvents
	}
	b.nodes.changing.Lock()
	defer b.nodes.changing.Unlock()
	return b.checkNodes(ctx)
}

func (b *Broker) checkNodes(ctx context.Context) error {
	wanted, err := b.whitelist(ctx)
	if err != nil {
		return err
	}
	err = b.eachNode(func(pubsub component.PubSub, name string) error {
		kept, err := pubsub.EnsureNode(ctx, name, consent.EventsKept)
		if err != nil {
			return err
		}
		if kept < consent.EventsKept && !b.nodes.made {
			b.node.Log.Warn("the PubSub service keeps few items; raise its limit", "node", name, "kept", kept, "wanted", consent.EventsKept)
		}
		return b.matchWhitelist(ctx, pubsub, name, wanted)
	})
	b.nodes.made = err == nil
	return err
}

func (b *Broker) matchWhitelist(ctx context.Context, pubsub component.PubSub, name string, wanted map[string]component.Affiliation) error {
	found, err := pubsub.Affiliations(ctx, name)
	if err != nil {
		return err
	}
	for address := range found {
		if wanted[address] != "" || address == b.node.Address {
			continue
		}
		// Another replica may have admitted it since wanted was read.
		m, failure := b.member(ctx, address)
		if failure == nil && m.Until == 0 {
			failure = pubsub.SetAffiliation(ctx, name, address, component.NoAffiliation)
		}
		err = errors.Join(err, failure)
	}
	for address, affiliation := range wanted {
		if found[address] != affiliation {
			err = errors.Join(err, pubsub.SetAffiliation(ctx, name, address, affiliation))
		}
	}
	return err
}

// startEvents fails only for what the operator must mend. A PubSub service that
// is down should not keep ordinary reads from being relayed.
func (b *Broker) startEvents(ctx context.Context) error {
	if err := b.CheckEventNodes(ctx); errors.Is(err, stanzas.Unavailable) {
		b.node.Log.Warn("could not set up the event nodes yet", "cause", err)
	} else if err != nil {
		return fmt.Errorf("setting up the event nodes at %s: %w", b.nodes.service, err)
	}
	var reconnected pulse.Pulse
	b.node.Listen(node.Listener{Connected: reconnected.Beat})
	b.node.Go(func(ctx context.Context) {
		for next := reconnected.Next(); pulse.Wait(ctx, next, checkInterval) == nil; {
			next = reconnected.Next()
			if err := b.CheckEventNodes(ctx); err != nil && ctx.Err() == nil {
				b.node.Log.Warn("could not check the event nodes", "cause", err)
			}
		}
	})
	return nil
}
