package faults

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/ofelia-federation/ofelia/internal/pulse"
)

const (
	// firstDeadline is an attempt's. Each further one gets as much again, so that
	// a slow machine gets there too.
	firstDeadline = 700 * time.Millisecond
	// respite is how long an operation fails before the faults wait for it, and
	// patience how long before the test does no more. What fails then is not starved, but broken.
	respite  = 15 * time.Second
	patience = 2 * time.Minute
)

// A run is work on a stage, under faults, and its history.
type run struct {
	*stage
	history
	// calm is set after the last fault. Workers then finish what they have begun.
	calm     atomic.Bool
	arrived  atomic.Int64 // how many people have
	injected atomic.Int64
	starving atomic.Int64 // how many operations the faults are waiting for
	logf     func(format string, args ...any)

	gains    sync.Mutex
	wallets  map[string]string // directories, by person
	accesses []access
}

// A stuckError is an operation that did not succeed, however often it was tried.
type stuckError struct {
	op
	cause error
}

func (e stuckError) Error() string {
	return fmt.Sprintf("gave up on %s %s: %v", e.kind, e.key, e.cause)
}

// work runs the workers and the faults side by side, each with dice of its own.
func (r *run) work(ctx context.Context, seed uint64, faults int) error {
	group, ctx := errgroup.WithContext(ctx)
	var stream uint64
	start := func(worker func(*rand.Rand) error) {
		stream++
		dice := rand.New(rand.NewPCG(seed, stream))
		group.Go(func() error { return worker(dice) })
	}
	var injecting sync.WaitGroup
	for _, l := range r.lanes(faults) {
		injecting.Add(1)
		start(func(dice *rand.Rand) error {
			defer injecting.Done()
			return r.inject(ctx, dice, l)
		})
	}
	for i, p := range r.students {
		start(func(dice *rand.Rand) error { return r.livePeople(ctx, p, r.university, r.student(dice, i)) })
	}
	for _, p := range r.patients {
		start(func(dice *rand.Rand) error { return r.livePeople(ctx, p, r.hospital, r.patient(dice)) })
	}
	start(func(dice *rand.Rand) error { return r.revisit(ctx, dice) })
	injecting.Wait()
	r.calm.Store(true)
	return group.Wait()
}

// insist records attempts at an operation until one is acknowledged.
func (r *run) insist(ctx context.Context, o op, attempt func(context.Context, *op) error) error {
	return r.persist(ctx, o, attempt, func(error) bool { return false })
}

// persist is insist for an operation that some refusals settle too.
func (r *run) persist(ctx context.Context, o op, attempt func(context.Context, *op) error, settles func(error) bool) error {
	began, starving := time.Now(), false
	for deadline := firstDeadline; ; deadline += firstDeadline {
		err := r.try(ctx, o, deadline, attempt)
		if err == nil || settles(err) {
			return nil
		} else if errors.Is(err, errWrongValue) || time.Since(began) > patience {
			return stuckError{o, err}
		}
		if !starving && time.Since(began) > respite {
			starving = true
			r.starving.Add(1)
			defer r.starving.Add(-1)
		}
		if stopped := pulse.Wait(ctx, nil, 100*time.Millisecond); stopped != nil {
			return errors.Join(stopped, err)
		}
	}
}

func (r *run) try(ctx context.Context, o op, deadline time.Duration, attempt func(context.Context, *op) error) error {
	const longest = 4 * firstDeadline
	if !r.calm.Load() && r.starving.Load() == 0 {
		deadline = min(deadline, longest)
	}
	ctx, cancel := context.WithTimeout(ctx, deadline)
	defer cancel()
	return r.record(o, func(o *op) error { return attempt(ctx, o) })
}
