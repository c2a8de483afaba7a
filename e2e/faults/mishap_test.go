package faults

import (
	"context"
	"fmt"
	"time"
)

// A mishap is what befalls one stanza or one BOSH request.
type mishap string

const (
	drop    mishap = "drop"
	repeat  mishap = "repeat"
	reorder mishap = "reorder"
)

// longestHold is how long a proxy waits for something to overtake what it holds.
const longestHold = 400 * time.Millisecond

// An order asks a proxy for one mishap. It replies with what it did, or with
// nothing if the traffic gave it no chance.
type order struct {
	mishap mishap
	// late loses a BOSH request's response, in place of the request.
	late bool
	done chan string
}

// orders go to whichever connection next has something to pass on.
type orders chan order

// inflict returns once the mishap has really happened.
func (c orders) inflict(ctx context.Context, m mishap, late bool) (string, error) {
	o := order{m, late, make(chan string, 1)}
	for {
		select {
		case c <- o:
			if what := <-o.done; what != "" {
				return what, nil
			}
		case <-ctx.Done():
			return "", fmt.Errorf("there was no traffic to %s: %w", m, ctx.Err())
		}
	}
}

// take returns the order that is waiting, or the zero order.
func (c orders) take() order {
	select {
	case o := <-c:
		return o
	default:
		return order{}
	}
}
