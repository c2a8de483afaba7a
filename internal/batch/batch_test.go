package batch

import (
	"context"
	"errors"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

// A desk doubles numbers, and takes a second over each batch.
type desk struct {
	Queue[int, int]
	callers sync.WaitGroup

	mu        sync.Mutex
	sizes     []int
	cancelled int
}

func newDesk(patience time.Duration) *desk {
	d := new(desk)
	d.Patience = patience
	d.Run = func(ctx context.Context, jobs []*Job[int, int]) {
		select {
		case <-time.After(time.Second):
		case <-ctx.Done():
		}
		d.mu.Lock()
		defer d.mu.Unlock()
		if d.sizes = append(d.sizes, len(jobs)); ctx.Err() != nil {
			d.cancelled++
		}
		for _, job := range jobs {
			job.Finish(2*job.In, ctx.Err())
		}
	}
	return d
}

// ask starts a job that must be done after so long, and returns once it is under way.
func (d *desk) ask(t *testing.T, lane string, n int, want time.Duration) {
	d.callers.Go(func() {
		began := time.Now()
		if got, err := d.Do(t.Context(), lane, 3, n); got != 2*n || err != nil || time.Since(began) != want {
			t.Errorf("job %d: %d, %v after %v; want it after %v", n, got, err, time.Since(began), want)
		}
	})
	synctest.Wait()
}

func (d *desk) wantSizes(t *testing.T, want ...int) {
	t.Helper()
	d.callers.Wait()
	synctest.Wait()
	if slices.Sort(d.sizes); !slices.Equal(d.sizes, want) || len(d.lanes) != 0 {
		t.Errorf("batches of %v, and %d lanes left; want %v", d.sizes, len(d.lanes), want)
	}
}

func TestAJobAloneWaitsForNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := newDesk(time.Minute)
		d.ask(t, "a", 1, time.Second)
		d.ask(t, "b", 2, time.Second)
		d.wantSizes(t, 1, 1)
	})
}

func TestWithoutPatienceBatchesTakeTurns(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := newDesk(0)
		for n, seconds := range []int{1, 2, 2, 2, 3, 3} {
			d.ask(t, "", n, time.Duration(seconds)*time.Second)
		}
		d.wantSizes(t, 1, 2, 3)
	})
}

func TestABatchStartsWhenItIsFullOrOutOfPatience(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const patience = 5 * time.Millisecond
		d := newDesk(patience)
		for n, wait := range []time.Duration{0, 0, 0, 0, patience, patience} {
			d.ask(t, "", n, time.Second+wait)
		}
		d.wantSizes(t, 1, 2, 3)
	})
}

func TestABatchRunsWhileAnyCallerWaits(t *testing.T) {
	for _, everyoneLeaves := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			d := newDesk(0)
			leave := func() {
				ctx, cancel := context.WithTimeout(t.Context(), 1500*time.Millisecond)
				defer cancel()
				if _, err := d.Do(ctx, "", 3, 7); !errors.Is(err, context.DeadlineExceeded) {
					t.Errorf("got %v", err)
				}
			}
			d.ask(t, "", 1, time.Second)
			if d.callers.Go(leave); everyoneLeaves {
				d.callers.Go(leave)
			} else {
				d.ask(t, "", 2, 2*time.Second)
			}
			if d.wantSizes(t, 1, 2); (d.cancelled == 1) != everyoneLeaves {
				t.Errorf("%d batches were cancelled", d.cancelled)
			}
		})
	}
}

func TestAPanicFailsOnlyItsBatch(t *testing.T) {
	q := Queue[int, int]{Run: func(_ context.Context, jobs []*Job[int, int]) { jobs[0].Finish(6/jobs[0].In, nil) }}
	if _, err := q.Do(t.Context(), "", 1, 0); !errors.Is(err, errPanicked) {
		t.Errorf("got %v", err)
	}
	if got, err := q.Do(t.Context(), "", 1, 2); got != 3 || err != nil {
		t.Errorf("afterwards: %d, %v", got, err)
	}
}

func TestEveryJobOfACrowdGetsItsOwnResult(t *testing.T) {
	for _, patience := range []time.Duration{0, time.Microsecond} {
		q := Queue[int, int]{Patience: patience, Run: func(_ context.Context, jobs []*Job[int, int]) {
			for _, job := range jobs {
				job.Finish(-job.In, nil)
			}
			if len(jobs) > 4 {
				t.Errorf("a batch of %d", len(jobs))
			}
		}}
		var callers sync.WaitGroup
		for caller := range 32 {
			callers.Go(func() {
				for n := caller * 200; n < (caller+1)*200; n++ {
					if got, err := q.Do(t.Context(), "", 4, n); got != -n || err != nil {
						t.Errorf("job %d: %d, %v", n, got, err)
					}
				}
			})
		}
		callers.Wait()
	}
}
