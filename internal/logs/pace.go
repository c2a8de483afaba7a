// Package logs keeps a lasting fault from filling a log. Call [Paced].
package logs

import (
	"context"
	"crypto/sha256"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/ofelia-federation/ofelia/internal/limit"
)

const (
	// quietPeriod is how long the very same warning is not repeated.
	quietPeriod = 5 * time.Minute
	// One message may come with burst different details at once, and then with perMinute.
	burst, perMinute = 100, 6
	maxRemembered    = 1024
)

// Paced returns a logger that leaves out repeated warnings and errors. The next
// line with the same message says how many were, as "suppressed".
func Paced(log *slog.Logger, now func() time.Time) *slog.Logger {
	written, _ := simplelru.NewLRU[digest, time.Time](maxRemembered, nil) // it fails only for a size below one
	return slog.New(handler{Handler: log.Handler(), pacer: &pacer{
		now: now, messages: limit.NewRate(perMinute, time.Minute, burst, now), written: written, suppressed: make(map[string]int),
	}})
}

type digest = [sha256.Size]byte

type pacer struct {
	now      func() time.Time
	messages *limit.Rate

	mu      sync.Mutex
	written *simplelru.LRU[digest, time.Time]
	// suppressed is by message, of which the program has only so many.
	suppressed map[string]int
}

func (p *pacer) admit(message string, line digest) (suppressed int, ok bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	now := p.now()
	if last, seen := p.written.Get(line); seen && now.Sub(last).Abs() < quietPeriod || !p.messages.Allow(message, 1) {
		p.suppressed[message]++
		return 0, false
	}
	p.written.Add(line, now)
	defer delete(p.suppressed, message)
	return p.suppressed[message], true
}

type handler struct {
	slog.Handler
	*pacer
	// common is what With has added to every line.
	common string
}

func (h handler) Handle(ctx context.Context, record slog.Record) error {
	if record.Level < slog.LevelWarn {
		return h.Handler.Handle(ctx, record)
	}
	line := []byte(h.common + record.Message)
	for attr := range record.Attrs {
		line = fmt.Append(line, " ", attr)
	}
	suppressed, ok := h.admit(record.Message, sha256.Sum256(line))
	if !ok {
		return nil
	}
	if suppressed > 0 {
		record = record.Clone()
		record.AddAttrs(slog.Int("suppressed", suppressed))
	}
	return h.Handler.Handle(ctx, record)
}

func (h handler) WithAttrs(attrs []slog.Attr) slog.Handler {
	return handler{h.Handler.WithAttrs(attrs), h.pacer, h.common + fmt.Sprint(attrs)}
}

func (h handler) WithGroup(name string) slog.Handler {
	return handler{h.Handler.WithGroup(name), h.pacer, h.common + name}
}
