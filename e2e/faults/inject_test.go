package faults

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/ofelia-federation/ofelia/internal/pulse"
)

// A fault returns once it has happened, and says what it hit.
type fault struct {
	name    string
	inflict func(context.Context, *rand.Rand) (string, error)
}

// A lane is a share of the faults, dealt one after another. Lanes run side by side.
type lane struct {
	deck  []fault
	count int
}

// lanes gives kills a quarter of the faults, since each takes far longer.
func (s *stage) lanes(faults int) []lane {
	kills := (faults + 3) / 4
	stanzas := (faults - kills) / 2
	return []lane{
		{s.kills(), kills},
		{mishaps("stanza", s.stanzas.orders), stanzas},
		{mishaps("BOSH request", s.bosh.orders), faults - kills - stanzas},
	}
}

func (s *stage) kills() []fault {
	wallets := make(map[string]victim)
	for i, p := range slices.Concat(s.students, s.patients) {
		wallets[fmt.Sprint("phone ", i)] = p
	}
	return []fault{
		kill("broker", map[string]victim{"broker": s.broker}),
		kill("authority", map[string]victim{"university": s.university, "hospital": s.hospital}),
		kill("relying party", map[string]victim{"shop": s.shop, "ambulance": s.medic}),
		kill("wallet", wallets),
		kill("event source", map[string]victim{"dispatch": s.dispatch}),
		kill("XMPP server", map[string]victim{"Prosody": s.xmpp}),
		kill("database", map[string]victim{"MariaDB": s.database}),
	}
}

func kill(role string, victims map[string]victim) fault {
	names := slices.Sorted(maps.Keys(victims))
	return fault{"kill " + role, func(ctx context.Context, dice *rand.Rand) (string, error) {
		name := names[dice.IntN(len(names))]
		victims[name].Kill()
		linger(ctx, dice, 100*time.Millisecond)
		return name, revive(ctx, victims[name])
	}}
}

// revive tries again, as a service manager would: a role does not start while
// the server still holds its last connection, for one.
func revive(ctx context.Context, v victim) error {
	first := v.Start(ctx)
	for err := first; err != nil; err = v.Start(ctx) {
		if pulse.Wait(ctx, nil, 100*time.Millisecond) != nil {
			return errors.Join(first, err)
		}
	}
	return nil
}

func mishaps(what string, proxy orders) (deck []fault) {
	for _, m := range []mishap{drop, repeat, reorder} {
		deck = append(deck, fault{fmt.Sprint(m, " ", what), func(ctx context.Context, dice *rand.Rand) (string, error) {
			return proxy.inflict(ctx, m, dice.IntN(2) == 0)
		}})
	}
	return deck
}

// inject deals a lane's faults, and shuffles its deck whenever that runs out.
func (r *run) inject(ctx context.Context, dice *rand.Rand, l lane) error {
	deck := l.deck
	for n := range l.count {
		if n%len(deck) == 0 {
			dice.Shuffle(len(deck), func(i, j int) { deck[i], deck[j] = deck[j], deck[i] })
		}
		// Faults keep pace with the work, on a fast machine or a slow one.
		for waits := 1 + dice.IntN(3); waits > 0 || r.starving.Load() > 0; waits-- {
			if err := pulse.Wait(ctx, r.succeeded.Next(), time.Second); err != nil {
				return err
			}
		}
		f := deck[n%len(deck)]
		err := r.record(op{kind: opFault, key: f.name}, func(o *op) (err error) {
			ctx, cancel := context.WithTimeout(ctx, patience*3/4) // before the workers give up
			defer cancel()
			o.detail, err = f.inflict(ctx, dice)
			return err
		})
		if err != nil {
			return fmt.Errorf("%s: %w", f.name, err)
		}
		if done := r.injected.Add(1); done%100 == 0 {
			r.logf("%s: %d faults so far", time.Now().Format(clockFace), done)
		}
	}
	return nil
}

// linger waits for a random time.
func linger(ctx context.Context, dice *rand.Rand, atMost time.Duration) {
	_ = pulse.Wait(ctx, nil, time.Duration(1+dice.Int64N(int64(atMost)))) // The caller's next step sees that ctx has ended.
}
