package feed

import (
	"context"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ofelia-federation/ofelia/component"
	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/episode"
	"github.com/ofelia-federation/ofelia/internal/limittest"
	"github.com/ofelia-federation/ofelia/internal/queue"
	"github.com/ofelia-federation/ofelia/stanzas"
)

const broker, service = "broker.example", "pubsub.example"

// newFeed returns a feed that has joined, and whose queue is not running.
func newFeed(take func(context.Context, []stanzas.Item) error) *Feed {
	f := New(Options{Broker: broker, Take: take, Workflow: episode.Workflow{Types: []episode.Type{{Name: "routine"}, {Name: "urgent", Closes: true}}}})
	f.service.Store(new(service))
	return f
}

func push(t *testing.T, f *Feed, eventType, id string) {
	t.Helper()
	item := component.PubSubItem{ID: id, Exchange: stanzas.NewRequest(stanzas.StateEvent, stanzas.Item{Body: id})}
	f.pushed(t.Context(), service, consent.EventNode(broker, eventType), item)
}

func TestAFullQueueLeavesEventsOnTheirNodes(t *testing.T) {
	const flood = 4096
	f := newFeed(nil)

	for _, lane := range []struct {
		eventType string
		places    int
	}{{"routine", 2048 - 256}, {"urgent", 2048}} {
		// offer returns an error if the feed will fetch any of the events instead.
		offer := func(events int) error {
			behind := f.behind.Next()
			for range events {
				push(t, f, lane.eventType, "")
			}
			select {
			case <-behind:
				return queue.ErrFull
			default:
				return nil
			}
		}
		if err := offer(lane.places - f.Backlog()); err != nil {
			t.Errorf("%s events, up to the limit: %v", lane.eventType, err)
		}
		limittest.Refused(t, "full", 1<<20, func() error { return offer(1) })
		if err := offer(flood); err == nil || f.Backlog() != lane.places {
			t.Errorf("a flood of %s events left %d waiting, want %d: %v", lane.eventType, f.Backlog(), lane.places, err)
		}
	}
}

func TestCatchingUpFetchesAllThatIsNotTakenYet(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFeed(func(_ context.Context, items []stanzas.Item) error {
			if items[0].Body == "failing" {
				return stanzas.Unavailable
			}
			return nil
		})
		listed := []string{"queued", "failing", "lost", "turned-away"}
		wantFetched := func(when string, want ...string) {
			t.Helper()
			if got, err := f.missing(t.Context(), consent.EventNode(broker, "routine"), listed); err != nil || !slices.Equal(got, want) {
				t.Errorf("%s, it fetches %v (%v), want %v", when, got, err, want)
			}
		}
		push(t, f, "routine", "queued")
		push(t, f, "routine", "failing")
		for f.Backlog() < queueSize.Capacity-queueSize.Reserve {
			push(t, f, "routine", "filler")
		}
		push(t, f, "routine", "turned-away")
		wantFetched("with a backlog", listed...)

		go f.queue.Run(t.Context())
		synctest.Wait()
		wantFetched("after the backlog", "failing", "lost", "turned-away")
	})
}

func TestRoutineEventsGiveWayToAnUrgentOneThatIsSlow(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const backlog = 100
		f := newFeed(func(_ context.Context, items []stanzas.Item) error {
			if items[0].Body == "slow" {
				time.Sleep(time.Second)
			}
			return nil
		})
		go f.queue.Run(t.Context())
		push(t, f, "urgent", "slow")
		synctest.Wait()
		for range backlog {
			push(t, f, "routine", "quick")
		}
		time.Sleep(950 * time.Millisecond)
		if taken := backlog + 1 - f.Backlog(); taken != 10 {
			t.Errorf("%d routine events were taken in that second, want 10", taken)
		}
		time.Sleep(time.Second)
		if f.Backlog() != 0 {
			t.Errorf("%d events still wait", f.Backlog())
		}
	})
}
