package web

import (
	"sync"
	"time"

	"github.com/ofelia-federation/ofelia/stanzas"
)

// A subject may be issued maxInvitations in each quotaPeriod.
const (
	maxInvitations = 10
	quotaPeriod    = stanzas.BrowserLinkLifetime
)

// A quota counts invitations by subject, and forgets them all after each period.
type quota struct {
	mu    sync.Mutex
	until time.Time
	taken map[string]int
}

func (q *quota) take(subject string, now time.Time) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.taken == nil || !now.Before(q.until) {
		q.until, q.taken = now.Add(quotaPeriod), make(map[string]int)
	}
	q.taken[subject]++
	return q.taken[subject] <= maxInvitations
}
