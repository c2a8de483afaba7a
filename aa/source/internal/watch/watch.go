// Package watch follows data files as they are edited, replaced and removed.
//
// Call [New] for each file, then [File.Current] inside [Settle] for each read.
package watch

import (
	"context"
	"crypto/sha256"
	"errors"
	"io"
	"os"
	"sync/atomic"
	"time"

	"github.com/ofelia-federation/ofelia/aa/internal/arrival"
)

// A File is parsed again whenever its bytes change. It is safe for concurrent
// use, and keeps nothing open.
type File[T any] struct {
	path  string
	parse func(data []byte) (T, error)
	// stamp is stampOf, except where a test imitates a coarser file system.
	stamp func(path string) (stamp, error)

	latest    atomic.Pointer[Version[T]]
	confirmed atomic.Pointer[sighting]
	reading   chan struct{} // held while reading the file
}

type sighting struct {
	stamp stamp
	began time.Time
}

// A Version is a file at one moment. It is never modified once shared. Its
// times are all this process's own, so a file server's clock cannot mislead.
type Version[T any] struct {
	Content T
	Err     error     // why there is no content; it does not name the file
	Seen    time.Time // when this version was first found

	stamp   stamp
	sum     [sha256.Size]byte
	checked time.Time // when its bytes were last compared with the file's
}

// New follows the file at path. Calls of parse never overlap.
func New[T any](path string, parse func(data []byte) (T, error)) *File[T] {
	return &File[T]{path: path, parse: parse, stamp: stampOf, reading: make(chan struct{}, 1)}
}

// Current returns the version now on disk. It fails only when ctx is done.
func (f *File[T]) Current(ctx context.Context) (*Version[T], error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	asked := arrival.Of(ctx)
	// The stamp alone is enough once the bytes have been checked after its tick.
	if v := f.latest.Load(); v != nil && v.checked.Sub(v.Seen) > v.stamp.tick() && f.holds(v, asked) {
		return v, nil
	}
	select {
	case f.reading <- struct{}{}:
		defer func() { <-f.reading }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	// Callers that queued behind one reading of the file share the next.
	v := f.latest.Load()
	if v == nil || !v.checked.After(asked) {
		v = f.reread(v)
		f.latest.Store(v)
	}
	return v, nil
}

// holds reports whether the file has had v's stamp at some moment after asked.
func (f *File[T]) holds(v *Version[T], asked time.Time) bool {
	if last := f.confirmed.Load(); last != nil && last.stamp == v.stamp && last.began.After(asked) {
		return true
	}
	began := time.Now()
	now, err := f.stamp(f.path)
	if err != nil || now != v.stamp {
		return false
	}
	f.confirmed.Store(&sighting{now, began})
	return true
}

// reread reads the file, and parses it if its bytes differ from last's.
func (f *File[T]) reread(last *Version[T]) *Version[T] {
	began := time.Now()
	data, stamp, err := f.read()
	if err != nil {
		// With no stamp and no time checked, the next call tries again.
		v := &Version[T]{Seen: time.Now(), Err: err}
		if last != nil && last.checked.IsZero() && !errors.Is(err, ErrChanging) {
			v.Seen = last.Seen
		}
		return v
	}
	v := &Version[T]{stamp: stamp, sum: sha256.Sum256(data), Seen: time.Now(), checked: began}
	if last != nil && last.sum == v.sum {
		v.Content, v.Err = last.Content, last.Err
		if last.stamp == stamp {
			v.Seen = last.Seen
		}
		return v
	}
	v.Content, v.Err = f.parse(data)
	return v
}

// read returns the file's bytes, provided that its stamp held still meanwhile.
func (f *File[T]) read() ([]byte, stamp, error) {
	before, err := f.stamp(f.path)
	if err != nil {
		return nil, stamp{}, err
	}
	file, err := os.Open(f.path)
	if err != nil {
		return nil, stamp{}, unreadable(err)
	}
	defer file.Close()
	data := make([]byte, before.size)
	_, readErr := io.ReadFull(file, data)
	if after, err := f.stamp(f.path); err != nil || after != before {
		return nil, stamp{}, ErrChanging
	}
	if readErr != nil {
		return nil, stamp{}, unreadable(readErr)
	}
	return data, before, nil
}
