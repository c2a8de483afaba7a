package broker

import (
	"context"
	"net/http"
)

// Monitoring serves /livez, /readyz and /metrics, none of which has personal
// data. It asks for no sign-in, so keep it off public ports.
func (b *Broker) Monitoring() http.Handler { return b.node.Monitoring() }

// Drain prepares for [Broker.Close]: the broker stops being ready, refuses new
// work as unavailable, and finishes what it has in hand. It fails if ctx ends first.
func (b *Broker) Drain(ctx context.Context) error { return b.node.Drain(ctx) }
