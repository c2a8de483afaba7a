package peer

import (
	"context"
	"sync"
	"time"
)

const (
	// grace is how long a broker is waited for once another has done what was asked.
	grace = 1500 * time.Millisecond
	// shortGrace takes its place for a broker that has missed it, until that one is heard again.
	shortGrace = 200 * time.Millisecond
)

// A Panel puts one question to several brokers at once, so that one which has
// gone silent holds up no other. Its zero value is ready for use.
type Panel struct {
	silent sync.Map // addresses
}

// Each runs ask for all the brokers, and returns the error of each, in order. Once
// one has succeeded, the rest have a moment to finish before they are cancelled.
func (p *Panel) Each(ctx context.Context, brokers []string, ask func(ctx context.Context, broker string) error) []error {
	errs := make([]error, len(brokers))
	answered, succeed := context.WithCancel(context.Background())
	defer succeed()
	var wg sync.WaitGroup
	for i, broker := range brokers {
		wg.Go(func() {
			ctx, cancel := context.WithCancel(ctx)
			defer cancel()
			stop := context.AfterFunc(answered, func() { p.hurry(ctx, broker, cancel) })
			defer stop()
			if errs[i] = ask(ctx, broker); errs[i] == nil {
				p.silent.Delete(broker)
				succeed()
			}
		})
	}
	wg.Wait()
	return errs
}

// hurry cancels a call that outlasts its broker's grace.
func (p *Panel) hurry(call context.Context, broker string, cancel func()) {
	patience := grace
	if _, silent := p.silent.Load(broker); silent {
		patience = shortGrace
	}
	select {
	case <-call.Done():
	case <-time.After(patience):
		p.silent.Store(broker, nil)
		cancel()
	}
}
