package watch

import (
	"context"
	"errors"
	"time"

	"github.com/ofelia-federation/ofelia/aa/internal/arrival"
)

const (
	// Quiet is how long a file must stay the same for a save to count as over.
	Quiet = 500 * time.Millisecond
	// poll is how often a file is looked at while waiting for that, and
	// patience is when the wait is given up.
	poll     = 50 * time.Millisecond
	patience = 5 * time.Second
)

// ErrChanging means that a file would not hold still.
var ErrChanging = errors.New("the file is being written: try again when it is saved")

// Settle calls look until its outcome stands, and returns its error. An
// outcome that a save in progress could explain comes with the time at which
// the change was seen, and stands once that is [Quiet] ago. An outcome that
// look is sure of comes with the zero time.
func Settle(ctx context.Context, look func(context.Context) (changed time.Time, err error)) error {
	for start := time.Now(); ; ctx = arrival.Now(ctx) {
		asked := arrival.Of(ctx)
		changed, err := look(ctx)
		if asked.Sub(changed) >= Quiet {
			return err
		}
		if asked.Sub(start) >= patience {
			return ErrChanging
		}
		select {
		case <-time.After(poll):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}
