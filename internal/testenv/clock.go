package testenv

import (
	"sync/atomic"
	"time"
)

// Clock runs in step with real time from a chosen start, and can jump ahead.
// It is safe for concurrent use.
type Clock struct {
	start   time.Time
	created time.Time
	jumped  atomic.Int64
}

// NewClock returns a clock that reads start now.
func NewClock(start time.Time) *Clock {
	return &Clock{start: start, created: time.Now()}
}

// Now returns the clock's time.
func (c *Clock) Now() time.Time {
	return c.start.Add(time.Since(c.created) + time.Duration(c.jumped.Load()))
}

// Advance moves the clock on by d.
func (c *Clock) Advance(d time.Duration) { c.jumped.Add(int64(d)) }
