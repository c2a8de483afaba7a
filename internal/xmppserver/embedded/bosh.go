package embedded

import (
	"bytes"
	"crypto/rand"
	"io"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"time"
)

// A boshHandler passes each HTTP request to its session (XEP-0124, XEP-0206).
type boshHandler struct {
	*host
	closing chan struct{}
	running sync.WaitGroup

	mu       sync.Mutex
	sessions map[string]*session // nil once closed
}

func newBOSHHandler(h *host) *boshHandler {
	return &boshHandler{host: h, closing: make(chan struct{}), sessions: map[string]*session{}}
}

func (b *boshHandler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if r.Method != http.MethodPost {
		w.Header().Set("Allow", http.MethodPost)
		http.Error(w, "This is a BOSH endpoint: connect to it with an XMPP client.", http.StatusMethodNotAllowed)
		return
	}
	// A body cut off in transit must not end its session: it will be repeated.
	posted, err := io.ReadAll(io.LimitReader(r.Body, maxBOSHBody+1))
	if err != nil {
		http.Error(w, "The request arrived incomplete: send it again.", http.StatusBadRequest)
		return
	}
	_, _ = io.CopyN(io.Discard, r.Body, maxDiscarded)
	req := readRequest(bytes.NewReader(posted))
	if err := b.dispatch(req); err != nil {
		req.response <- terminalBody(err)
	}
	select {
	case body := <-req.response:
		w.Header().Set("Content-Type", "text/xml; charset=utf-8")
		w.Header().Set("Content-Length", strconv.Itoa(len(body)))
		_, _ = w.Write(body) // A client that misses it repeats the request.
	case <-r.Context().Done():
	}
}

func (b *boshHandler) dispatch(req *request) error {
	sid := req.body.attr("sid")
	if sid == "" {
		return b.create(req)
	}
	b.mu.Lock()
	s, ok := b.sessions[sid]
	b.mu.Unlock()
	if !ok {
		return errNoSession
	}
	select {
	case s.requests <- req:
		return nil
	case <-s.ended:
		return errNoSession
	}
}

// create starts a session and answers its first request (XEP-0124 §7).
func (b *boshHandler) create(req *request) error {
	wait, errWait := strconv.ParseUint(req.body.attr("wait"), 10, 32)
	hold, errHold := strconv.ParseUint(req.body.attr("hold"), 10, 8)
	switch {
	case req.fault != nil:
		return req.fault
	case errWait != nil || errHold != nil:
		return errBadBody
	case !strings.EqualFold(req.body.attr("to"), b.domain):
		return errWrongHost
	}
	s := newSession(b.host, req.rid, min(time.Duration(wait)*time.Second, maxWait), min(int(hold), maxHold))
	sid := rand.Text()

	b.mu.Lock()
	defer b.mu.Unlock()
	switch {
	case b.sessions == nil:
		return errShutdown
	case len(b.sessions) >= maxSessions:
		return errOverLimit
	}
	b.sessions[sid] = s
	req.response <- s.greeting(sid)
	b.running.Go(func() {
		b.log.Info("BOSH session ended", "cause", s.run(b.closing))
		b.mu.Lock()
		defer b.mu.Unlock()
		delete(b.sessions, sid)
	})
	return nil
}

// close ends every session and waits for them.
func (b *boshHandler) close() {
	b.mu.Lock()
	if b.sessions != nil {
		b.sessions = nil
		close(b.closing)
	}
	b.mu.Unlock()
	b.running.Wait()
}
