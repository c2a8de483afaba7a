package bench

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"
)

// rounds is how often the rivals take turns, so that a noisy moment falls on them all.
const rounds = 5

// A Latency is a distribution of times, in milliseconds.
type Latency struct {
	Count int     `json:"count"`
	P50   float64 `json:"p50_ms"`
	P90   float64 `json:"p90_ms"`
	P99   float64 `json:"p99_ms"`
}

func latencyOf(times []time.Duration) Latency {
	slices.Sort(times)
	// By nearest rank, so that each figure is a time that was seen.
	percentile := func(p float64) float64 {
		return float64(times[int(math.Ceil(p/100*float64(len(times))))-1].Microseconds()) / 1000
	}
	return Latency{Count: len(times), P50: percentile(50), P90: percentile(90), P99: percentile(99)}
}

// A Result is how one kind of exchange performs. Its own Latency is of one at a
// time; all else is under load.
type Result struct {
	PerSecond float64 `json:"per_second"`
	Latency
	Loaded    Latency `json:"loaded"`
	Processes []Usage `json:"processes,omitempty"`
}

// A rival is one kind of exchange.
type rival struct {
	name string
	// once makes one, and checks what came back.
	once func(context.Context) error
	// children are those that do its work, besides this process and the server.
	children []role
	result   *Result
}

// laps are what a rival has done so far.
type laps struct {
	alone, loaded []time.Duration
	underLoad     time.Duration
	meter         meter
}

// race measures the rivals in turn. The first failure ends it: a refusal is quicker than an answer.
func (s *stage) race(ctx context.Context, rivals []rival) error {
	all := make([]laps, len(rivals))
	for round := range rounds + 1 {
		s.Progress("Measuring: round %d of %d, where 0 only warms up", round, rounds)
		for i, r := range rivals {
			sofar := &all[i]
			if round == 0 {
				sofar = new(laps)
			}
			if err := s.lap(ctx, r, sofar); err != nil {
				return fmt.Errorf("measuring the %s: %w", r.name, err)
			}
		}
	}
	for i, r := range rivals {
		done := all[i]
		*r.result = Result{
			PerSecond: math.Round(float64(len(done.loaded)) / done.underLoad.Seconds()),
			Latency:   latencyOf(done.alone), Loaded: latencyOf(done.loaded), Processes: done.meter.usage(len(done.loaded)),
		}
	}
	// Apart from the laps, since profiling slows what it watches.
	if first := rivals[0]; s.Profiles != "" {
		return errors.Join(s.profileLoad(ctx, "read-alone", first, 1), s.profileLoad(ctx, "read", first, s.InFlight))
	}
	return nil
}

func (s *stage) lap(ctx context.Context, r rival, sofar *laps) error {
	alone, err := load(ctx, r.once, 1, s.Duration/rounds/2)
	if err != nil {
		return err
	}
	stop := sofar.meter.start(s.processes(r.children))
	began := time.Now()
	loaded, err := load(ctx, r.once, s.InFlight, s.Duration/rounds)
	sofar.underLoad += time.Since(began)
	stop()
	sofar.alone, sofar.loaded = append(sofar.alone, alone...), append(sofar.loaded, loaded...)
	return err
}

func (s *stage) profileLoad(ctx context.Context, name string, r rival, inFlight int) error {
	return s.profile(ctx, name, r.children, func() error {
		_, err := load(ctx, r.once, inFlight, s.Duration)
		return err
	})
}

// load keeps so many exchanges in flight for a time, and returns how long each took.
func load(ctx context.Context, once func(context.Context) error, inFlight int, d time.Duration) (times []time.Duration, err error) {
	var mu sync.Mutex
	callers, ctx := errgroup.WithContext(ctx)
	end := time.Now().Add(d)
	for range inFlight {
		callers.Go(func() error {
			for more := true; more; more = time.Now().Before(end) {
				began := time.Now()
				if err := once(ctx); err != nil {
					return err
				}
				took := time.Since(began)
				mu.Lock()
				times = append(times, took)
				mu.Unlock()
			}
			return nil
		})
	}
	err = callers.Wait()
	return times, err
}

// timeEach times so many runs of once, each after prepare if that is set.
func (s *stage) timeEach(ctx context.Context, name string, roles []role, count int, prepare, once func(context.Context) error) (*Latency, error) {
	times := make([]time.Duration, count)
	err := s.profile(ctx, name, roles, func() error {
		for i := range times {
			if prepare != nil {
				if err := prepare(ctx); err != nil {
					return err
				}
			}
			began := time.Now()
			if err := once(ctx); err != nil {
				return err
			}
			times[i] = time.Since(began)
		}
		return nil
	})
	return new(latencyOf(times)), err
}
