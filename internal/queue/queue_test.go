package queue

import (
	"context"
	"errors"
	"log/slog"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

// A diary lists jobs as they start. Each then takes a second.
type diary struct {
	mu    sync.Mutex
	names string
}

func (d *diary) job(name rune) func(context.Context) {
	return func(context.Context) {
		d.mu.Lock()
		d.names += string(name)
		d.mu.Unlock()
		time.Sleep(time.Second)
	}
}

// Capitals name urgent jobs.
func isUrgent(name rune) bool { return name < 'a' }

// offer returns the names of the jobs that were refused.
func (d *diary) offer(q *Queue, names string) (refused string) {
	for _, name := range names {
		if errors.Is(q.Offer(isUrgent(name), d.job(name)), ErrFull) {
			refused += string(name)
		}
		synctest.Wait()
	}
	return refused
}

// runFor runs q for a span of virtual time.
func runFor(t *testing.T, q *Queue, span time.Duration) {
	ctx, cancel := context.WithTimeout(t.Context(), span)
	defer cancel()
	q.Run(ctx)
}

func want[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func TestAdmissionAndOrder(t *testing.T) {
	for name, c := range map[string]struct {
		opts                     Options
		offered, refused, served string
	}{
		"urgent overtakes, but does not interrupt": {Options{Workers: 1, Capacity: 9}, "abXcY", "", "aXYbc"},
		"capacity counts those in service":         {Options{Workers: 2, Capacity: 3}, "abcdX", "dX", "abc"},
		"a flood leaves the reserve":               {Options{Workers: 1, Capacity: 5, Reserve: 2}, "abcdeXYZ", "deZ", "aXYbc"},
		"the reserve is the last places":           {Options{Workers: 1, Capacity: 3, Reserve: 1}, "XYaZ", "a", "XYZ"},
		"no options":                               {Options{}, "aX", "X", "a"},
		"all in reserve":                           {Options{Capacity: 2, Reserve: 9}, "abX", "b", "aX"},
		"a negative reserve":                       {Options{Capacity: 2, Reserve: -9}, "abc", "c", "ab"},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				var d diary
				var running sync.WaitGroup
				q := New(c.opts)
				running.Go(func() { runFor(t, q, time.Hour) })
				want(t, "refused", d.offer(q, c.offered), c.refused)
				running.Wait()
				want(t, "served", d.names, c.served)
			})
		})
	}
}

func TestRunFinishesWhatItStartedAndKeepsTheRest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var d diary
		q, start := New(Options{Workers: 1, Capacity: 9}), time.Now()
		d.offer(q, "abc")
		runFor(t, q, 1500*time.Millisecond)
		want(t, "Run took", time.Since(start), 2*time.Second)
		want(t, "served", d.names, "ab")
		runFor(t, q, time.Hour)
		want(t, "served in the end", d.names, "abc")
	})
}

func TestAJobCannotTakeItsWorkerDown(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var d diary
		var log strings.Builder
		q := New(Options{Workers: 1, Capacity: 4, Log: slog.New(slog.NewTextHandler(&log, nil))})
		for _, job := range []func(context.Context){nil, func(context.Context) { panic("personal") }, func(context.Context) { runtime.Goexit() }, d.job('a')} {
			want(t, "Offer", q.Offer(false, job), nil)
		}
		runFor(t, q, time.Hour)
		want(t, "served", d.names, "a")
		want(t, "panics logged", strings.Count(log.String(), "job panicked"), 2)
		want(t, "value logged", strings.Contains(log.String(), "personal"), false)
	})
}

// Offers come at the very moments when room appears.
func TestAJobRunsExactlyIfItWasTaken(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const senders = 500
		var taken, ran [senders]atomic.Int32
		q := New(Options{Workers: 4, Capacity: 8, Reserve: 2})
		for i := range senders {
			go func() {
				time.Sleep(time.Duration(i%50) * time.Second)
				if q.Offer(i%3 == 0, func(context.Context) { ran[i].Add(1); time.Sleep(time.Second) }) == nil {
					taken[i].Add(1)
				}
			}()
		}
		runFor(t, q, time.Hour)
		outcomes := make(map[int32]int)
		for i := range senders {
			want(t, "runs", ran[i].Load(), taken[i].Load())
			outcomes[taken[i].Load()]++
		}
		want(t, "some taken and some not", len(outcomes), 2)
	})
}

func TestRoutineJobsGiveWayAndAreNotStarved(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q := New(Options{Workers: 4, Capacity: 100})
		var urgent, routine atomic.Int32
		offer := func(isUrgent bool, done *atomic.Int32) {
			if err := q.Offer(isUrgent, func(context.Context) { done.Add(1) }); err != nil {
				t.Fatal(err)
			}
		}
		for range 50 {
			offer(false, &routine)
		}
		q.GiveWay()()
		go q.Run(t.Context())
		for range 95 {
			offer(true, &urgent)
			time.Sleep(10 * time.Millisecond)
			q.GiveWay()()
		}
		if urgent.Load() != 95 || routine.Load() != 10 {
			t.Errorf("in a busy second, %d urgent jobs ran, and %d routine ones", urgent.Load(), routine.Load())
		}
		time.Sleep(lull)
		if synctest.Wait(); routine.Load() != 50 {
			t.Errorf("after the lull, %d routine jobs have run", routine.Load())
		}
	})
}

func TestRoutineJobsGiveWayUntilTheLastUrgentWorkIsDone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q := New(Options{Workers: 4, Capacity: 100})
		var routine atomic.Int32
		for range 50 {
			if err := q.Offer(false, func(context.Context) { routine.Add(1) }); err != nil {
				t.Fatal(err)
			}
		}
		ranAfter := func(d time.Duration) int32 {
			time.Sleep(d)
			synctest.Wait()
			return routine.Load()
		}
		quick, slow := q.GiveWay(), q.GiveWay()
		go q.Run(t.Context())
		quick()
		want(t, "routine jobs during a second of urgent work", ranAfter(950*time.Millisecond), 10)
		slow()
		want(t, "within the lull", ranAfter(lull-1), 10)
		want(t, "after it", ranAfter(1), 50)
	})
}
