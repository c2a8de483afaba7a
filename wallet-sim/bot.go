package walletsim

import (
	"context"
	"errors"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ofelia-federation/ofelia/internal/pulse"
	"github.com/ofelia-federation/ofelia/stanzas"
	"github.com/ofelia-federation/ofelia/wallet-sim/internal/core"
)

const (
	// The wait before trying again doubles from firstRetry to lastRetry.
	firstRetry = 200 * time.Millisecond
	lastRetry  = 5 * time.Second
	// idleInterval bounds the delay when the broker's word of new mail is lost.
	idleInterval = 30 * time.Second
	// fileInterval is how soon the bot sees what another process has saved.
	fileInterval = 250 * time.Millisecond
)

// A Decider answers a request for a person who is not there. It may also leave
// the request alone. After an error it is asked again, later.
type Decider func(ctx context.Context, w *Wallet, r Request) error

// ApproveAll is a [Decider] that approves whatever the wallet's authorities can
// vouch for, as the first persona that fits, and denies the rest. Regulation
// and the preferences still apply. It is for tests and demonstrations.
func ApproveAll(ctx context.Context, w *Wallet, r Request) error {
	if r.Relative != nil {
		return nil // only the owner can say who a person is
	}
	if r.Persona == "" && len(r.Personas) > 0 {
		if chosen, err := w.Choose(ctx, r.ID, r.Personas[0], false); err != nil || chosen.Status != StatusPending {
			return err
		}
	}
	_, err := w.Approve(ctx, r.ID, Approval{})
	if errors.Is(err, ErrConflict) || errors.Is(err, ErrNotHeld) && !errors.Is(err, stanzas.Unavailable) {
		return w.Deny(ctx, r.ID)
	}
	return err
}

// Run keeps the wallet online until ctx ends, and then returns nil. It receives
// requests as they come, finishes what had to wait for someone who was down,
// answers reads of its own sensors and details, and passes each pending request
// to decide, which may be nil. An empty wallet waits for its first scan. With
// [Config.Idle], it sleeps in between.
func (w *Wallet) Run(ctx context.Context, decide Decider) error {
	// Each apart, so that an authority that is slow holds up no answer.
	var tasks sync.WaitGroup
	if decide != nil {
		tasks.Go(func() { w.keepDeciding(ctx, decide) })
	}
	for ctx.Err() == nil {
		w.sleepUntilNeeded(ctx, w.workUntilIdle(ctx))
	}
	tasks.Wait()
	return nil
}

// workUntilIdle returns the state that left it nothing to do.
func (w *Wallet) workUntilIdle(ctx context.Context) *core.State {
	var tasks sync.WaitGroup
	defer tasks.Wait()
	ctx, stop := context.WithCancel(asRoutine(ctx))
	defer stop()
	var synced atomic.Bool
	tasks.Go(func() { w.keepSyncing(ctx, &synced) })
	tasks.Go(func() { w.device.keepServing(ctx) })
	return w.awaitIdle(ctx, &synced)
}

func (w *Wallet) keepSyncing(ctx context.Context, synced *atomic.Bool) {
	retry := pulse.BackOff{First: firstRetry, Last: lastRetry}
	for ctx.Err() == nil {
		mail := w.core.Mail.Next()
		synced.Store(false)
		err := w.Sync(ctx)
		synced.Store(err == nil || errors.Is(err, ErrEmpty))
		if err != nil && !errors.Is(err, ErrEmpty) && ctx.Err() == nil {
			// The cause names the person's authorities, so only its code is logged.
			w.log.Debug("the wallet could not finish its work", "code", string(stanzas.Public(err).Code))
		}
		patience := firstRetry
		if err == nil || errors.Is(err, ErrEmpty) {
			retry.Reset()
		} else {
			patience = retry.Next()
		}
		w.rest(ctx, mail, patience, err != nil)
	}
}

// rest returns when there is a reason to sync again: new mail, or, after
// patience, work that is left over or that another process has saved.
func (w *Wallet) rest(ctx context.Context, mail <-chan struct{}, patience time.Duration, failed bool) {
	for waited := time.Duration(0); waited < idleInterval; waited += fileInterval {
		select {
		case <-ctx.Done():
			return
		case <-mail:
			return
		case <-time.After(fileInterval):
		}
		s, err := w.core.State(ctx)
		if err != nil {
			continue
		}
		if s.Pairing() && waited+fileInterval >= core.PairingInterval || (failed || s.Unfinished()) && waited+fileInterval >= patience {
			return
		}
	}
}

func (w *Wallet) keepDeciding(ctx context.Context, decide Decider) {
	due := make(map[string]time.Time) // when to ask again, by ID and round; zero for never
	for {
		changed := w.core.Changes.Next()
		requests, _ := w.Requests(ctx) // an unreadable wallet has none
		for _, r := range requests {
			key := r.ID + strconv.Itoa(r.Rounds)
			if again, asked := due[key]; r.Status != StatusPending {
				delete(due, key)
			} else if !asked || !again.IsZero() && time.Now().After(again) {
				due[key] = time.Time{}
				if err := decide(ctx, w, r); err != nil && ctx.Err() == nil {
					w.log.Warn("could not answer a request yet", "code", string(stanzas.Public(err).Code))
					due[key] = time.Now().Add(lastRetry)
				}
			}
		}
		if pulse.Wait(ctx, changed, fileInterval) != nil {
			return
		}
	}
}
