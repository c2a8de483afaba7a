package aa

import (
	"context"
	"net/http"

	"github.com/ofelia-federation/ofelia/internal/node"
)

// Monitoring serves /livez, /readyz and /metrics, none of which has personal
// data. It asks for no sign-in, so keep it off public ports.
func (a *Authority) Monitoring() http.Handler {
	if a.feed == nil {
		return a.node.Monitoring()
	}
	return a.node.Monitoring(node.Check{
		Name: "events", Fault: "not caught up, so emergency access is unavailable",
		Holds: func(context.Context) bool { return a.feed.CaughtUp() },
	})
}

// Drain prepares for [Authority.Close]: the authority stops being ready, refuses
// new work as unavailable, and finishes what it has in hand. It fails if ctx ends first.
func (a *Authority) Drain(ctx context.Context) error { return a.node.Drain(ctx) }
