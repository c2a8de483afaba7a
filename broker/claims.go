package broker

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/stanzas"
)

const (
	// eventTimeout is how long an authority has to act on an event or a claim.
	eventTimeout = 6 * time.Second
	// While an episode is younger than settlingTime, its first event may still be
	// in an authority's queue. A claim then gives each one briefPrompt to look.
	settlingTime = 30 * time.Second
	briefPrompt  = 2 * time.Second
)

// postClaim puts a claim to the authorities that serve its episode, and routes
// the handles that they make. A claim that none grants gets an empty result,
// whatever the reason.
func (b *Broker) postClaim(ctx context.Context, caller peer.Caller, call *consent.PostClaim) (consent.Claimed, error) {
	var claimed consent.Claimed
	party, err := b.certified(ctx, caller, trust.RelyingParty)
	if err != nil {
		return claimed, err
	}
	var tag string
	var created int64
	err = b.node.DB.Row(ctx, `SELECT tag, created FROM @episodes WHERE id = ?`, call.Episode).Scan(&tag, &created)
	if errors.Is(err, store.ErrNotFound) {
		return claimed, nil
	} else if err != nil {
		return claimed, err
	}
	if len(call.Held) == 0 && b.node.Now().Sub(time.Unix(created, 0)) < settlingTime {
		if err := b.promptFollowers(ctx, call.Episode, tag); err != nil {
			return claimed, err
		}
	}
	servers, err := b.servers(ctx, call.Episode)
	if err != nil {
		return claimed, err
	}
	for _, r := range b.routes(ctx, call.Held...) {
		if r.err == nil && r.party == party.Address {
			servers = slices.DeleteFunc(servers, func(s string) bool { return s == r.authority })
		}
	}

	forward := consent.ForwardClaim{Episode: call.Episode, Tag: tag, Claim: call.Claim}
	replies, room := askAll[consent.ClaimGranted](ctx, b, servers, eventTimeout, forward), stanzas.MaxLetterSize
	// Smallest first, so that a bloated one crowds no other out.
	slices.SortFunc(replies, func(a, b reply[consent.ClaimGranted]) int {
		return len(a.result.Acknowledgement) - len(b.result.Acknowledgement)
	})
	for _, reply := range replies {
		if reply.err != nil {
			claimed.Incomplete = claimed.Incomplete || !peer.Refused(reply.err)
			continue
		}
		if !consent.IsCompact(reply.result.Acknowledgement) || len(reply.result.Acknowledgement) > room {
			claimed.Incomplete = true // the next read asks again, with more room
			continue
		}
		room -= len(reply.result.Acknowledgement)
		if err := b.saveRoute(ctx, "", reply.result.Salt, party.Address, reply.authority, b.node.Now().Add(stanzas.EpisodeLifetime)); err != nil {
			return claimed, err
		}
		claimed.Acknowledgements = append(claimed.Acknowledgements, reply.result.Acknowledgement)
	}
	// In the order of their addresses, they would hint at who is who.
	slices.Sort(claimed.Acknowledgements)
	return claimed, nil
}

// promptFollowers has the authorities that do not serve an episode look at it now.
func (b *Broker) promptFollowers(ctx context.Context, episode, tag string) error {
	members, err := b.members(ctx)
	if err != nil {
		return err
	}
	servers, err := b.servers(ctx, episode)
	var others []string
	for address, m := range members {
		if m.Authority && !slices.Contains(servers, address) {
			others = append(others, address)
		}
	}
	askAll[consent.EventReceipts](ctx, b, others, briefPrompt, consent.SyncEpisode{Episode: episode, Tag: tag})
	return err
}

type reply[R any] struct {
	authority string
	result    R
	err       error
}

// askAll makes the same call to several authorities at once.
func askAll[R, C any, P interface {
	*C
	consent.Call
}](ctx context.Context, b *Broker, authorities []string, timeout time.Duration, call C) []reply[R] {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	replies := make([]reply[R], len(authorities))
	var wg sync.WaitGroup
	for i, address := range authorities {
		wg.Go(func() {
			r, own := &replies[i], P(new(call))
			r.authority = address
			r.err = b.node.Client.Call(ctx, peer.Service{Address: address, Role: trust.Authority}, b.node.Signer, own, &r.result)
			if code := stanzas.Public(r.err).Code; r.err != nil && code != stanzas.Dormant {
				b.node.Log.Warn("an authority did not act on an episode", "authority", address, "state", own.State(), "code", string(code))
			}
		})
	}
	wg.Wait()
	return replies
}
