package faults

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/ofelia-federation/ofelia/e2e/internal/proc"
	"github.com/ofelia-federation/ofelia/internal/pulse"
	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// An access is a token that a relying party has been given.
type access struct {
	key           string // the request or the episode
	party         *proc.Process
	token, person string
}

func (r *run) gain(a access) access {
	r.gains.Lock()
	defer r.gains.Unlock()
	r.accesses = append(r.accesses, a)
	return a
}

var errWrongValue = errors.New("an answer does not hold the person's own value")

// read counts any value as an answer, whatever error came with it.
func (a access) read(ctx context.Context, _ *op) error {
	reading, err := proc.Call[rp.Reading](ctx, a.party, "Read", rp.Token{ID: a.token}, nil)
	if len(reading.Values) == 0 && err != nil {
		return err
	}
	for _, value := range reading.Values {
		if strings.Contains(string(value.JSON), strconv.Quote(a.person)) {
			return nil
		}
	}
	return errWrongValue
}

// readOnce leaves it to the checker whether the read should have been answered.
func (r *run) readOnce(ctx context.Context, a access) error {
	if err := r.try(ctx, op{kind: opRead, key: a.key}, firstDeadline, a.read); errors.Is(err, errWrongValue) {
		return err
	}
	return ctx.Err()
}

// readSurely reads until there is an answer, or a refusal that is not an outage.
func (r *run) readSurely(ctx context.Context, a access, final bool) error {
	o := op{kind: opRead, key: a.key, final: final}
	return r.persist(ctx, o, a.read, func(err error) bool {
		return slices.Contains([]stanzas.Code{stanzas.Revoked, stanzas.Expired, stanzas.Dormant}, stanzas.Public(err).Code)
	})
}

// readTogether has two readers race, for the uses if they are counted.
func (r *run) readTogether(ctx context.Context, a access, times int) error {
	var readers errgroup.Group
	for range 2 {
		readers.Go(func() (err error) {
			for n := 0; n < times && err == nil; n++ {
				err = r.readSurely(ctx, a, false)
			}
			return err
		})
	}
	return readers.Wait()
}

// readWhile reads before end is called, while it runs, and the moment it has returned.
func (r *run) readWhile(ctx context.Context, dice *rand.Rand, a access, end func() error) error {
	if err := r.readSurely(ctx, a, false); err != nil {
		return err
	}
	ended := make(chan struct{})
	var reader errgroup.Group
	reader.Go(func() error {
		for {
			if err := r.readOnce(ctx, a); err != nil {
				return err
			}
			select {
			case <-ended:
				return nil
			case <-time.After(50 * time.Millisecond):
			}
		}
	})
	linger(ctx, dice, 100*time.Millisecond)
	err := end()
	close(ended)
	if err == nil {
		err = r.readSurely(ctx, a, false)
	}
	return errors.Join(err, reader.Wait())
}

// revisit keeps reading with earlier tokens, in case a crash brings one back.
func (r *run) revisit(ctx context.Context, dice *rand.Rand) error {
	const recent = 20
	for !r.calm.Load() && pulse.Wait(ctx, nil, 100*time.Millisecond) == nil {
		r.gains.Lock()
		candidates := r.accesses[max(0, len(r.accesses)-recent):]
		r.gains.Unlock()
		if len(candidates) == 0 {
			continue
		}
		if err := r.readOnce(ctx, candidates[dice.IntN(len(candidates))]); err != nil {
			return err
		}
	}
	return nil
}
