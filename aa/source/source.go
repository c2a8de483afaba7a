// Package source is where an authority's attribute values come from.
//
// Call [Open] with the [source] table of an authority's configuration, or
// implement [Source] to serve data of another kind. [Inspect] shows a data
// holder what their files would offer.
package source

import (
	"context"
	"errors"
	"log/slog"
	"path/filepath"

	"github.com/ofelia-federation/ofelia/aa/source/csv"
	"github.com/ofelia-federation/ofelia/aa/source/fhir"
)

// A Source holds attributes about subjects, each known by the data holder's
// own identifier.
//
// Its methods are called concurrently, and may block until ctx is done. Their
// errors are for the operator: they name the cause and the fix, and quote no
// subject or value.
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

// Config chooses a kind of source. Exactly one field is set.
type Config struct {
	CSV  *csv.Config  `toml:"csv,omitempty"`
	FHIR *fhir.Config `toml:"fhir,omitempty"`
}

// Open returns the source that cfg describes, having checked that it can be
// read. Relative paths are under dir. Faults that affect only some subjects go
// to log, which may be nil.
func Open(cfg Config, dir string, log *slog.Logger) (Source, error) {
	switch {
	case cfg.CSV != nil && cfg.FHIR != nil:
		return nil, errors.New("two data sources are configured: keep either [source.csv] or [source.fhir]")
	case cfg.CSV != nil:
		settings := *cfg.CSV
		settings.Path = under(dir, settings.Path)
		return opened(csv.Open(settings, log))
	case cfg.FHIR != nil:
		settings := *cfg.FHIR
		settings.Path = under(dir, settings.Path)
		return opened(fhir.Open(settings, log))
	}
	return nil, errors.New("no data source is configured: add a [source.csv] or [source.fhir] table with a path")
}

var _ Sectioned = (*fhir.Records)(nil)

func under(dir, path string) string {
	if path == "" || filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(dir, path)
}

// opened keeps a nil pointer from becoming a Source that is not nil.
func opened(source Source, err error) (Source, error) {
	if err != nil {
		return nil, err
	}
	return source, nil
}
