package embedded

import (
	"cmp"
	"slices"
	"strconv"
	"time"
)

// A session turns HTTP requests into one ordered stream in each direction.
// Apart from its channels, it belongs to the goroutine that calls run.
type session struct {
	requests chan *request
	ended    chan struct{}

	client *client
	wait   time.Duration
	hold   int

	lastRID   uint64            // the newest request passed to the client
	open      []*request        // unanswered, by rid: those held, then any that came early
	sent      map[uint64][]byte // recent responses, for requests that are repeated
	idleSince time.Time
}

func newSession(h *host, rid uint64, wait time.Duration, hold int) *session {
	return &session{
		requests:  make(chan *request),
		ended:     make(chan struct{}),
		client:    &client{host: h, out: newOutbox(nsBOSH)},
		wait:      wait,
		hold:      hold,
		lastRID:   rid,
		sent:      map[uint64][]byte{},
		idleSince: time.Now(),
	}
}

// greeting returns the response that creates the session.
func (s *session) greeting(sid string) []byte {
	return newElement(nsBOSH, "body", s.client.features()).
		set("sid", sid).
		set("from", s.client.domain).
		set("ver", "1.11").
		set("wait", strconv.Itoa(int(s.wait.Seconds()))).
		set("inactivity", strconv.Itoa(int(inactivity.Seconds()))).
		set("hold", strconv.Itoa(s.hold)).
		set("requests", strconv.Itoa(s.hold+1)).
		setIn(nsXBOSH, "version", "1.0").
		setIn(nsXBOSH, "restartlogic", "true").
		marshal("")
}

// run serves the session, and returns why it ended.
func (s *session) run(closing <-chan struct{}) (cause error) {
	timer := time.NewTimer(inactivity)
	defer timer.Stop()
	for cause == nil {
		select {
		case req := <-s.requests:
			cause = s.admit(req)
		case <-s.client.out.ready:
		case <-timer.C:
			if s.held() == 0 {
				cause = errInactive
			}
		case <-closing:
			cause = errShutdown
		}
		if cause == nil {
			cause = s.respond()
		}
		if s.held() > 0 {
			timer.Reset(time.Until(s.open[0].due))
		} else {
			timer.Reset(inactivity - time.Since(s.idleSince))
		}
	}
	s.client.close(cause)
	close(s.ended)
	for _, req := range s.open {
		req.response <- terminalBody(cause)
	}
	return cause
}

// held counts the open requests that are not waiting for an earlier one.
func (s *session) held() int {
	n, _ := s.find(s.lastRID + 1)
	return n
}

func (s *session) find(rid uint64) (int, bool) {
	return slices.BinarySearchFunc(s.open, rid, func(req *request, rid uint64) int { return cmp.Compare(req.rid, rid) })
}

// admit puts a request in its place, and passes on those whose turn has come
// (XEP-0124 §14.2 and §14.3). An error ends the session.
func (s *session) admit(req *request) error {
	window := uint64(maxHold + 2) // One more than "requests", for a terminate.
	i, repeated := s.find(req.rid)
	switch {
	case req.fault != nil:
		s.open = slices.Insert(s.open, i, req)
		return req.fault
	case s.sent[req.rid] != nil:
		req.response <- s.sent[req.rid]
	case repeated:
		s.open[i].response <- recoverableBody()
		req.due = s.open[i].due
		s.open[i] = req
	case req.rid <= s.lastRID || req.rid > s.lastRID+window:
		s.open = slices.Insert(s.open, i, req)
		return errNoSession
	default:
		s.open = slices.Insert(s.open, i, req)
	}
	for _, next := range s.open[s.held():] {
		if next.rid != s.lastRID+1 {
			break
		}
		s.lastRID++
		next.due = time.Now().Add(s.wait)
		s.process(next.body)
		if next.body.attr("type") == "terminate" {
			return errLoggedOut
		}
	}
	return nil
}

// process gives the client what a body carries. A stream error leaves the
// session open until the client has fetched it.
func (s *session) process(body *element) {
	if restart := body.attrIn(nsXBOSH, "restart"); restart == "true" || restart == "1" {
		s.client.out.push(s.client.features())
		return
	}
	for _, e := range body.elements() {
		if s.client.out.closed() {
			return
		}
		e.rehome(nsBOSH, nsClient) // Many clients leave the namespace out.
		if err := s.client.receive(e); err != nil {
			s.client.close(err)
		}
	}
}

// respond answers held requests, oldest first, while there is a reason to.
func (s *session) respond() error {
	for s.held() > 0 {
		req := s.open[0]
		payload, err := s.client.out.take()
		if err != nil {
			return err
		}
		if len(payload) == 0 && s.held() <= s.hold && time.Now().Before(req.due) {
			break
		}
		s.open = slices.Delete(s.open, 0, 1)
		s.sent[req.rid] = responseBody(payload)
		delete(s.sent, req.rid-keptResponses)
		s.idleSince = time.Now()
		req.response <- s.sent[req.rid]
	}
	return nil
}
