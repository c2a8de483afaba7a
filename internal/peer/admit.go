package peer

import (
	"context"
	"sync"

	"github.com/ofelia-federation/ofelia/internal/limit"
	"github.com/ofelia-federation/ofelia/stanzas"
)

var errStopping = stanzas.Errorf(stanzas.Unavailable, "the service is stopping; try again")

// Admit is for component.Options.
func (s *Server) Admit(from string) (done func(), ok bool) {
	done, err := s.Gate.Stanza(from)
	if err != nil {
		s.Traffic.Count(Unread, err)
	}
	return done, err == nil
}

// Begin admits work from a sender, as Serve does for each exchange. Call done
// when it is finished.
func (s *Server) Begin(ctx context.Context, from string, state stanzas.State, items ...stanzas.Item) (done func(), err error) {
	finish := func() {}
	// Work in hand may be waiting for a node that has to look something up here.
	if !limit.IsLookup(state) {
		if !s.work.add() {
			return nil, errStopping
		}
		finish = s.work.done
	}
	leave, err := s.enter(ctx, from, state, items)
	if err != nil {
		finish()
		return nil, err
	}
	end := s.Traffic.Begin(state)
	return func() {
		end()
		leave()
		finish()
	}, nil
}

func (s *Server) enter(ctx context.Context, from string, state stanzas.State, items []stanzas.Item) (leave func(), err error) {
	if from == inProcess {
		return func() {}, nil
	}
	count := max(len(items), 1)
	leave, err = s.Gate.Exchange(from, state, count)
	if err != nil && state == stanzas.StateData && s.UrgentReads != nil && s.UrgentReads(ctx, from, items) {
		return s.Gate.Urgent(from, state, count)
	}
	return leave, err
}

// Drain refuses new work from now on, and returns a channel that is closed when
// the work in hand is finished.
func (s *Server) Drain() <-chan struct{} { return s.work.drain() }

// workload counts the work in hand. Its zero value has none, and takes more.
type workload struct {
	mu      sync.Mutex
	running int
	// drained is nil until no more is taken.
	drained chan struct{}
}

func (w *workload) add() bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.drained == nil {
		w.running++
	}
	return w.drained == nil
}

func (w *workload) done() {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.running--; w.running == 0 && w.drained != nil {
		close(w.drained)
	}
}

func (w *workload) drain() <-chan struct{} {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.drained == nil {
		if w.drained = make(chan struct{}); w.running == 0 {
			close(w.drained)
		}
	}
	return w.drained
}
