package web

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"reflect"
	"sync"
	"time"

	"github.com/ofelia-federation/ofelia/internal/pulse"
)

const (
	// viewInterval is how soon a page shows what the clock or another process has changed.
	viewInterval = 400 * time.Millisecond
	// streamLifetime makes the browser come back, and so pass the host's sign-in again.
	streamLifetime = time.Minute
	writeTimeout   = 10 * time.Second
)

// stream sends the template "live" as server-sent events, each a JSON string.
func (p *Page) stream(w http.ResponseWriter, r *http.Request) {
	ctx, cancel := context.WithTimeout(r.Context(), streamLifetime)
	defer cancel()
	defer context.AfterFunc(untilShutdown(r), cancel)()

	w.Header().Set("Content-Type", "text/event-stream")
	w.Header().Set("X-Accel-Buffering", "no") // or nginx holds the events back
	var shown any
	for {
		var changed <-chan struct{}
		if p.Changed != nil {
			changed = p.Changed()
		}
		view, err := p.View(r)
		if err != nil || shown == nil || !reflect.DeepEqual(view, shown) {
			var html []byte
			if err == nil {
				html, err = p.render("live", view)
			}
			if err != nil {
				html, _ = p.render("refused", p.explain(r, err)) // a fixed template, on plain text
			}
			if sendErr := send(w, html); sendErr != nil || err != nil {
				return
			}
			shown = view
		}
		if pulse.Wait(ctx, changed, viewInterval) != nil {
			return
		}
	}
}

func send(w http.ResponseWriter, html []byte) error {
	data, err := json.Marshal(string(html))
	if err != nil {
		return err
	}
	controller := http.NewResponseController(w)
	// Each write has a deadline, and the quiet between them has none, not even the
	// server's own. Some writers take no deadline at all.
	_ = controller.SetWriteDeadline(time.Now().Add(writeTimeout))
	defer func() { _ = controller.SetWriteDeadline(time.Time{}) }()
	if _, err := fmt.Fprintf(w, "data: %s\n\n", data); err != nil {
		return err
	}
	return controller.Flush()
}

// shutdowns holds a context for each *http.Server that has served a stream.
var shutdowns sync.Map

// untilShutdown returns a context that ends when r's server begins to shut
// down, which would otherwise wait for every open page.
func untilShutdown(r *http.Request) context.Context {
	server, ok := r.Context().Value(http.ServerContextKey).(*http.Server)
	if !ok {
		return context.Background()
	}
	ctx, cancel := context.WithCancel(context.Background())
	if earlier, found := shutdowns.LoadOrStore(server, ctx); found {
		cancel()
		return earlier.(context.Context)
	}
	server.RegisterOnShutdown(cancel)
	return ctx
}
