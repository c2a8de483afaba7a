package sources

import (
	"context"
	"sync"
)

type readerKey struct{}

// For marks reads as one reader's. No reader takes all of a source's slots, so its
// slow reads cannot shut another's out.
func For(ctx context.Context, reader string) context.Context {
	return context.WithValue(ctx, readerKey{}, reader)
}

// shares hold, for each reader with calls in hand, an element for each that has or seeks a slot.
type shares struct {
	size int

	mu    sync.Mutex
	inUse map[string]*share
}

type share struct {
	places chan struct{}
	calls  int
}

// of returns the places of a call's reader, or nil if it has none. Call done after the call.
func (s *shares) of(ctx context.Context) (places chan struct{}, done func()) {
	reader, marked := ctx.Value(readerKey{}).(string)
	if !marked {
		return nil, func() {}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	own := s.inUse[reader]
	if own == nil {
		own = &share{places: make(chan struct{}, s.size)}
		s.inUse[reader] = own
	}
	own.calls++
	return own.places, func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		if own.calls--; own.calls == 0 {
			delete(s.inUse, reader)
		}
	}
}
