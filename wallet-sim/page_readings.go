package walletsim

import (
	"context"
	"maps"
	"strings"
	"sync"
	"time"

	"github.com/ofelia-federation/ofelia/stanzas"
)

const (
	// readingLifetime is how long the page holds the person's values.
	readingLifetime = 5 * time.Minute
	readingTimeout  = 8 * time.Second
)

// readings are the person's own values, held briefly in memory, since an
// authority audits every read of them.
type readings struct {
	now func() time.Time

	mu   sync.Mutex
	held map[readingKey]reading
}

type readingKey struct {
	// request is empty when the person looks at all that an authority holds.
	request, authority string
	// names are separated by spaces.
	names string
}

type reading struct {
	State  readingState
	At     time.Time
	Values map[string]stanzas.Value
}

type readingState string

const (
	readingNone   readingState = "none"
	readingBegun  readingState = "begun"
	readingFailed readingState = "failed"
	readingDone   readingState = "done"
)

func (r *readings) get(key readingKey) reading {
	r.expire()
	r.mu.Lock()
	defer r.mu.Unlock()
	if held, ok := r.held[key]; ok {
		return held
	}
	return reading{State: readingNone}
}

// begin reports false if the reading is already under way.
func (r *readings) begin(key readingKey) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.held[key].State == readingBegun {
		return false
	}
	if r.held == nil {
		r.held = make(map[readingKey]reading)
	}
	r.held[key] = reading{State: readingBegun, At: r.now()}
	return true
}

// finish keeps nothing that was forgotten while it was being read.
func (r *readings) finish(key readingKey, state readingState, values map[string]stanzas.Value) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if _, wanted := r.held[key]; wanted {
		r.held[key] = reading{state, r.now(), values}
		time.AfterFunc(readingLifetime, r.expire) // even if the page is closed
	}
}

func (r *readings) drop(match func(readingKey, reading) bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	maps.DeleteFunc(r.held, match)
}

func (r *readings) expire() {
	r.drop(func(_ readingKey, held reading) bool { return r.now().Sub(held.At) >= readingLifetime })
}

func (r *readings) forget(request string) {
	r.drop(func(key readingKey, _ reading) bool { return key.request == request })
}

func (p *phone) read(ctx context.Context, key readingKey) {
	if !p.readings.begin(key) {
		return
	}
	p.wallet.core.Changes.Beat()
	defer p.wallet.core.Changes.Beat()
	ctx, cancel := context.WithTimeout(ctx, readingTimeout)
	defer cancel()
	if values, err := p.wallet.Values(ctx, key.authority, strings.Fields(key.names)...); err != nil {
		p.readings.finish(key, readingFailed, values)
	} else {
		p.readings.finish(key, readingDone, values)
	}
}
