package feed

import (
	"testing"

	"github.com/ofelia-federation/ofelia/component"
	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/episode"
	"github.com/ofelia-federation/ofelia/internal/limittest"
	"github.com/ofelia-federation/ofelia/internal/queue"
)

func TestAFullQueueLeavesEventsOnTheirNodes(t *testing.T) {
	const broker, flood = "broker.example", 4096
	service := "pubsub.example"
	f := New(Options{Broker: broker, Workflow: episode.Workflow{Types: []episode.Type{{Name: "routine"}, {Name: "urgent", Closes: true}}}})
	f.service.Store(&service)

	for _, lane := range []struct {
		eventType string
		places    int
	}{{"routine", 2048 - 256}, {"urgent", 2048}} {
		node := consent.EventNode(broker, lane.eventType)
		// push returns an error if the feed will fetch any of the events instead.
		push := func(events int) error {
			behind := f.behind.Next()
			for range events {
				f.pushed(t.Context(), service, node, component.PubSubItem{})
			}
			select {
			case <-behind:
				return queue.ErrFull
			default:
				return nil
			}
		}
		if err := push(lane.places - f.Backlog()); err != nil {
			t.Errorf("%s events, up to the limit: %v", lane.eventType, err)
		}
		limittest.Refused(t, "full", 1<<20, func() error { return push(1) })
		if err := push(flood); err == nil || f.Backlog() != lane.places {
			t.Errorf("a flood of %s events left %d waiting, want %d: %v", lane.eventType, f.Backlog(), lane.places, err)
		}
	}
}
