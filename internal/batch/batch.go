// Package batch does together the work that comes together, and keeps none
// waiting that comes alone.
//
// Fill in a [Queue], and call [Queue.Do].
package batch

import (
	"context"
	"errors"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// A Queue gathers jobs into batches. A job whose lane is idle starts at once. One
// that comes while its lane is busy joins the next batch, which starts when the lane
// is idle again. It is safe for concurrent use.
type Queue[In, Out any] struct {
	// Run must finish each of its jobs, which are of one lane. Its context ends
	// when all their callers have given up.
	Run func(ctx context.Context, jobs []*Job[In, Out])
	// Patience, if set, lets batches overlap: one then starts when it is full, or
	// has waited so long, however busy its lane is.
	Patience time.Duration

	// crowded says that a job has found its lane busy since one last found it idle.
	crowded atomic.Bool
	mu      sync.Mutex
	lanes   map[string]*lane[In, Out]
}

var errPanicked = errors.New("the work panicked")

// A lane exists only while it is busy.
type lane[In, Out any] struct {
	name string
	// running includes the first batch, while that is still waiting for its leader.
	running int
	// waiting are all full, but for the last.
	waiting []*batch[In, Out]
}

type batch[In, Out any] struct {
	jobs  []*Job[In, Out]
	timer *time.Timer
}

// A Job is one call of [Queue.Do].
type Job[In, Out any] struct {
	In In

	ctx  context.Context
	once sync.Once
	done chan struct{}
	out  Out
	err  error
}

// Finish lets the job's caller go on. Only the first call counts.
func (j *Job[In, Out]) Finish(out Out, err error) {
	j.once.Do(func() {
		j.out, j.err = out, err
		close(j.done)
	})
}

// Do runs a job in a batch of up to size. If ctx ends first, the job may run all the same.
func (q *Queue[In, Out]) Do(ctx context.Context, lane string, size int, in In) (out Out, err error) {
	job := &Job[In, Out]{In: in, ctx: ctx, done: make(chan struct{})}
	if l, first := q.join(lane, size, job); first != nil {
		q.lead(l, first)
	}
	select {
	case <-job.done:
	case <-ctx.Done():
		job.Finish(out, context.Cause(ctx))
	}
	if errors.Is(job.err, context.Canceled) && errors.Is(ctx.Err(), context.DeadlineExceeded) {
		return job.out, ctx.Err() // which is what cancelled the batch
	}
	return job.out, job.err
}

// join returns the job's batch if its lane was idle. The caller must then lead it.
func (q *Queue[In, Out]) join(name string, size int, job *Job[In, Out]) (l *lane[In, Out], first *batch[In, Out]) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if l = q.lanes[name]; l == nil {
		if q.lanes == nil {
			q.lanes = make(map[string]*lane[In, Out])
		}
		first = &batch[In, Out]{jobs: []*Job[In, Out]{job}}
		q.lanes[name] = &lane[In, Out]{name: name, running: 1, waiting: []*batch[In, Out]{first}}
		return q.lanes[name], first
	}
	q.crowded.Store(true)
	if n := len(l.waiting); n == 0 || len(l.waiting[n-1].jobs) >= size {
		l.waiting = append(l.waiting, q.open(l))
	}
	b := l.waiting[len(l.waiting)-1]
	if b.jobs = append(b.jobs, job); len(b.jobs) >= size && b.timer != nil {
		b.timer.Reset(0)
	}
	return l, nil
}

func (q *Queue[In, Out]) open(l *lane[In, Out]) *batch[In, Out] {
	b := new(batch[In, Out])
	if q.Patience > 0 {
		b.timer = time.AfterFunc(q.Patience, func() {
			q.mu.Lock()
			waiting := l.take(b)
			if waiting {
				l.running++
			}
			q.mu.Unlock()
			if waiting {
				q.run(l, b)
			}
		})
	}
	return b
}

// take closes a batch to further jobs, and reports whether it was still waiting.
func (l *lane[In, Out]) take(b *batch[In, Out]) bool {
	before := len(l.waiting)
	l.waiting = slices.DeleteFunc(l.waiting, func(other *batch[In, Out]) bool { return other == b })
	return len(l.waiting) < before
}

// lead starts an idle lane's batch. A job that stays alone runs on its caller's
// goroutine, which saves waking another.
func (q *Queue[In, Out]) lead(l *lane[In, Out], b *batch[In, Out]) {
	if q.crowded.Swap(false) {
		runtime.Gosched() // to the goroutines that are likely to join
	}
	q.mu.Lock()
	l.take(b)
	q.mu.Unlock()
	if len(b.jobs) == 1 {
		q.run(l, b)
	} else {
		go q.run(l, b)
	}
}

func (q *Queue[In, Out]) run(l *lane[In, Out], b *batch[In, Out]) {
	defer q.next(l)
	defer b.survive()
	ctx, release := b.context()
	defer release()
	q.Run(ctx, b.jobs)
}

// survive fails the jobs of a batch that panicked, which may be on a goroutine that
// nobody else guards. The panic's value is left out, since it could be anything.
func (b *batch[In, Out]) survive() {
	if recover() != nil {
		for _, job := range b.jobs {
			job.Finish(*new(Out), errPanicked)
		}
	}
}

// next follows a batch that has ended.
func (q *Queue[In, Out]) next(l *lane[In, Out]) {
	q.mu.Lock()
	defer q.mu.Unlock()
	switch {
	case l.running > 1:
		l.running--
	case len(l.waiting) == 0:
		delete(q.lanes, l.name)
	default:
		b := l.waiting[0]
		if l.take(b); b.timer != nil {
			b.timer.Stop()
		}
		go q.run(l, b)
	}
}

// context lasts for as long as any of the jobs' does.
func (b *batch[In, Out]) context() (_ context.Context, release func()) {
	if len(b.jobs) == 1 {
		return b.jobs[0].ctx, func() {}
	}
	ctx, cancel := context.WithCancel(context.Background())
	var gone atomic.Int64
	stops := make([]func() bool, len(b.jobs))
	for i, job := range b.jobs {
		stops[i] = context.AfterFunc(job.ctx, func() {
			if gone.Add(1) == int64(len(b.jobs)) {
				cancel()
			}
		})
	}
	return ctx, func() {
		cancel()
		for _, stop := range stops {
			stop()
		}
	}
}
