package broker

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// relayTimeout is longer than an authority gives its source, and shorter than
// a relying party waits.
const relayTimeout = 15 * time.Second

func (b *Broker) addRoute(ctx context.Context, caller peer.Caller, call *consent.Route) (consent.Done, error) {
	id, err := b.enrolled(ctx, caller)
	if err != nil {
		return consent.Done{}, err
	}
	if err := errors.Join(trust.CheckAddress(call.Party), trust.CheckAddress(call.Authority)); err != nil {
		return consent.Done{}, err
	}
	// The broker relays in its own name, so only to certified authorities.
	if _, _, err := b.node.Client.Hello(ctx, peer.Service{Address: call.Authority, Role: trust.Authority}); err != nil {
		return consent.Done{}, stanzas.Errorf(stanzas.Unavailable, "the broker cannot reach or verify the authority")
	}
	return consent.Done{}, b.saveRoute(ctx, id, call.Salt, call.Party, call.Authority)
}

// saveRoute takes no persona for a claim's route.
func (b *Broker) saveRoute(ctx context.Context, persona, salt, party, authority string) error {
	return b.node.DB.Update(ctx, func(tx *store.Tx) error {
		return tx.Ensure(ctx, `INSERT INTO @routes (id, persona, party, authority, ref) VALUES (?, ?, ?, ?, ?)`,
			b.node.DB.Blind(consent.Handle(salt, party, authority)), persona, party, authority, consent.RelayRef(salt))
	})
}

// relay passes a relying party's reads to their authorities, one stanza to each.
func (b *Broker) relay(ctx context.Context, party string, reads []stanzas.Item) []stanzas.Item {
	answers := make([]stanzas.Item, len(reads))
	refs := make([]string, len(reads))
	positions := make(map[string][]int) // of each authority's reads
	for i, read := range reads {
		authority, ref, err := b.route(ctx, read.Ref, party)
		if err != nil {
			b.node.Server.Report(stanzas.StateData, err)
			answers[i] = stanzas.FailedItem(err)
			continue
		}
		refs[i], positions[authority] = ref, append(positions[authority], i)
	}

	ctx, cancel := context.WithTimeout(ctx, relayTimeout)
	defer cancel()
	var wg sync.WaitGroup
	for authority, at := range positions {
		wg.Go(func() {
			batch := make([]stanzas.Item, len(at))
			for j, i := range at {
				batch[j] = stanzas.Item{Ref: refs[i], Body: reads[i].Body}
			}
			for j, answer := range b.forward(ctx, authority, batch) {
				answers[at[j]] = answer
			}
		})
	}
	wg.Wait()
	return answers
}

func (b *Broker) route(ctx context.Context, handle, party string) (authority, ref string, err error) {
	err = b.node.DB.Row(ctx, `SELECT authority, ref FROM @routes WHERE id = ? AND party = ?`, b.node.DB.Blind(handle), party).Scan(&authority, &ref)
	if errors.Is(err, store.ErrNotFound) {
		return "", "", stanzas.Errorf(stanzas.Invalid, "the broker has no route for this handle and this sender")
	}
	return authority, ref, err
}

// forward returns only what the authority sealed. Every other outcome becomes
// a bare "unavailable", because its wording could give the authority away.
func (b *Broker) forward(ctx context.Context, authority string, reads []stanzas.Item) []stanzas.Item {
	replies, err := peer.Many(ctx, b.node, authority, stanzas.StateData, reads...)
	if err != nil {
		b.node.Log.Warn("could not relay a read", "authority", authority, "code", string(stanzas.Public(err).Code))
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
