package sources

import (
	"context"
	"errors"
	"io"

	"github.com/ofelia-federation/ofelia/aa/source"
)

// An opening is one attempt to open a source, which all who need it meanwhile share.
type opening struct {
	done  chan struct{}
	first bool
	err   error
}

// startOpening returns the attempt that succeeded or is under way, or else makes another.
func (m *member) startOpening() *opening {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.closed {
		refusal := &opening{done: make(chan struct{}), err: errClosed}
		close(refusal.done)
		return refusal
	}
	if m.opening == nil || m.opening.err != nil {
		m.opening = &opening{done: make(chan struct{}), first: m.opening == nil}
		go m.attempt(m.opening)
	}
	return m.opening
}

func (m *member) attempt(o *opening) {
	defer close(o.done)
	var src source.Source
	err := guard(func() (err error) {
		src, err = m.open()
		return err
	})
	m.mu.Lock()
	defer m.mu.Unlock()
	if o.err = err; err == nil && m.closed {
		o.err = errors.Join(errClosed, m.release(src))
	} else {
		m.opened = src
	}
}

func (o *opening) wait(ctx context.Context) error {
	select {
	case <-o.done:
		return o.err
	case <-ctx.Done():
		return ctx.Err()
	}
}

// source returns nil until the source has opened.
func (m *member) source() source.Source {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.opened
}

func (m *member) close() error {
	m.mu.Lock()
	src, again := m.opened, m.closed
	m.closed = true
	m.mu.Unlock()
	if again {
		return nil
	}
	return m.release(src)
}

func (m *member) release(src source.Source) error {
	if closer, ok := src.(io.Closer); ok && !m.borrowed {
		return closer.Close()
	}
	return nil
}
