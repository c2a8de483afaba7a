// Package source is where an authority's attribute values come from.
//
// An authority opens its own sources, each from a [Config]. Implement [Source] to
// serve data of another kind, or call [Open] to build on one of the built-in kinds.
// [Inspect] shows a data holder what their files would offer.
package source

import (
	"context"

	"github.com/ofelia-federation/ofelia/aa/source/fhir"
)

// A Source holds attributes about subjects, each known by the data holder's
// own identifier.
//
// Its methods are called concurrently, and may block until ctx is done. Their
// errors are for the operator: they name the cause and the fix, and quote no
// subject or value. Package sourcetest checks all this.
//
// A source from [Open] that holds connections is also an [io.Closer].
type Source interface {
	// Attributes returns the sorted names of what is held about subject.
	// An unknown subject has none, which is not an error.
	Attributes(ctx context.Context, subject string) ([]string, error)

	// Values returns the named attributes as they are now, in a map that the
	// caller may keep and change. Each value can be encoded as JSON. A name
	// that is not held is left out. A [stanzas.Value] keeps its own timestamp and
	// accuracy, as a measurement should.
	// If any value would be stale or doubtful,
	// Values returns an error instead.
	Values(ctx context.Context, subject string, names []string) (map[string]any, error)
}

// A Sectioned source's values depend on what else the reader may see. Its
// Values is the cautious case: only names are allowed, and nothing restricted.
type Sectioned interface {
	Source

	// ValuesWithin is Values for a reader who may now read only the allowed
	// attributes, and what is labelled restricted only if restricted is set.
	ValuesWithin(ctx context.Context, subject string, names, allowed []string, restricted bool) (map[string]any, error)

	// Needs returns the attributes that a reader must also be allowed in order
	// to read name: for health.other, every other section.
	Needs(name string) []string
}

// A Notifier is a source that can say when it changes. A watch looks at any other once a second.
type Notifier interface {
	Source
	// Changed returns a channel that is closed when a value may next have changed.
	Changed() <-chan struct{}
}

var _ Sectioned = (*fhir.Records)(nil)
