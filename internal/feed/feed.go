// Package feed follows a broker's event nodes: it joins, subscribes, queues what
// is pushed with the urgent first, and fetches whatever was missed.
//
// Call [New], then [Feed.Run].
package feed

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ofelia-federation/ofelia/component"
	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/episode"
	"github.com/ofelia-federation/ofelia/internal/node"
	"github.com/ofelia-federation/ofelia/internal/pulse"
	"github.com/ofelia-federation/ofelia/internal/queue"
	"github.com/ofelia-federation/ofelia/stanzas"
)

const (
	// catchUpInterval bounds the delay of an item whose notification was lost.
	catchUpInterval = time.Minute
	// replicaCatchUpInterval takes its place where another replica may have had the
	// notification, and died. It is well within the half minute for which a broker
	// prompts the authorities on behalf of a claim.
	replicaCatchUpInterval = 10 * time.Second
	// The wait after a failure doubles from firstRetry to lastRetry.
	firstRetry = 200 * time.Millisecond
	lastRetry  = 10 * time.Second
)

// A flood of routine events leaves the last places free for urgent ones.
var queueSize = queue.Options{Workers: 4, Capacity: 2048, Reserve: 256}

// Options say what to follow, and what to do with it.
type Options struct {
	Node     *node.Node
	Broker   string
	Workflow episode.Workflow
	// Join returns the PubSub service, having made sure that the node may use it.
	Join func(context.Context) (service string, err error)
	// Wanted, if set, spares fetching items by their tags.
	Wanted func(ctx context.Context, tag string) (bool, error)
	// Take acts on an item's content, which it may be given again. After an error it will be.
	Take func(ctx context.Context, items []stanzas.Item) error
	// FromBroker, if set, catches up on the events that the broker keeps.
	FromBroker func(context.Context) error
}

// A Feed follows the nodes of one workflow.
type Feed struct {
	Options
	queue *queue.Queue
	// behind beats when there is a reason to catch up, and tried after each attempt.
	behind, tried pulse.Pulse
	service       atomic.Pointer[string]
	// current is the connection under which the feed last caught up.
	current atomic.Uint64
	failure atomic.Pointer[error]
	// taken holds the items that need not be fetched again, by node and ID. One that is
	// only queued is fetched, so that urgent work cannot hold it back for ever.
	taken sync.Map
	// revisits counts the calls of Revisit.
	revisits atomic.Uint64
}

type itemKey struct{ node, id string }

// New returns a feed that is not running yet.
func New(opts Options) *Feed { return &Feed{Options: opts, queue: queue.New(queueSize)} }

// Run follows the nodes until ctx ends.
func (f *Feed) Run(ctx context.Context) {
	defer f.Node.Listen(node.Listener{Connected: f.behind.Beat, Missed: f.behind.Beat, Published: f.pushed})()
	var working sync.WaitGroup
	defer working.Wait()
	working.Go(func() { f.queue.Run(ctx) })

	interval := catchUpInterval
	if f.Node.IsReplica() {
		interval = replicaCatchUpInterval
	}
	retry := pulse.BackOff{First: firstRetry, Last: lastRetry}
	for {
		behind, epoch := f.behind.Next(), f.Node.Epoch()
		current, err := f.catchUp(ctx)
		if current {
			f.current.Store(epoch)
		}
		patience := interval
		if err == nil {
			retry.Reset()
		} else if ctx.Err() == nil {
			f.Node.Log.Warn("could not catch up on events", "cause", err)
			patience = retry.Next()
		}
		f.failure.Store(&err)
		f.tried.Beat()
		// The pause keeps a flood from turning into one catch-up after another.
		if pulse.Wait(ctx, nil, firstRetry) != nil || pulse.Wait(ctx, behind, patience) != nil {
			return
		}
	}
}

// CaughtUp reports whether the feed has caught up since the node last connected.
func (f *Feed) CaughtUp() bool {
	epoch := f.Node.Epoch()
	return epoch != 0 && f.current.Load() == epoch
}

// Backlog returns how many pushed items are yet to be acted on.
func (f *Feed) Backlog() int { return f.queue.Len() }

// GiveWay holds routine events back until done is called, and for a moment more.
func (f *Feed) GiveWay() (done func()) { return f.queue.GiveWay() }

// Await returns nil once the feed has caught up since the node last connected.
// If the next attempt fails, it returns that error.
func (f *Feed) Await(ctx context.Context) error {
	// The attempt that is under way may have begun before what cured it.
	for range 2 {
		tried := f.tried.Next()
		if f.CaughtUp() {
			return nil
		}
		f.behind.Beat()
		select {
		case <-tried:
		case <-ctx.Done():
			return fmt.Errorf("%w: still catching up on events", stanzas.Unavailable)
		}
	}
	if f.CaughtUp() {
		return nil
	}
	return errors.Join(*f.failure.Load(), fmt.Errorf("%w: not caught up on events", stanzas.Unavailable))
}

func (f *Feed) pushed(_ context.Context, service, node string, item component.PubSubItem) {
	known := f.service.Load()
	i := slices.IndexFunc(f.Workflow.Types, func(t episode.Type) bool { return consent.EventNode(f.Broker, t.Name) == node })
	if known == nil || *known != service || i < 0 {
		return
	}
	urgent := f.Workflow.Types[i].IsUrgent()
	err := f.queue.Offer(urgent, func(ctx context.Context) {
		if urgent {
			defer f.GiveWay()()
		}
		if f.take(ctx, node, item) != nil {
			f.behind.Beat()
		}
	})
	if err != nil {
		// A server cannot be told to slow down, so the item waits on its node instead.
		f.behind.Beat()
	}
}

// Revisit has a tag's items taken again, from the phase of a type of event
// onwards. It is for a taker that may have passed them over, not knowing yet
// that they were its business.
func (f *Feed) Revisit(tag, fromType string) {
	from, _ := f.Workflow.Type(fromType) // an unknown type has no phase, so all are revisited
	f.revisits.Add(1)
	for _, t := range f.Workflow.Types {
		if !t.Closes && t.Phase < from.Phase {
			continue
		}
		node := consent.EventNode(f.Broker, t.Name)
		f.taken.Range(func(key, _ any) bool {
			if k := key.(itemKey); k.node == node && consent.ItemTag(k.id) == tag {
				f.taken.Delete(key)
			}
			return true
		})
	}
	f.behind.Beat()
}

func (f *Feed) take(ctx context.Context, node string, item component.PubSubItem) error {
	revisits := f.revisits.Load()
	if item.Exchange != nil && item.Exchange.Header.State == stanzas.StateEvent && len(item.Exchange.Data.Items) > 0 {
		if err := f.Take(ctx, item.Exchange.Data.Items); err != nil {
			return err
		}
	}
	f.taken.Store(itemKey{node, item.ID}, nil)
	if f.revisits.Load() != revisits {
		// The call may have been about this item, and too early to find it.
		f.taken.Delete(itemKey{node, item.ID})
		f.behind.Beat()
	}
	return nil
}
