package walletsim

import (
	"context"
	"reflect"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ofelia-federation/ofelia/internal/pulse"
	"github.com/ofelia-federation/ofelia/wallet-sim/internal/core"
)

// sleep knows when the wallet was last needed.
type sleep struct {
	after  time.Duration
	now    func() time.Time
	roused pulse.Pulse

	mu     sync.Mutex
	needed time.Time
	asleep bool
}

type routineKey struct{}

// asRoutine marks the bot's own rounds, which must not keep it awake.
func asRoutine(ctx context.Context) context.Context {
	return context.WithValue(ctx, routineKey{}, true)
}

func (s *sleep) use(ctx context.Context) {
	if ctx.Value(routineKey{}) == nil {
		s.rouse()
	}
}

func (s *sleep) rouse() {
	defer s.roused.Beat()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.needed, s.asleep = s.now(), false
}

func (s *sleep) due() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.now().Sub(s.needed) >= s.after
}

// fall reports whether the wallet is now asleep. It is not if it has just been needed.
func (s *sleep) fall() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.asleep = s.now().Sub(s.needed) >= s.after
	return s.asleep
}

func (s *sleep) isAsleep() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.asleep
}

// awaitIdle returns the state, once it has stood unchanged and finished for long enough.
func (w *Wallet) awaitIdle(ctx context.Context, synced *atomic.Bool) (seen *core.State) {
	if w.sleep.after <= 0 {
		<-ctx.Done()
		return nil
	}
	w.sleep.rouse()
	for seen = w.stateIfAny(ctx); pulse.Wait(ctx, nil, fileInterval) == nil; {
		if s := w.stateIfAny(ctx); !reflect.DeepEqual(s, seen) || s != nil && s.Unfinished() {
			seen = s
			w.sleep.rouse()
		} else if synced.Load() && w.sleep.due() {
			break
		}
	}
	return seen
}

// sleepUntilNeeded goes offline, and returns at a nudge, a use, or a change from the state seen.
func (w *Wallet) sleepUntilNeeded(ctx context.Context, seen *core.State) {
	defer w.sleep.rouse()
	roused := w.sleep.roused.Next()
	if ctx.Err() != nil || !w.device.network.hangUp() || !w.sleep.fall() {
		return
	}
	for w.Asleep() && reflect.DeepEqual(w.stateIfAny(ctx), seen) {
		if pulse.Wait(ctx, roused, fileInterval) != nil {
			return
		}
	}
}

func (w *Wallet) stateIfAny(ctx context.Context) *core.State {
	if s, err := w.core.State(ctx); err == nil {
		return s
	}
	return nil
}
