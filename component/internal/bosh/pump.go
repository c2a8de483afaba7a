package bosh

import (
	"context"
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/ofelia-federation/ofelia/component/internal/frame"
)

const (
	// linger is how long the next poll waits for a reply to what just arrived.
	// If the reply comes in time, one request does the work of two.
	linger = time.Millisecond
	// idlePause spaces the polls of a server that does not hold them.
	idlePause = 250 * time.Millisecond
	// settle is the age at which a request is taken to have arrived.
	settle = time.Second
	// gracePerKiB delays the copy of a large request, which may be answered first.
	gracePerKiB = 20 * time.Microsecond
)

// A request is a body that has been sent and whose response is not yet delivered.
type request struct {
	body     []byte
	first    []byte // the first element in body, if any
	poll     bool   // carries nothing
	sent     time.Time
	open     int  // copies awaiting a response
	copied   bool // sent twice
	arrived  bool // the server is known to have it
	response *response
}

type outcome struct {
	request  *request
	response *response
	err      error
}

// A pump keeps one request held at the server, and uses a second to send.
//
// The two travel on different connections, and if the second overtakes the
// first, ejabberd parks it until something else happens to arrive. Ordering the
// writes does not prevent that, and resending the parked one crashes the
// session. So a request is sent only once its predecessor is known to have
// arrived. Where nothing has shown that, the predecessor is sent again: the
// server then answers one copy at once (XEP-0124, section 14.3).
type pump struct {
	*Session
	rid      uint64
	window   []*request // oldest first; at most two
	outcomes chan outcome
	pollAt   time.Time

	head       []byte // taken from the queue and not yet sent
	restarting bool
	leaving    bool // Close was called
	left       bool // and the server has been told
}

func (s *Session) run(rid uint64, first *response) {
	defer close(s.arrived)
	p := &pump{Session: s, rid: rid, outcomes: make(chan outcome)}
	err := first.each(p.deliver)
	timer := time.NewTimer(settle)
	defer timer.Stop()
	for err == nil {
		timer.Stop()
		if delay := p.advance(); delay > 0 {
			timer.Reset(delay)
		}
		err = p.await(timer.C)
	}
	s.end(err)
}

// await blocks until something changes.
func (p *pump) await(timer <-chan time.Time) error {
	queue, closing := p.queue, p.closing
	if p.head != nil {
		queue = nil
	}
	if p.leaving {
		closing = nil
	}
	select {
	case p.head = <-queue:
	case <-p.restart:
		p.restarting = true
	case <-closing:
		p.leaving = true
	case <-timer:
	case o := <-p.outcomes:
		return p.record(o)
	case <-p.life.Done():
		return context.Cause(p.life)
	}
	return nil
}

// advance sends all that may be sent now. It returns how soon to try again, or
// zero if only an event can change anything.
func (p *pump) advance() time.Duration {
	for !p.left && len(p.window) < 2 {
		idle := p.head == nil && !p.restarting && !p.leaving
		if len(p.window) == 0 {
			if delay := time.Until(p.pollAt); idle && delay > 0 {
				return delay
			}
			p.sendNext()
			continue
		}
		last := p.window[0]
		age, grace := time.Since(last.sent), time.Duration(len(last.body)>>10)*gracePerKiB
		switch {
		case idle, last.open == 2:
			return 0
		case last.arrived, age > settle:
			p.sendNext()
		case age < grace:
			return grace - age
		default:
			last.copied = true
			p.launch(last)
		}
	}
	return 0
}

// sendNext sends as much of the queue as fits in one body.
func (p *pump) sendNext() {
	r := &request{sent: time.Now()}
	r.body = fmt.Appendf(nil, `<body xmlns="%s" rid="%d" sid="%s"`, nsBOSH, p.rid, p.sid)
	p.rid++
	switch {
	case p.restarting:
		p.restarting = false
		r.body = fmt.Appendf(r.body, ` to="%s" xml:lang="en" xmlns:xmpp="%s" xmpp:restart="true"/>`, p.domain, nsXMPP)
	case p.peek():
		r.body, r.first = append(r.body, '>'), p.head
		for room := MaxStanza; p.peek() && len(p.head) <= room; p.head = nil {
			room -= len(p.head)
			r.body = append(r.body, p.head...)
		}
		r.body = append(r.body, "</body>"...)
	case p.leaving:
		p.left = true
		r.body = append(r.body, ` type="terminate"/>`...)
	default:
		r.poll = true
		r.body = append(r.body, "/>"...)
	}
	p.window = append(p.window, r)
	p.launch(r)
}

// peek reports whether an element is waiting, and leaves it in head.
func (p *pump) peek() bool {
	if p.head == nil && len(p.queue) > 0 {
		p.head = <-p.queue
	}
	return p.head != nil
}

func (p *pump) launch(r *request) {
	r.open++
	go func() {
		resp, err := p.post(r.body)
		// Proxies cut held requests. Trying only once more cannot become a storm.
		if _, lost := errors.AsType[*networkError](err); lost {
			resp, err = p.post(r.body)
		}
		if err == nil {
			resp.dropEcho(r.first)
		}
		select {
		case p.outcomes <- outcome{r, resp, err}:
		case <-p.life.Done(): // which also closes the response
		}
	}()
}

// record notes a response, and delivers those whose turn has come.
func (p *pump) record(o outcome) error {
	if o.err != nil {
		return o.err
	}
	r := o.request
	r.open--
	r.arrived = true
	// Of two copies, either both get the same response or one gets an empty one.
	spare := o.response
	if r.response == nil || r.response.empty() && (!spare.empty() || r.response.Type == typeError) {
		r.response, spare = spare, r.response
	}
	if spare != nil {
		spare.close()
	}
	for len(p.window) > 0 && p.window[0].open == 0 {
		if err := p.retire(); err != nil {
			return err
		}
	}
	if p.left && len(p.window) == 0 {
		return net.ErrClosed
	}
	return nil
}

// retire delivers the response to the oldest request.
func (p *pump) retire() error {
	r := p.window[0]
	p.window = p.window[1:]
	empty := r.response.empty()
	if err := r.response.each(p.deliver); err != nil {
		return err
	}
	switch {
	case !empty:
		p.pollAt = time.Now().Add(linger)
	case len(p.window) > 0:
		p.window[0].arrived = true // it is what made the server let go of r
	case r.poll && !r.copied:
		p.pollAt = r.sent.Add(idlePause)
	}
	return nil
}

func (p *pump) deliver(element frame.Element) {
	select {
	case p.arrived <- element:
	case <-p.closing:
	case <-p.life.Done():
	}
}
