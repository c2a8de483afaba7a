package rp

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"time"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/pulse"
	"github.com/ofelia-federation/ofelia/stanzas"
)

const (
	// renewInterval lets two renewals be lost before an authority drops a watch.
	renewInterval = stanzas.WatchLifetime / 3
	// replicaRenewInterval is short, since a hint may go to another replica than the watcher's.
	replicaRenewInterval = 2 * time.Second
	// firstRetry doubles, up to renewInterval, while a watch is interrupted.
	firstRetry = 250 * time.Millisecond
)

// Watch yields the named attributes as [Party.Read] would, and then again
// whenever one changes, until the grant ends, ctx ends or the loop stops. Each
// reading is whole, and counts as a use at the authorities that had news. Of
// values that change faster than they can be read, the latest is given.
//
// An error that may pass, such as [ErrUnavailable], or [ErrNotGranted] outside the
// grant's hours, is yielded once, and the watch goes on. After any other, such as
// [ErrRevoked], it is over. It yields nothing for the end of ctx.
func (p *Party) Watch(ctx context.Context, token Token, names ...string) iter.Seq2[Reading, error] {
	return func(yield func(Reading, error) bool) {
		w := watcher{party: p, id: token.ID, names: names, hints: make(chan struct{}, 1), heard: make(map[string]heard)}
		defer p.hints.remove(w.hints)
		var last error
		retry := pulse.BackOff{First: firstRetry, Last: renewInterval}
		for {
			reading, news, err := w.look(ctx)
			if ctx.Err() != nil {
				return
			}
			if (news || fmt.Sprint(err) != fmt.Sprint(last)) && !yield(reading, err) || w.over(err) {
				return
			}
			patience := renewInterval
			if p.node.IsReplica() {
				patience = replicaRenewInterval
			}
			if last = err; err != nil || w.stale > 0 {
				patience = retry.Next()
			} else {
				retry.Reset()
			}
			if pulse.Wait(ctx, w.hints, w.within(patience)) != nil {
				return
			}
		}
	}
}

type watcher struct {
	party *Party
	id    string
	names []string
	hints chan struct{}
	// heard, by handle, outlasts an interruption, so that resuming costs no use.
	heard map[string]heard
	// stale counts the stale answers in the last reading.
	stale int
	// ends is when the first of the grants does. It is zero until they are known.
	ends time.Time
}

// heard is an authority's last answer, and the mark that stands for it.
type heard struct {
	answer Answer
	mark   string
}

// look renews the watch at each authority, and reports whether any had news.
func (w *watcher) look(ctx context.Context) (reading Reading, news bool, err error) {
	var reads []*read
	var earlier Reading
	for _, h := range w.heard {
		earlier.Answers = append(earlier.Answers, h.answer)
	}
	reading, err = w.party.read(ctx, w.id, earlier, w.names, func(r *read) {
		reads = append(reads, r)
		w.party.hints.add(r.Grant.Handle, w.hints)
		w.party.hints.add(hintFrom(r.broker, r.Grant.Handle), w.hints)
		w.party.hints.add(r.Subject, w.hints)
		r.Query.Watch = &consent.Watch{Mark: w.heard[r.Grant.Handle].mark}
		conditions := r.Grant.Conditions
		if w.ends.IsZero() || conditions.Until.Before(w.ends) {
			w.ends = conditions.Until
		}
		// Asking out of hours would only fill the person's log with refusals.
		if closed := conditions.Check(w.party.node.Now(), 0); r.err == nil && errors.Is(closed, stanzas.NotGranted) {
			r.err = closed
		}
	})
	stale := 0
	for _, r := range reads {
		switch {
		case r.err != nil:
		case r.answer.Stale:
			stale++
		case r.fresh:
			w.heard[r.Grant.Handle], news = heard{r.answer, r.mark}, true
		}
	}
	news, w.stale = news || stale != w.stale, stale
	return reading, news, err
}

// over reports whether err will never pass.
func (w *watcher) over(err error) bool {
	switch {
	case err == nil, errors.Is(err, stanzas.Pending), errors.Is(err, stanzas.Dormant):
		return false
	case errors.Is(err, stanzas.NotGranted):
		return w.ends.IsZero() // the token does not have the attribute at all
	}
	return errors.Is(err, ErrUnknown) || !peer.Passing(err)
}

// within shortens a wait that would outlast a grant. The authority's clock may be
// behind, so the end is looked for until it agrees.
func (w *watcher) within(patience time.Duration) time.Duration {
	if w.ends.IsZero() {
		return patience
	}
	return min(patience, max(w.ends.Sub(w.party.node.Now()).Abs(), firstRetry))
}
