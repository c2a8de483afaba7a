package csv

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/ofelia-federation/ofelia/aa/source/internal/watch"
)

// view calls look on the file as it is now. An outcome that a save in
// progress could explain, which is an error or one that look is not sure of,
// stands only once the file has been quiet; until then view looks again.
func (f *File) view(ctx context.Context, look func(*table) (sure bool, err error)) error {
	if f.watched == nil {
		return errors.New("csv: the File was not made by Open")
	}
	err := watch.Settle(ctx, func(ctx context.Context) (time.Time, error) {
		version, err := f.watched.Current(ctx)
		if err != nil {
			return time.Time{}, err
		}
		if version.Err != nil {
			return version.Seen, version.Err
		}
		sure, err := look(version.Content)
		if sure {
			return time.Time{}, err
		}
		return version.Seen, err
	})
	if err != nil {
		return fmt.Errorf("%s: %w", f.cfg.Path, err)
	}
	return nil
}

// load parses a new version of the file, and logs its faults.
func (f *File) load(data []byte) (*table, error) {
	t, err := parse(data, &f.cfg, f.whole)
	if err != nil {
		return nil, err
	}
	if t.supersedes(f.whole) {
		f.whole = t
	}
	for _, fault := range t.faults.lines() {
		f.log.Warn("part of the data file is not served", "file", f.cfg.Path, "fault", fault)
	}
	return t, nil
}
