// Package csv serves attributes from a CSV file, as spreadsheets and exports
// really write it, and follows the file as it changes.
//
// Authorities reach it through [github.com/ofelia-federation/ofelia/aa/source.Open].
// To use it directly, call [Open]. The data holder's reference is docs/sources/csv.md.
package csv

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"maps"

	"github.com/ofelia-federation/ofelia/aa/source/internal/watch"
)

// A File is a CSV file as a source of attributes. It is safe for concurrent
// use, and keeps nothing open. Make one with [Open].
type File struct {
	cfg     Config
	log     *slog.Logger
	watched *watch.File[*table]
	whole   *table // the last version that showed no sign of being cut short; only load uses it
}

// Open reads the file that cfg names, and fails if it is missing or has no
// header. Faults in single rows and columns go to log, which may be nil,
// whenever the file is found to have changed.
func Open(cfg Config, log *slog.Logger) (*File, error) {
	f, err := newFile(cfg, log)
	if err != nil {
		return nil, err
	}
	if err := f.view(context.Background(), func(*table) (bool, error) { return true, nil }); err != nil {
		return nil, err
	}
	return f, nil
}

func newFile(cfg Config, log *slog.Logger) (*File, error) {
	if err := cfg.check(); err != nil {
		return nil, fmt.Errorf("[source.csv]: %w", err)
	}
	cfg.Key = cmp.Or(cfg.Key, "id")
	cfg.Columns, cfg.Types = maps.Clone(cfg.Columns), maps.Clone(cfg.Types)
	f := &File{cfg: cfg, log: cmp.Or(log, slog.New(slog.DiscardHandler))}
	f.watched = watch.New(cfg.Path, f.load)
	return f, nil
}

// Attributes returns the sorted names of the attributes for which subject's
// cells are not empty. An unknown subject has none.
func (f *File) Attributes(ctx context.Context, subject string) ([]string, error) {
	var names []string
	err := f.view(ctx, func(t *table) (bool, error) {
		names = nil
		rec, err := t.find(subject)
		if rec == nil {
			return false, err
		}
		names = t.row(rec).Held()
		return !t.openEnded(rec), nil
	})
	if err != nil {
		return nil, err
	}
	return names, nil
}

// Values returns those of the named attributes that subject has, as the file
// holds them now. It fails if any of them is doubtful.
func (f *File) Values(ctx context.Context, subject string, names []string) (map[string]any, error) {
	var values map[string]any
	err := f.view(ctx, func(t *table) (bool, error) {
		values = map[string]any{}
		rec, err := t.find(subject)
		if rec == nil {
			return false, err
		}
		if values, err = t.row(rec).Values(names); err != nil {
			return false, err
		}
		return !t.openEnded(rec), nil
	})
	if err != nil {
		return nil, err
	}
	return values, nil
}
