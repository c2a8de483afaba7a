package csv

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"
	"time"
)

const (
	// quiet is how long a file must stay the same for a save to count as over.
	quiet = 500 * time.Millisecond
	// poll is how often a file is looked at while waiting for that, and
	// patience is when the wait is given up.
	poll     = 50 * time.Millisecond
	patience = 5 * time.Second
)

var errChanging = errors.New("the file is being written: try again when it is saved")

// A snapshot is one version of the file. It is never modified once shared.
// Its times are all this process's own, so a file server's clock cannot mislead.
type snapshot struct {
	stamp   stamp
	sum     [sha256.Size]byte
	seen    time.Time // when this version was first found
	checked time.Time // when its bytes were last compared with the file's

	table *table
	err   error // why there is no table
}

// view calls look on the file as it is now. An outcome that a save in
// progress could explain, which is an error or one that look is not sure of,
// stands only once the file has been quiet; until then view looks again.
func (f *File) view(ctx context.Context, look func(*table) (sure bool, err error)) error {
	if f.reading == nil {
		return errors.New("csv: the File was not made by Open")
	}
	for start := time.Now(); ; {
		asked := time.Now()
		snap, err := f.current(ctx)
		if err != nil {
			return err
		}
		sure := false
		if err = snap.err; err == nil {
			sure, err = look(snap.table)
		}
		if sure || asked.Sub(snap.seen) >= quiet {
			return f.named(err)
		}
		if asked.Sub(start) >= patience {
			return f.named(errChanging)
		}
		select {
		case <-time.After(poll):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func (f *File) named(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", f.cfg.Path, err)
}

// current returns the version now on disk. It fails only when ctx is done.
func (f *File) current(ctx context.Context) (*snapshot, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	asked := time.Now()
	// The stamp alone is enough once the bytes have been checked after its tick.
	if snap := f.latest.Load(); snap != nil && snap.checked.Sub(snap.seen) > snap.stamp.tick() {
		if now, err := f.stamp(f.cfg.Path); err == nil && now == snap.stamp {
			return snap, nil
		}
	}
	select {
	case f.reading <- struct{}{}:
		defer func() { <-f.reading }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	// Callers that queued behind one reading of the file share the next.
	snap := f.latest.Load()
	if snap == nil || !snap.checked.After(asked) {
		snap = f.reread(snap)
		f.latest.Store(snap)
	}
	return snap, nil
}

// reread reads the file, and parses it if its bytes differ from last's.
func (f *File) reread(last *snapshot) *snapshot {
	began := time.Now()
	data, stamp, err := f.read()
	if err != nil {
		// With no stamp and no time checked, the next call tries again.
		snap := &snapshot{seen: time.Now(), err: err}
		if last != nil && last.checked.IsZero() && !errors.Is(err, errChanging) {
			snap.seen = last.seen
		}
		return snap
	}
	snap := &snapshot{stamp: stamp, sum: sha256.Sum256(data), seen: time.Now(), checked: began}
	if last != nil && last.sum == snap.sum {
		snap.table, snap.err = last.table, last.err
		if last.stamp == stamp {
			snap.seen = last.seen
		}
		return snap
	}
	if snap.table, snap.err = parse(data, &f.cfg, f.whole); snap.err != nil {
		return snap
	}
	if snap.table.supersedes(f.whole) {
		f.whole = snap.table
	}
	for _, fault := range snap.table.faults.lines() {
		f.log.Warn("part of the data file is not served", "file", f.cfg.Path, "fault", fault)
	}
	return snap
}

// read returns the file's bytes, provided that its stamp held still meanwhile.
func (f *File) read() ([]byte, stamp, error) {
	before, err := f.stamp(f.cfg.Path)
	if err != nil {
		return nil, stamp{}, err
	}
	file, err := os.Open(f.cfg.Path)
	if err != nil {
		return nil, stamp{}, unreadable(err)
	}
	defer file.Close()
	data := make([]byte, before.size)
	_, readErr := io.ReadFull(file, data)
	if after, err := f.stamp(f.cfg.Path); err != nil || after != before {
		return nil, stamp{}, errChanging
	}
	if readErr != nil {
		return nil, stamp{}, unreadable(readErr)
	}
	return data, before, nil
}
