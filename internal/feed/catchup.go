package feed

import (
	"context"
	"errors"
	"fmt"

	"github.com/ofelia-federation/ofelia/component"
	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/node"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/trust"
)

// Join asks a broker for the node's place on its PubSub nodes, and returns the
// service. A responder gives its signed key.
func Join(ctx context.Context, n *node.Node, broker, responderKey string) (service string, err error) {
	var joined consent.Joined
	err = n.Client.Call(ctx, peer.Service{Address: broker, Role: trust.Broker}, n.Signer, &consent.Join{Key: responderKey}, &joined)
	if err != nil {
		return "", fmt.Errorf("joining the broker's event nodes: %w", err)
	}
	return joined.Service, trust.CheckAddress(joined.Service)
}

// catchUp reports whether the node now has every event that its source may have
// reported as delivered.
func (f *Feed) catchUp(ctx context.Context) (current bool, err error) {
	nodesErr := f.catchUpNodes(ctx)
	if f.FromBroker == nil {
		return nodesErr == nil, nodesErr
	}
	// The broker has all of those, so the PubSub service may be down.
	err = f.FromBroker(ctx)
	return err == nil, errors.Join(err, nodesErr)
}

// catchUpNodes subscribes and then fetches, so that nothing falls between the two.
func (f *Feed) catchUpNodes(ctx context.Context) error {
	service, err := f.Join(ctx)
	if err != nil {
		return err
	}
	f.service.Store(&service)
	pubsub, err := f.Node.PubSub(service)
	if err != nil {
		return err
	}
	var failures []error
	for _, name := range f.Workflow.TypeNames() {
		failures = append(failures, f.catchUpNode(ctx, pubsub, consent.EventNode(f.Broker, name)))
	}
	return errors.Join(failures...)
}

func (f *Feed) catchUpNode(ctx context.Context, pubsub component.PubSub, node string) error {
	if err := pubsub.Subscribe(ctx, node); err != nil {
		return err
	}
	ids, err := pubsub.ItemIDs(ctx, node)
	if err != nil {
		return err
	}
	missing, err := f.missing(ctx, node, ids)
	if err != nil || len(missing) == 0 {
		return err
	}
	items, err := pubsub.Items(ctx, node, missing...)
	for _, item := range items {
		err = errors.Join(err, f.take(ctx, node, item))
	}
	return err
}

// missing returns which of a node's items are still to be taken, and forgets
// those that the node no longer has.
func (f *Feed) missing(ctx context.Context, node string, ids []string) ([]string, error) {
	var missing []string
	listed := make(map[string]bool, len(ids))
	for _, id := range ids {
		listed[id] = true
		if _, taken := f.taken.Load(itemKey{node, id}); taken {
			continue
		}
		if f.Wanted != nil {
			if wanted, err := f.Wanted(ctx, consent.ItemTag(id)); err != nil {
				return nil, err
			} else if !wanted {
				f.taken.Store(itemKey{node, id}, nil)
				continue
			}
		}
		missing = append(missing, id)
	}
	f.taken.Range(func(key, _ any) bool {
		if k := key.(itemKey); k.node == node && !listed[k.id] {
			f.taken.Delete(key)
		}
		return true
	})
	return missing, nil
}
