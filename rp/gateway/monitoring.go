package gateway

import (
	"context"
	"net/http"

	"github.com/ofelia-federation/ofelia/internal/node"
)

// Monitoring serves /livez, /readyz and /metrics, none of which has personal
// data. It asks for no sign-in, so keep it off public ports.
func (g *Gateway) Monitoring() http.Handler { return g.party.Monitoring() }

// Drain makes the gateway unready. All its work comes through [Gateway.Handler],
// so next shut the HTTP server down, and then call [Gateway.Close].
func (g *Gateway) Drain(ctx context.Context) error { return node.Of(g.party).Drain(ctx) }
