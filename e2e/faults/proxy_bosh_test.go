package faults

import (
	"bytes"
	"context"
	"encoding/xml"
	"io"
	"net/http"
	"net/http/httptest"
	"sync"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/internal/pulse"
)

// A boshProxy stands between the wallets and the server's BOSH endpoint.
type boshProxy struct {
	orders
	url, server string
	// sessions holds a pulse for each, which beats when one of its requests goes on.
	sessions sync.Map
}

func newBOSHProxy(t *testing.T, server string) *boshProxy {
	p := &boshProxy{orders: make(orders), server: server}
	front := httptest.NewServer(p)
	t.Cleanup(front.Close)
	p.url = front.URL
	return p
}

func (p *boshProxy) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var request struct {
		SID string `xml:"sid,attr"`
		RID string `xml:"rid,attr"`
	}
	body, err := io.ReadAll(r.Body)
	if err != nil || xml.Unmarshal(body, &request) != nil {
		panic(http.ErrAbortHandler)
	}
	stored, _ := p.sessions.LoadOrStore(request.SID, new(pulse.Pulse))
	session := stored.(*pulse.Pulse)
	var o order
	if request.SID != "" {
		o = p.take()
	}
	what := "request " + request.RID
	switch {
	case o.mishap == drop && !o.late:
		o.done <- what
		panic(http.ErrAbortHandler)
	case o.mishap == drop:
		ctx, cancel := context.WithTimeout(r.Context(), longestHold)
		defer cancel()
		_, _, _ = p.forward(ctx, body) // Whatever the server says is lost.
		o.done <- "the response to " + what
		panic(http.ErrAbortHandler)
	case o.mishap == repeat:
		go func() {
			ctx, cancel := context.WithTimeout(context.Background(), longestHold)
			defer cancel()
			_, _, _ = p.forward(ctx, body) // Nobody waits for the copy's response.
			o.done <- what
		}()
	case o.mishap == reorder:
		const headStart = 20 * time.Millisecond
		select {
		case <-session.Next():
			time.Sleep(headStart)
			o.done <- what
		case <-time.After(longestHold):
			o.done <- ""
		}
	}
	session.Beat()
	status, response, err := p.forward(r.Context(), body)
	if err != nil {
		panic(http.ErrAbortHandler)
	}
	w.Header().Set("Content-Type", "text/xml; charset=utf-8")
	w.WriteHeader(status)
	_, _ = w.Write(response) // The wallet may have been killed.
}

func (p *boshProxy) forward(ctx context.Context, body []byte) (status int, response []byte, err error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, p.server, bytes.NewReader(body))
	if err != nil {
		return 0, nil, err
	}
	request.Header.Set("Content-Type", "text/xml; charset=utf-8")
	reply, err := http.DefaultClient.Do(request)
	if err != nil {
		return 0, nil, err
	}
	defer reply.Body.Close()
	response, err = io.ReadAll(reply.Body)
	return reply.StatusCode, response, err
}
