package sources

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ofelia-federation/ofelia/aa/source"
)

const (
	// longestTimeout is shorter than the broker waits, so that a slow source does
	// not spend a use on an answer that nobody receives.
	longestTimeout  = 10 * time.Second
	defaultMaxReads = 16
	// stuckAfter is how long a source with no free slot may go without starting a
	// read. After that no read queues for it, since each holds one of the authority's handlers.
	stuckAfter = time.Second
)

var (
	errClosed = errors.New("the authority is closed")
	errBusy   = errors.New("it has as many reads in flight as max_reads allows, and they are not finishing")
	// The value of a panic is left out, since it could be anything.
	errPanicked = errors.New("it panicked")
)

// A member is one source, and the limits on it.
type member struct {
	label   string
	alone   bool
	timeout time.Duration
	open    func() (source.Source, error)
	failed  func()
	// borrowed is set if the source is for whoever made it to close.
	borrowed bool

	// slots has an element for each call that has not returned, even if nobody waits for it any more.
	// Those of reserve are for urgent calls alone.
	slots, reserve chan struct{}
	shares         shares
	lastStart      atomic.Pointer[time.Time]

	mu      sync.Mutex
	opening *opening
	opened  source.Source
	closed  bool
}

func newMember(label string, cfg source.Config, opts Options) (*member, error) {
	if seconds := cfg.TimeoutSeconds; !(seconds >= 0 && seconds <= longestTimeout.Seconds()) {
		return nil, fmt.Errorf("timeout_seconds is %v: use up to %v, since a broker waits little longer", seconds, longestTimeout.Seconds())
	}
	if cfg.MaxReads < 0 {
		return nil, fmt.Errorf("max_reads is %d: use 1 or more", cfg.MaxReads)
	}
	slots, kept := cmp.Or(cfg.MaxReads, defaultMaxReads), 0
	if opts.Reserve {
		kept = reserved(slots)
	}
	m := &member{
		label:    label,
		timeout:  cmp.Or(time.Duration(cfg.TimeoutSeconds*float64(time.Second)), longestTimeout),
		open:     func() (source.Source, error) { return source.Open(cfg, opts.Dir, opts.Log) },
		borrowed: cfg.Data != nil,
		failed:   opts.Failed,
		slots:    make(chan struct{}, slots-kept),
		reserve:  make(chan struct{}, kept),
	}
	m.shares = shares{size: cap(m.slots) - reserved(cap(m.slots)), inUse: make(map[string]*share)}
	m.lastStart.Store(new(time.Now()))
	m.opened = cfg.Data // so that what it needs is known before its first read
	return m, nil
}

// call runs f on m's source, and returns within m's timeout whatever f does.
func call[T any](ctx context.Context, m *member, f func(context.Context, source.Source) (T, error)) (result T, err error) {
	defer func() {
		if err != nil {
			err = fmt.Errorf("%s failed: %w", m.label, err)
		}
		if err != nil && m.failed != nil && !errors.Is(err, context.Canceled) {
			m.failed()
		}
	}()
	attempt := m.startOpening()
	// Large files may take longer to load than a read may, and nothing else is held up.
	if m.alone && attempt.first {
		if err := attempt.wait(ctx); err != nil {
			return result, err
		}
	}
	ctx, cancel := context.WithTimeout(ctx, m.timeout)
	defer cancel()
	release, err := m.takeSlot(ctx)
	if err != nil {
		return result, err
	}
	var value T
	outcome := make(chan error, 1)
	go func() {
		failure := guard(func() (err error) {
			if err = attempt.wait(ctx); err == nil {
				value, err = f(ctx, m.source())
			}
			return err
		})
		release()
		outcome <- failure
	}()
	select {
	case err = <-outcome:
	case <-ctx.Done():
	}
	// What a source returns once its time is up may be cut short.
	if err = cmp.Or(err, ctx.Err()); err != nil {
		return result, err
	}
	return value, nil
}

func guard(f func() error) (err error) {
	defer func() {
		if recover() != nil {
			err = errPanicked
		}
	}()
	return f()
}

// takeSlot queues within its reader's share, and then among all calls. An urgent
// call queues for the reserve too.
func (m *member) takeSlot(ctx context.Context) (release func(), err error) {
	own, leave := m.shares.of(ctx)
	if own != nil {
		if _, err := m.queue(ctx, own, nil); err != nil {
			leave()
			return nil, err
		}
	}
	var reserve chan struct{}
	if isUrgent(ctx) && cap(m.reserve) > 0 {
		reserve = m.reserve
	}
	taken, err := m.queue(ctx, m.slots, reserve)
	release = func() {
		for _, place := range []chan struct{}{taken, own} {
			if place != nil {
				<-place
			}
		}
		leave()
	}
	if err != nil {
		release()
	}
	return release, err
}

// queue waits for as long as the queue moves, and returns where it took a place.
// With a reserve, it does not give up.
func (m *member) queue(ctx context.Context, places, reserve chan struct{}) (taken chan struct{}, err error) {
	for patience := time.Duration(0); ; {
		select {
		case places <- struct{}{}:
			if places == m.slots {
				m.lastStart.Store(new(time.Now()))
			}
			return places, nil
		case reserve <- struct{}{}:
			return reserve, nil
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-time.After(patience):
		}
		if reserve != nil {
			patience = m.timeout
		} else if patience = stuckAfter - time.Since(*m.lastStart.Load()); patience <= 0 && len(places) == cap(places) {
			return nil, errBusy
		}
	}
}
