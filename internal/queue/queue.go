// Package queue is a bounded queue of jobs with two priorities, and the
// M/M/c/K model that sizes it.
//
// Start with [New] and [Queue.Run], or with [Model.Solve].
package queue

import (
	"cmp"
	"container/list"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"runtime/debug"
	"sync"
)

// ErrFull means that a job was not taken, and is still its sender's to keep.
var ErrFull = errors.New("the queue is full")

// Options size a queue. Whatever they say, it has a worker and a place for a routine job.
type Options struct {
	Workers int
	// Capacity is the most jobs held, those in service included.
	Capacity int
	// Reserve is how many of the last places take only urgent jobs.
	Reserve int
	// Log hears of jobs that panic. The default is [slog.Default].
	Log *slog.Logger
}

// A Queue serves urgent jobs before routine ones, and each kind in the order of
// arrival. It never interrupts a job. It is safe for concurrent use.
type Queue struct {
	workers int
	log     *slog.Logger

	mu              sync.Mutex
	changed         sync.Cond // a job or a worker may be ready
	urgent, routine lane
	running         int
}

// A lane holds the entries of one priority.
type lane struct {
	limit    int       // it admits while the queue holds fewer jobs than this
	admitted list.List // waiting for a worker
	blocked  list.List // waiting in Put for room; empty whenever there is some
}

type entry struct {
	job      func(context.Context)
	admitted chan struct{} // closed when a blocked entry gets its place
}

// New returns a queue that takes jobs at once, and serves them during [Queue.Run].
func New(opts Options) *Queue {
	q := &Queue{workers: max(opts.Workers, 1), log: cmp.Or(opts.Log, slog.Default())}
	q.changed.L = &q.mu
	q.urgent.limit = max(opts.Capacity, 1)
	q.routine.limit = max(q.urgent.limit-max(opts.Reserve, 0), 1)
	return q
}

// Offer adds a job, or returns [ErrFull] at once.
func (q *Queue) Offer(urgent bool, job func(context.Context)) error {
	q.mu.Lock()
	defer q.mu.Unlock()
	if !q.admit(q.lane(urgent), &entry{job: job}) {
		return ErrFull
	}
	return nil
}

// Put adds a job, waiting for room if it must. Room goes to urgent jobs first.
// If ctx ends before then, Put returns its error and the job never runs.
func (q *Queue) Put(ctx context.Context, urgent bool, job func(context.Context)) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	l, e := q.lane(urgent), &entry{job: job, admitted: make(chan struct{})}
	q.mu.Lock()
	place := l.blocked.PushBack(e)
	q.unblock()
	q.mu.Unlock()

	select {
	case <-e.admitted:
		return nil
	case <-ctx.Done():
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	select {
	case <-e.admitted: // room came as ctx ended
		return nil
	default:
		l.blocked.Remove(place)
		return ctx.Err()
	}
}

// Run serves jobs, passing them ctx, until ctx ends and those in service have
// returned. Jobs that have not started stay in the queue for another Run.
func (q *Queue) Run(ctx context.Context) {
	var jobs sync.WaitGroup
	defer jobs.Wait()
	stop := context.AfterFunc(ctx, func() {
		q.mu.Lock()
		defer q.mu.Unlock()
		q.changed.Broadcast()
	})
	defer stop()
	for e := q.next(ctx); e != nil; e = q.next(ctx) {
		jobs.Go(func() { q.serve(ctx, e.job) })
	}
}

// next waits for a job and a free worker. It returns nil once ctx has ended.
func (q *Queue) next(ctx context.Context) *entry {
	q.mu.Lock()
	defer q.mu.Unlock()
	for ctx.Err() == nil {
		for _, l := range q.lanes() {
			if q.running < q.workers && l.admitted.Len() > 0 {
				q.running++
				return l.admitted.Remove(l.admitted.Front()).(*entry)
			}
		}
		q.changed.Wait()
	}
	return nil
}

func (q *Queue) serve(ctx context.Context, job func(context.Context)) {
	defer func() {
		if cause := recover(); cause != nil {
			// The value itself could quote an event.
			q.log.Error("a queued job panicked", "type", fmt.Sprintf("%T", cause), "stack", string(debug.Stack()))
		}
		q.mu.Lock()
		defer q.mu.Unlock()
		q.running--
		q.unblock()
		q.changed.Broadcast()
	}()
	job(ctx)
}

// Len returns how many jobs are held, those in service included.
func (q *Queue) Len() int {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.held()
}

func (q *Queue) held() int { return q.running + q.urgent.admitted.Len() + q.routine.admitted.Len() }

// admit adds e if its lane has room. The caller holds mu.
func (q *Queue) admit(l *lane, e *entry) bool {
	if q.held() >= l.limit {
		return false
	}
	l.admitted.PushBack(e)
	q.changed.Broadcast()
	return true
}

// unblock gives what room there is to callers of Put. The caller holds mu.
func (q *Queue) unblock() {
	for _, l := range q.lanes() {
		for l.blocked.Len() > 0 && q.admit(l, l.blocked.Front().Value.(*entry)) {
			close(l.blocked.Remove(l.blocked.Front()).(*entry).admitted)
		}
	}
}

func (q *Queue) lanes() [2]*lane { return [...]*lane{&q.urgent, &q.routine} }

func (q *Queue) lane(urgent bool) *lane {
	if urgent {
		return &q.urgent
	}
	return &q.routine
}
