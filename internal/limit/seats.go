package limit

import "sync"

// Seats share out room for work in flight. A sender may take a seat while it
// holds fewer than are free: so one can fill half of them, two can fill two
// thirds, and a newcomer finds one. They are safe for concurrent use.
type Seats struct {
	mu   sync.Mutex
	free int
	held map[string]int
}

// NewSeats returns so many seats, all free.
func NewSeats(size int) *Seats { return &Seats{free: size, held: make(map[string]int)} }

// Take seats a sender until it calls leave. The sender may hold as many as
// assured, even if that is more than its share.
func (s *Seats) Take(sender string, assured int) (leave func(), ok bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.free == 0 || s.held[sender] >= max(s.free, assured) {
		return nil, false
	}
	s.free--
	s.held[sender]++
	return func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.free++
		if s.held[sender]--; s.held[sender] == 0 {
			delete(s.held, sender)
		}
	}, true
}
