package demo

import (
	"context"
	"sync"
)

// A crew runs a story's work in the background, until it is dismissed.
type crew struct {
	mu      sync.Mutex
	cancels []context.CancelFunc
	working sync.WaitGroup
}

func (c *crew) start(ctx context.Context, work func(context.Context)) {
	c.mu.Lock()
	defer c.mu.Unlock()
	ctx, cancel := context.WithCancel(context.WithoutCancel(ctx))
	c.cancels = append(c.cancels, cancel)
	c.working.Go(func() { work(ctx) })
}

// hired reports whether any work has been started since the crew was last dismissed.
func (c *crew) hired() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.cancels != nil
}

// dismiss returns once all the work has stopped.
func (c *crew) dismiss() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, cancel := range c.cancels {
		cancel()
	}
	c.cancels = nil
	c.working.Wait()
}
