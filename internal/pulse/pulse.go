// Package pulse wakes any number of goroutines when something may have changed.
package pulse

import (
	"context"
	"sync"
	"time"
)

// A Pulse is a signal with no content. Its zero value is ready for use.
type Pulse struct {
	mu   sync.Mutex
	next chan struct{}
}

// Next returns a channel that is closed at the next beat. Take it before
// looking at what may change, so that no beat falls in between.
func (p *Pulse) Next() <-chan struct{} {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.next == nil {
		p.next = make(chan struct{})
	}
	return p.next
}

// Beat wakes everyone who is waiting. It never blocks.
func (p *Pulse) Beat() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.next != nil {
		close(p.next)
		p.next = nil
	}
}

// Wait returns nil at the beat, or after patience, since a beat that depends on
// another process can be lost. It returns ctx's error if that ends first.
func Wait(ctx context.Context, beat <-chan struct{}, patience time.Duration) error {
	select {
	case <-beat:
	case <-time.After(patience):
	case <-ctx.Done():
	}
	return ctx.Err()
}
