package fhir

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/ofelia-federation/ofelia/aa/internal/arrival"
	"github.com/ofelia-federation/ofelia/aa/source/internal/listing"
	"github.com/ofelia-federation/ofelia/aa/source/internal/watch"
)

// A state is the files at one moment.
type state struct {
	index *index
	err   error // why there is no index
	// changed is when any file last did, and doubted when one last did in a
	// way that may be a step of a longer save.
	changed, doubted time.Time
	culprit          string // the file that changed last
}

// settled calls look on the files as they are now, again and again if a save
// may be in progress.
func (r *Records) settled(ctx context.Context, look func(*index) (sure bool, err error)) error {
	if r.scanning == nil {
		return errors.New("fhir: the Records were not made by Open")
	}
	var culprit string
	err := watch.Settle(ctx, func(ctx context.Context) (time.Time, error) {
		s, err := r.current(ctx)
		if err != nil {
			return time.Time{}, err
		}
		if culprit = s.culprit; s.err != nil {
			return s.changed, s.err
		}
		if sure, err := look(s.index); !sure {
			return s.changed, err
		}
		return s.doubted, nil
	})
	if err == watch.ErrChanging { //nolint:errorlint // A wrapped one already names its file.
		return fmt.Errorf("%s: %w", culprit, err)
	}
	return err
}

// current returns the state now on disk. It fails only when ctx is done.
func (r *Records) current(ctx context.Context) (*state, error) {
	asked := arrival.Of(ctx)
	select {
	case r.scanning <- struct{}{}:
		defer func() { <-r.scanning }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	// Callers that queued behind one scan share the next.
	if r.scanned.After(asked) {
		return r.state, nil
	}
	began := time.Now()
	s, err := r.scan(arrival.Now(ctx))
	if err != nil {
		return nil, err
	}
	r.state, r.scanned = s, began
	return s, nil
}

func (r *Records) scan(ctx context.Context) (*state, error) {
	found, err := listing.Of(r.roots...)
	// An editor may move a file away for the moment that it takes to write the new one.
	if r.forget(found.Files) {
		r.shrank = time.Now()
	}
	s := &state{err: err, changed: r.shrank, doubted: r.shrank, culprit: r.roots[0]}
	var documents []*document
	for _, path := range found.Files {
		version, err := r.follow(path).Current(ctx)
		if err != nil {
			return nil, err
		}
		if version.Seen.After(s.changed) {
			s.changed, s.culprit = version.Seen, path
		}
		switch {
		case version.Err == nil:
			documents = append(documents, version.Content)
			if version.Content.openEnded && version.Seen.After(s.doubted) {
				s.doubted = version.Seen
			}
		case s.err == nil:
			// There is no knowing whose resources the file would have held.
			s.err = fmt.Errorf("%s: %w", path, version.Err)
		}
	}
	if s.err != nil {
		return s, nil //nolint:nilerr // The fault is the state.
	}
	if r.index == nil || !slices.Equal(documents, r.documents) || !slices.Equal(found.Warnings, r.unread) {
		r.documents, r.unread, r.index = documents, found.Warnings, r.rules.newIndex(documents)
		r.index.warnings = append(r.index.warnings, found.Warnings...)
		r.report(r.index)
	}
	s.index = r.index
	return s, nil
}

func (r *Records) follow(path string) *watch.File[*document] {
	if r.files[path] == nil {
		r.files[path] = watch.New(path, func(data []byte) (*document, error) { return r.rules.read(path, data) })
	}
	return r.files[path]
}

// forget stops following the files that are not listed, and reports whether there were any.
func (r *Records) forget(listed []string) bool {
	before := len(r.files)
	for path := range r.files {
		if _, ok := slices.BinarySearch(listed, path); !ok {
			delete(r.files, path)
		}
	}
	return len(r.files) < before
}
