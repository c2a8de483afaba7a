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
	"time"
)

// No routine job starts during urgent work, or within lull of it, unless none has for longestHold.
const (
	lull        = 25 * time.Millisecond
	longestHold = 100 * time.Millisecond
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
	// urging counts the urgent work that is under way.
	urging int
	// urged is when such work last ended, and lastRoutine when a routine job last started.
	urged, lastRoutine time.Time
}

// A lane holds the jobs of one priority.
type lane struct {
	limit   int       // it admits while the queue holds fewer jobs than this
	waiting list.List // for a worker
}

type entry struct{ job func(context.Context) }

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
	l := q.lane(urgent)
	if q.held() >= l.limit {
		return ErrFull
	}
	l.waiting.PushBack(&entry{job})
	q.changed.Broadcast()
	return nil
}

// Run serves jobs, passing them ctx, until ctx ends and those in service have
// returned. Jobs that have not started stay in the queue for another Run.
func (q *Queue) Run(ctx context.Context) {
	var jobs sync.WaitGroup
	defer jobs.Wait()
	defer context.AfterFunc(ctx, q.wake)()
	for e := q.next(ctx); e != nil; e = q.next(ctx) {
		jobs.Go(func() { q.serve(ctx, e.job) })
	}
}

// next waits for a job and a free worker. It returns nil once ctx has ended.
func (q *Queue) next(ctx context.Context) *entry {
	q.mu.Lock()
	defer q.mu.Unlock()
	for ctx.Err() == nil {
		hold := q.hold()
		switch {
		case q.running == q.workers || q.running == q.held():
			q.changed.Wait()
		case q.urgent.waiting.Len() > 0:
			return q.start(&q.urgent)
		case hold <= 0:
			q.lastRoutine = time.Now()
			return q.start(&q.routine)
		default:
			timer := time.AfterFunc(hold, q.wake)
			q.changed.Wait()
			timer.Stop()
		}
	}
	return nil
}

// hold returns how long the next routine job must still wait.
func (q *Queue) hold() time.Duration {
	longest := longestHold - time.Since(q.lastRoutine)
	if q.urging > 0 {
		return longest
	}
	return min(longest, lull-time.Since(q.urged))
}

func (q *Queue) start(l *lane) *entry {
	q.running++
	return l.waiting.Remove(l.waiting.Front()).(*entry)
}

func (q *Queue) wake() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.changed.Broadcast()
}

// GiveWay holds routine jobs back until done is called, and for a moment more. It is for
// a step of urgent work, which would share the processors and the database with them.
func (q *Queue) GiveWay() (done func()) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.urging++
	return func() {
		q.mu.Lock()
		defer q.mu.Unlock()
		q.urging, q.urged = q.urging-1, time.Now()
		q.changed.Broadcast()
	}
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

func (q *Queue) held() int { return q.running + q.urgent.waiting.Len() + q.routine.waiting.Len() }

func (q *Queue) lane(urgent bool) *lane {
	if urgent {
		return &q.urgent
	}
	return &q.routine
}
