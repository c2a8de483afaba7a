package fhir

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"sync"
	"time"
)

const (
	defaultPause = time.Second // after a 429 that names no time
	maxPause     = 24 * time.Hour
)

// A pause is a server's wish to be left alone, which binds every read.
type pause struct {
	mu    sync.Mutex
	until time.Time
}

// heed notes whether a response asks for a pause, and reports it.
func (p *pause) heed(response *http.Response) bool {
	length, named := retryAfter(response.Header)
	switch code := response.StatusCode; {
	case code == http.StatusTooManyRequests && !named:
		length = defaultPause
	case code != http.StatusTooManyRequests && code != http.StatusServiceUnavailable, !named:
		return false
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if until := time.Now().Add(min(length, maxPause)); until.After(p.until) {
		p.until = until
	}
	return true
}

func retryAfter(header http.Header) (length time.Duration, named bool) {
	value := header.Get("Retry-After")
	if seconds, err := strconv.ParseUint(value, 10, 32); err == nil || errors.Is(err, strconv.ErrRange) {
		return time.Duration(seconds) * time.Second, true
	}
	until, err := http.ParseTime(value)
	if err != nil {
		return 0, false
	}
	// The date is by the server's clock, which need not agree with ours.
	if now, err := http.ParseTime(header.Get("Date")); err == nil {
		return until.Sub(now), true
	}
	return time.Until(until), true
}

// wait returns when the pause is over, or fails at once if ctx would end first.
func (p *pause) wait(ctx context.Context) error {
	for ctx.Err() == nil {
		p.mu.Lock()
		until := p.until
		p.mu.Unlock()
		if !time.Now().Before(until) {
			return nil
		}
		if deadline, ok := ctx.Deadline(); ok && !until.Before(deadline) {
			return fmt.Errorf("it has asked for no requests until %s", until.UTC().Format(time.RFC3339))
		}
		select {
		case <-time.After(time.Until(until)):
		case <-ctx.Done():
		}
	}
	return ctx.Err()
}
