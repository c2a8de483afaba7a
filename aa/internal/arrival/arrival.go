// Package arrival tells a source when a read came. A look at its files that began
// after then is live enough, so reads that come together need only one.
package arrival

import (
	"context"
	"time"
)

type key struct{}

// Now marks the work under ctx as having come at this moment.
func Now(ctx context.Context) context.Context { return context.WithValue(ctx, key{}, time.Now()) }

// Of returns when the work under ctx came, or else the present.
func Of(ctx context.Context) time.Time {
	if at, ok := ctx.Value(key{}).(time.Time); ok {
		return at
	}
	return time.Now()
}
