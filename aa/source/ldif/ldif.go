// Package ldif serves attributes from a directory's export (RFC 2849), and
// follows the file as it changes.
//
// Authorities reach it through [github.com/ofelia-federation/ofelia/aa/source.Open].
// To use it directly, call [Open]. The data holder's reference is docs/sources/ldap.md.
package ldif

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/ofelia-federation/ofelia/aa/source/internal/directory"
	"github.com/ofelia-federation/ofelia/aa/source/internal/watch"
)

// Config is the [source.ldif] table of an authority's configuration. Only Path is required.
type Config struct {
	// Path names the file.
	Path string `toml:"path"`

	// Key is the LDAP attribute that identifies subjects: "uid" if empty.
	Key string `toml:"key,omitempty"`
	// Languages, best first, are preferred to a value with no language.
	Languages []string `toml:"languages,omitempty"`
	// Attributes maps names to LDAP attributes, over and above the standard
	// mapping. Commas part alternatives, and "" keeps a name from being offered.
	Attributes map[string]string `toml:"attributes,omitempty"`
	// Types gives the operator's own attributes a type: "string" (the
	// default), "list", "boolean", "number" or "date".
	Types map[string]string `toml:"types,omitempty"`
}

// A File is an LDIF file as a source of attributes. It is safe for concurrent
// use, and keeps nothing open. Make one with [Open].
type File struct {
	path    string
	mapping *directory.Mapping
	log     *slog.Logger
	watched *watch.File[*index]
	whole   *index // the last version that showed no sign of being cut short; only load uses it
}

// Open reads the file that cfg names, and fails if it is missing or is not
// LDIF. Faults in single entries go to log, which may be nil, whenever the
// file is found to have changed.
func Open(cfg Config, log *slog.Logger) (*File, error) {
	if cfg.Path == "" {
		return nil, errors.New("[source.ldif]: path is not set: name the LDIF file")
	}
	mapping, err := directory.NewMapping(directory.Settings{Key: cfg.Key, Languages: cfg.Languages, Attributes: cfg.Attributes, Types: cfg.Types})
	if err != nil {
		return nil, fmt.Errorf("[source.ldif]: %w", err)
	}
	f := &File{path: cfg.Path, mapping: mapping, log: cmp.Or(log, slog.New(slog.DiscardHandler))}
	f.watched = watch.New(cfg.Path, f.load)
	if err := f.view(context.Background(), func(*index) (bool, error) { return true, nil }); err != nil {
		return nil, err
	}
	return f, nil
}

// Attributes returns the sorted names of what subject's entry holds. An
// unknown subject has none, and so has an identifier spelt otherwise than in the file.
func (f *File) Attributes(ctx context.Context, subject string) ([]string, error) {
	entry, err := f.entry(ctx, subject)
	if entry == nil {
		return nil, err
	}
	return f.mapping.Held(entry), nil
}

// Values returns those of the named attributes that subject has, as the file
// holds them now. It fails if any of them is doubtful.
func (f *File) Values(ctx context.Context, subject string, names []string) (map[string]any, error) {
	entry, err := f.entry(ctx, subject)
	if err != nil {
		return nil, err
	}
	values, err := f.mapping.Values(cmp.Or(entry, &directory.Entry{}), names)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", f.path, err)
	}
	return values, nil
}

// entry returns subject's entry, or nil.
func (f *File) entry(ctx context.Context, subject string) (*directory.Entry, error) {
	var found *person
	err := f.view(ctx, func(x *index) (sure bool, err error) {
		found, err = x.find(subject)
		return found != nil && found.closed, err
	})
	if err != nil || found == nil {
		return nil, err
	}
	return &found.Entry, nil
}

// view calls look on the file as it is now. An outcome that look is not sure
// of, or an error, stands only once the file has been quiet.
func (f *File) view(ctx context.Context, look func(*index) (sure bool, err error)) error {
	if f.watched == nil {
		return errors.New("ldif: the File was not made by Open")
	}
	err := watch.Settle(ctx, func(ctx context.Context) (time.Time, error) {
		version, err := f.watched.Current(ctx)
		if err != nil {
			return time.Time{}, err
		}
		sure, err := false, version.Err
		if err == nil {
			sure, err = look(version.Content)
		}
		if sure {
			return time.Time{}, err
		}
		return version.Seen, err
	})
	if err != nil {
		return fmt.Errorf("%s: %w", f.path, err)
	}
	return nil
}

// load parses a new version of the file, and logs its faults.
func (f *File) load(data []byte) (*index, error) {
	x, err := newIndex(data, f.mapping, f.whole)
	if err != nil {
		return nil, err
	}
	if x.incomplete == nil && len(x.records) > 0 {
		f.whole = x
	}
	for _, fault := range summarise(x.faults) {
		f.log.Warn("part of the data file is not served", "file", f.path, "fault", fault)
	}
	return x, nil
}
