package broker

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/stanzas"
)

const (
	// relayTimeout is longer than an authority gives its source, and shorter than
	// a relying party waits.
	relayTimeout = 15 * time.Second
	// earlyInterval is the most that one read waits for another's authority.
	earlyInterval = 100 * time.Millisecond
)

// A leg is the reads of a stanza that go to one authority.
type leg struct {
	to route
	// at are their places in the stanza.
	at    []int
	items []stanzas.Item
}

// relay passes a relying party's reads to their authorities, one stanza to each.
func (b *Broker) relay(ctx context.Context, party string, reads []stanzas.Item) []stanzas.Item {
	answers, routes := make([]stanzas.Item, len(reads)), b.routes(ctx, refsOf(reads)...)
	legs := make(map[string]*leg)
	var settled []int
	for i, r := range routes {
		if err := cmp.Or(b.checkRoute(r, party), checkQuery(reads[i].Body, len(reads))); err != nil {
			answers[i], settled = stanzas.FailedItem(err), append(settled, i)
			continue
		}
		if legs[r.authority] == nil {
			legs[r.authority] = &leg{to: r}
		}
		l := legs[r.authority]
		l.at, l.items = append(l.at, i), append(l.items, stanzas.Item{Ref: r.ref, Body: reads[i].Body})
	}

	ctx, cancel := context.WithTimeout(ctx, relayTimeout)
	defer cancel()
	returned := make(chan *leg, len(legs))
	for _, l := range legs {
		if len(l.at) == len(reads) {
			b.forward(ctx, l, returned) // with nothing to do meanwhile
		} else {
			go b.forward(ctx, l, returned)
		}
	}
	// On a beat, and not as each leg returns, which would show who shares an authority.
	// Nor may it depend on whose the reads are, or a party could compare people.
	beat := time.NewTicker(earlyInterval)
	defer beat.Stop()
	for away := len(legs); away > 0; {
		select {
		case l := <-returned:
			for j, i := range l.at {
				answers[i] = peer.WithinShare(l.items[j], len(reads))
			}
			settled, away = append(settled, l.at...), away-1
		case <-beat.C:
			if len(returned) == 0 {
				b.sendEarly(ctx, party, reads, answers, settled)
				settled = nil
			}
		}
	}
	b.tally.count(routes, answers, b.node.Now())
	return answers
}

// checkQuery keeps one of count queries from making its leg too large to send. The
// reads that failed with it would be those of its authority, which a party could so name.
func checkQuery(sealed string, count int) error {
	switch {
	case len(sealed) > stanzas.MaxPageSize/count:
		return stanzas.Errorf(stanzas.TooLarge, "the query is over its share of the stanza; send it alone")
	case !isSealed(sealed):
		return stanzas.Errorf(stanzas.Invalid, "a query must be sealed, in compact JOSE form")
	}
	return nil
}

// checkRoute returns an error unless a party may read by a route now.
func (b *Broker) checkRoute(r route, party string) error {
	if r.err == nil && r.party != party {
		r.err = errNoRoute
	}
	if r.err != nil {
		b.node.Server.Report(stanzas.StateData, r.err)
		return r.err
	}
	return r.stoppage()
}

// forward puts in place of a leg's reads only what the authority sealed. Every other
// outcome becomes a bare "unavailable", because its wording could give the authority away.
func (b *Broker) forward(ctx context.Context, l *leg, returned chan<- *leg) {
	replies, err := peer.Many(ctx, b.node, l.to.authority, stanzas.StateData, l.items...)
	// A phone is often away, and its address is a person's.
	if err != nil && !l.to.toPhone {
		b.node.Log.Warn("could not relay a read", "authority", l.to.authority, "code", string(stanzas.Public(err).Code))
	}
	if err != nil && l.to.wakeable {
		b.nudger.missed.Store(l.to.persona, nil)
	}
	for i := range l.items {
		switch {
		case err == nil && replies[i].Error == stanzas.TooLarge:
			l.items[i] = stanzas.FailedItem(stanzas.TooLarge) // as the broker itself would have found
		case err == nil && replies[i].Error == "" && isSealed(replies[i].Body):
			l.items[i] = stanzas.Item{Body: replies[i].Body, Pages: replies[i].Pages}
		default:
			l.items[i] = stanzas.FailedItem(stanzas.Unavailable)
		}
	}
	returned <- l
}

// isSealed is true of part of a sealed message too. Other text could grow as it is escaped.
func isSealed(body string) bool { return body == "" || consent.IsCompact(body) }

// sendEarly sends some answers ahead of their stanza, which has them too.
func (b *Broker) sendEarly(ctx context.Context, party string, reads, answers []stanzas.Item, ready []int) {
	var early []stanzas.Item
	for _, i := range slices.Sorted(slices.Values(ready)) {
		answer := answers[i]
		answer.Ref = consent.QueryID(reads[i].Body)
		early = append(early, answer)
	}
	if early != nil {
		_ = b.node.Notify(ctx, party, stanzas.NewRequest(stanzas.StateData, early...))
	}
}

// relayHint passes on an authority's word that a watched value has changed. The
// hint must show the relay name too, or a relying party that can pose as each
// authority in turn would find its own.
func (b *Broker) relayHint(ctx context.Context, from string, hint stanzas.Item) {
	if r := b.routes(ctx, hint.Ref)[0]; r.err == nil && r.authority == from && r.ref == hint.Body && r.stoppage() == nil {
		// If this is lost, the watch's renewal finds the change.
		_ = b.node.Notify(ctx, r.party, stanzas.NewRequest(stanzas.StateWatch, stanzas.Item{Ref: hint.Ref}))
	}
}
