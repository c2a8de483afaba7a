package broker

import (
	"context"
	"sync"
	"time"

	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// relayTimeout is longer than an authority gives its source, and shorter than
// a relying party waits.
const relayTimeout = 15 * time.Second

// relay passes a relying party's reads to their authorities, one stanza to each.
func (b *Broker) relay(ctx context.Context, party string, reads []stanzas.Item) []stanzas.Item {
	answers := make([]stanzas.Item, len(reads))
	routes := make([]route, len(reads))
	positions := make(map[string][]int) // of each authority's reads
	for i, read := range reads {
		r, err := b.route(ctx, read.Ref)
		if err == nil && r.party != party {
			err = errNoRoute
		}
		if err != nil {
			b.node.Server.Report(stanzas.StateData, err)
			answers[i] = stanzas.FailedItem(err)
			continue
		}
		if err := r.stoppage(); err != nil {
			answers[i] = stanzas.FailedItem(err)
			continue
		}
		routes[i], positions[r.authority] = r, append(positions[r.authority], i)
	}

	ctx, cancel := context.WithTimeout(ctx, relayTimeout)
	defer cancel()
	var wg sync.WaitGroup
	for _, at := range positions {
		wg.Go(func() {
			batch := make([]stanzas.Item, len(at))
			for j, i := range at {
				batch[j] = stanzas.Item{Ref: routes[i].ref, Body: reads[i].Body}
			}
			for j, answer := range b.forward(ctx, routes[at[0]], batch) {
				answers[at[j]] = answer
			}
		})
	}
	wg.Wait()
	b.tally.count(routes, answers, b.node.Now())
	return answers
}

// forward returns only what the authority sealed. Every other outcome becomes
// a bare "unavailable", because its wording could give the authority away.
func (b *Broker) forward(ctx context.Context, to route, reads []stanzas.Item) []stanzas.Item {
	replies, err := peer.Many(ctx, b.node, to.authority, stanzas.StateData, reads...)
	// A phone is often away, and its address is a person's.
	if err != nil && !to.toPhone {
		b.node.Log.Warn("could not relay a read", "authority", to.authority, "code", string(stanzas.Public(err).Code))
	}
	if err != nil && to.wakeable {
		b.nudger.missed.Store(to.persona, nil)
	}
	answers := make([]stanzas.Item, len(reads))
	for i := range answers {
		if err != nil || replies[i].Error != "" {
			answers[i] = stanzas.FailedItem(stanzas.Unavailable)
		} else {
			answers[i] = stanzas.Item{Body: replies[i].Body, Pages: replies[i].Pages}
		}
	}
	return answers
}

// relayHint passes on an authority's word that a watched value has changed. The
// hint must show the relay name too, or a relying party that can pose as each
// authority in turn would find its own.
func (b *Broker) relayHint(ctx context.Context, from string, hint stanzas.Item) {
	if r, err := b.route(ctx, hint.Ref); err == nil && r.authority == from && r.ref == hint.Body && r.stoppage() == nil {
		// If this is lost, the watch's renewal finds the change.
		_ = b.node.Notify(ctx, r.party, stanzas.NewRequest(stanzas.StateWatch, stanzas.Item{Ref: hint.Ref}))
	}
}
