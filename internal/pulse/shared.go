package pulse

import (
	"context"
	"sync"
	"sync/atomic"
)

// Shared lets many goroutines that each want something done afresh share the
// doing. Its zero value is ready for use.
type Shared struct {
	once    sync.Once
	turn    chan struct{}
	started atomic.Int64
	done    int64 // the last run that succeeded; guarded by turn
}

// Do returns nil once a run of f that began after the call has succeeded. It
// makes that run itself, unless another caller does first.
func (s *Shared) Do(ctx context.Context, f func(context.Context) error) error {
	s.once.Do(func() { s.turn = make(chan struct{}, 1) })
	tooEarly := s.started.Load()
	select {
	case s.turn <- struct{}{}:
		defer func() { <-s.turn }()
	case <-ctx.Done():
		return ctx.Err()
	}
	if s.done > tooEarly {
		return nil
	}
	run := s.started.Add(1)
	if err := f(ctx); err != nil {
		return err
	}
	s.done = run
	return nil
}
