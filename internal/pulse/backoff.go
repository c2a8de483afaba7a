package pulse

import "time"

// A BackOff is the patience to [Wait] with after failures in a row: it doubles
// from First to Last.
type BackOff struct {
	First, Last time.Duration

	latest time.Duration
}

// Next returns how long to wait after one more failure.
func (b *BackOff) Next() time.Duration {
	b.latest = min(max(2*b.latest, b.First), b.Last)
	return b.latest
}

// Reset starts again from First, as after a success.
func (b *BackOff) Reset() { b.latest = 0 }
