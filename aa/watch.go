package aa

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/ofelia-federation/ofelia/aa/source"
	"github.com/ofelia-federation/ofelia/internal/pulse"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// watchInterval is how often a watched source is looked at, unless it says when it changes.
const watchInterval = time.Second

// A watch never sends a value. It tells the relying party once that something has
// changed, and the value then leaves by an ordinary read, which sets the next
// watch. So it lives in memory alone: to lose one only delays a value until the
// relying party renews it.
type watch struct {
	grant  *grant
	names  []string
	within scope
	mark   string
}

// watches holds the means to stop each watch, so that a renewal replaces it.
type watches struct {
	running sync.Map // key → *context.CancelFunc
}

// mark stands for the values of one answer. Only the authority can make one, so a
// relying party cannot test a guess against it and stay out of the audit log.
func (a *Authority) mark(g *grant, values map[string]stanzas.Value) string {
	parts := []string{g.id}
	for _, name := range slices.Sorted(maps.Keys(values)) {
		parts = append(parts, name, values[name].Digest())
	}
	return a.node.DB.Tag(seal.Hash("watch", parts...))
}

func (a *Authority) startWatch(w watch) {
	// What is awake can change with no read to notice, so a claim goes by its renewals.
	if w.grant.Episode != "" {
		return
	}
	// One letter of a hash lets a grant have a few watches, and not one for each choice of names.
	key := w.grant.id + seal.Hash("watched", w.names...)[:1]
	a.node.Go(func(ctx context.Context) {
		ctx, stop := context.WithTimeout(ctx, stanzas.WatchLifetime)
		defer stop()
		defer a.survive()
		if earlier, replaced := a.watches.running.Swap(key, &stop); replaced {
			(*earlier.(*context.CancelFunc))()
		}
		defer a.watches.running.CompareAndDelete(key, &stop)
		if a.usedUp(ctx, w.grant) || a.awaitChange(ctx, w) && a.stillAllows(ctx, w) {
			// If this is lost, the renewal finds the change.
			_ = a.node.Notify(ctx, w.grant.broker, stanzas.NewRequest(stanzas.StateWatch, stanzas.Item{Ref: w.grant.Handle, Body: w.grant.ref}))
		}
	})
}

// survive keeps a panic in an operator's source from ending the process. Its
// value is not logged, since it could be anything.
func (a *Authority) survive() {
	if recover() != nil {
		a.node.Log.Error("a source panicked while it was watched")
	}
}

// usedUp reports whether a grant has had its last use, so that all its watcher has left to fetch is the notice.
func (a *Authority) usedUp(ctx context.Context, g *grant) bool {
	if g.Conditions.Uses == 0 {
		return false
	}
	current, err := a.grant(ctx, a.node.DB, g.id, "")
	return err == nil && current.used >= g.Conditions.Uses
}

func (a *Authority) awaitChange(ctx context.Context, w watch) bool {
	src, _ := a.source() // it has just answered
	notifier, _ := src.(source.Notifier)
	for {
		var changed <-chan struct{}
		if notifier != nil {
			changed = notifier.Changed()
		}
		if values, err := a.values(ctx, w.grant.Subject, w.names, w.within); err == nil && a.mark(w.grant, values) != w.mark {
			return true
		}
		if pulse.Wait(ctx, changed, watchInterval) != nil {
			return false
		}
	}
}

// stillAllows keeps even the moment of a change from a reader who may no longer read.
func (a *Authority) stillAllows(ctx context.Context, w watch) bool {
	g, err := a.grant(ctx, a.node.DB, w.grant.id, "")
	if err != nil || g.ended() || a.checkParty(ctx, g) != nil {
		return false
	}
	now, err := a.scope(g, nil)
	return err == nil && allIn(now.allowed, w.names)
}
