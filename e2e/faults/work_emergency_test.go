package faults

import (
	"context"
	"math/rand/v2"

	"github.com/ofelia-federation/ofelia/e2e/internal/proc"
	"github.com/ofelia-federation/ofelia/events"
	"github.com/ofelia-federation/ofelia/rp"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

// patient returns a life of several episodes, all but the last of them closed.
func (r *run) patient(dice *rand.Rand) func(context.Context, person) error {
	return func(ctx context.Context, p person) error {
		var emergency walletsim.Emergency
		err := r.insist(ctx, op{kind: opProtect, key: p.name}, func(ctx context.Context, _ *op) (err error) {
			emergency, err = proc.Call[walletsim.Emergency](ctx, p.wallet, "EnableEmergency", walletsim.ReadyMade())
			return err
		})
		for left := 3 + dice.IntN(3); err == nil && left > 0; left-- {
			if err = r.episode(ctx, dice, p, emergency.Card, left > 1); r.calm.Load() {
				break
			}
		}
		return err
	}
}

func (r *run) episode(ctx context.Context, dice *rand.Rand, p person, card string, closes bool) error {
	var episode string
	publish := func(k kind, e events.Event) error {
		e.Card, e.Episode = card, episode
		return r.insist(ctx, op{kind: k, key: episode, event: e.Type}, func(ctx context.Context, o *op) error {
			// An attempt that failed is still in the outbox. Each further one would be another event.
			if _, err := proc.Call[int](ctx, r.dispatch, "Flush"); err != nil {
				return err
			}
			published, err := proc.Call[events.Published](ctx, r.dispatch, "Publish", e)
			if err == nil {
				episode, o.key = published.Episode, published.Episode
			}
			return err
		})
	}
	crew := []string{r.medicAddress}
	if err := publish(opOpen, events.Event{Type: "accident", Admit: crew}); err != nil {
		return err
	}
	if err := publish(opWake, events.Event{Type: "on-scene", Severity: "critical", Admit: crew}); err != nil {
		return err
	}
	var token rp.Token
	claim := func(ctx context.Context, _ *op) (err error) {
		token, err = proc.Call[rp.Token](ctx, r.medic, "Claim", rp.Claim{Episode: episode})
		return err
	}
	if err := r.insist(ctx, op{kind: opClaim, key: episode}, claim); err != nil {
		return err
	}
	a := r.gain(access{key: episode, party: r.medic, token: token.ID, person: p.name})
	if !closes {
		return r.readTogether(ctx, a, 1)
	}
	if err := r.readWhile(ctx, dice, a, func() error { return publish(opClose, events.Event{Type: "cancelled"}) }); err != nil {
		return err
	}
	_ = r.try(ctx, op{kind: opClaim, key: episode}, firstDeadline, claim) // The checker sees to it that this failed.
	return nil
}
