package aa

import (
	"context"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/ofelia-federation/ofelia/aa/internal/sources"
	"github.com/ofelia-federation/ofelia/internal/pulse"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/sets"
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
	mu      sync.Mutex
	running map[string]map[string]*context.CancelFunc // by link, then by key
}

// add stops the watch that had the key, and returns false if the link has most others.
func (ws *watches) add(link, key string, stop *context.CancelFunc, most int) bool {
	ws.mu.Lock()
	defer ws.mu.Unlock()
	if ws.running == nil {
		ws.running = make(map[string]map[string]*context.CancelFunc)
	}
	ofLink := ws.running[link]
	switch {
	case ofLink == nil:
		ws.running[link] = make(map[string]*context.CancelFunc)
	case ofLink[key] != nil:
		(*ofLink[key])()
	case len(ofLink) >= most:
		return false
	}
	ws.running[link][key] = stop
	return true
}

// remove forgets a watch, unless it has been replaced.
func (ws *watches) remove(link, key string, stop *context.CancelFunc) {
	ws.mu.Lock()
	defer ws.mu.Unlock()
	if ws.running[link][key] == stop {
		delete(ws.running[link], key)
	}
	if len(ws.running[link]) == 0 {
		delete(ws.running, link)
	}
}

// mark stands for the values of one answer. Only the authority can make one, so a
// relying party cannot test a guess against it and stay out of the audit log.
// It has a part for each attribute, which is empty for one that is unavailable.
func (a *Authority) mark(g *grant, names []string, f finding) string {
	parts := make([]string, len(names))
	for i, name := range slices.Sorted(slices.Values(names)) {
		if f.faults[name] == nil {
			parts[i] = a.node.DB.Tag(seal.Hash("watch", g.id, name, f.values[name].Digest()))
		}
	}
	return strings.Join(parts, ".")
}

// markHolds reports whether w's mark is still true of all that is available. So
// neither an outage nor its end is news, unless a value differs.
func (a *Authority) markHolds(w watch, f finding) bool {
	now, then := strings.Split(a.mark(w.grant, w.names, f), "."), strings.Split(w.mark, ".")
	return slices.EqualFunc(now, then, func(now, then string) bool { return now == "" || now == then })
}

func (a *Authority) startWatch(w watch) {
	// What is awake can change with no read to notice, so a claim goes by its renewals.
	if w.grant.Episode != "" {
		return
	}
	// One letter of a hash lets a grant have a few watches, and not one for each choice of names.
	key := w.grant.id + seal.Hash("watched", w.names...)[:1]
	a.node.Go(func(ctx context.Context) {
		ctx, stop := context.WithTimeout(sources.For(ctx, w.grant.reader()), stanzas.WatchLifetime)
		defer stop()
		defer a.survive()
		if !a.watches.add(w.grant.link, key, &stop, a.node.Limits.WatchesPerWallet) {
			a.node.Metrics.Limited("watches") // its renewals will find any change
			return
		}
		defer a.watches.remove(w.grant.link, key, &stop)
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
	look := func() bool {
		changed, stop := a.sources.Changed(w.names)
		defer stop()
		if found, err := a.values(ctx, w.grant.Subject, w.names, w.within); err == nil && !a.markHolds(w, found) {
			return true
		}
		_ = pulse.Wait(ctx, changed, watchInterval) // the loop sees the end of ctx
		return false
	}
	for ctx.Err() == nil {
		if look() {
			return true
		}
	}
	return false
}

// stillAllows keeps even the moment of a change from a reader who may no longer read.
func (a *Authority) stillAllows(ctx context.Context, w watch) bool {
	g, err := a.grant(ctx, a.node.DB, w.grant.id, "")
	if err != nil || g.ended() || a.checkParty(ctx, g) != nil {
		return false
	}
	now, err := a.scope(g, nil)
	return err == nil && sets.Subset(w.names, now.allowed)
}
