package faults

import (
	"context"
	"math/rand/v2"

	"github.com/ofelia-federation/ofelia/e2e/internal/proc"
	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/stanzas"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

// A fate is what becomes of a grant.
type fate struct{ counted, revoked bool }

// The first two are enough for a short run to see both ways to end.
var fates = []fate{{revoked: true}, {counted: true}, {revoked: true}, {}, {counted: true, revoked: true}}

// student returns a life of several grants to the shop, which meet the fates in turn.
func (r *run) student(dice *rand.Rand, turn int) func(context.Context, person) error {
	return func(ctx context.Context, p person) error {
		for range 3 + dice.IntN(4) {
			if err := r.consent(ctx, dice, p, fates[turn%len(fates)]); err != nil || r.calm.Load() {
				return err
			}
			turn++
		}
		return nil
	}
}

func (r *run) consent(ctx context.Context, dice *rand.Rand, p person, f fate) error {
	var uses int
	if f.counted {
		uses = 1 + dice.IntN(3)
	}
	id, err := r.grant(ctx, p, uses)
	if err != nil {
		return err
	}
	a := r.gain(access{key: id, party: r.shop, token: id, person: p.name})
	if !f.revoked {
		return r.readTogether(ctx, a, 2)
	}
	return r.readWhile(ctx, dice, a, func() error {
		return r.insist(ctx, op{kind: opRevoke, key: id}, func(ctx context.Context, _ *op) error {
			_, err := proc.Call[any](ctx, p.wallet, "Revoke", id)
			return err
		})
	})
}

// grant takes a request all the way to its token.
func (r *run) grant(ctx context.Context, p person, uses int) (id string, err error) {
	var request rp.Request
	err = r.insist(ctx, op{kind: opAsk}, func(ctx context.Context, o *op) (err error) {
		request, err = proc.Call[rp.Request](ctx, r.shop, "Ask", rp.Ask{Attributes: []string{grantedAttribute}})
		o.key = request.ID
		return err
	})
	if err != nil {
		return "", err
	}
	id = request.ID
	err = r.insist(ctx, op{kind: opScan, key: id}, func(ctx context.Context, _ *op) error {
		_, err := proc.Call[walletsim.Scanned](ctx, p.wallet, "Scan", request.Link)
		return err
	})
	if err != nil {
		return "", err
	}
	err = r.insist(ctx, op{kind: opGrant, key: id, uses: uses}, func(ctx context.Context, _ *op) error { return p.approve(ctx, id, uses) })
	if err != nil {
		return "", err
	}
	return id, r.insist(ctx, op{kind: opToken, key: id}, func(ctx context.Context, _ *op) error {
		token, err := proc.Call[rp.Token](ctx, r.shop, "Token", id)
		if err == nil && !token.Complete {
			return rp.ErrPending
		}
		return err
	})
}

// approve succeeds once the wallet shows the request as granted. An approval
// that was cut short is the wallet's to finish.
func (p person) approve(ctx context.Context, id string, uses int) error {
	request, err := proc.Call[walletsim.Request](ctx, p.wallet, "Request", id)
	switch {
	case err != nil || request.Status == walletsim.StatusGranted:
		return err
	case request.Status == walletsim.StatusPending:
		_, err = proc.Call[walletsim.Request](ctx, p.wallet, "Approve", id, walletsim.Approval{Uses: uses})
		return err
	}
	if _, err := proc.Call[any](ctx, p.wallet, "Sync"); err != nil {
		return err
	}
	return stanzas.Errorf(stanzas.Pending, "the request was %s %s", request.Status, request.Problem)
}
