package rp

import (
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/internal/node"
)

func TestAWatcherLooksAgainSoonAroundItsGrantsEnd(t *testing.T) {
	now := time.Now()
	party := &Party{node: &node.Node{Now: func() time.Time { return now }}}
	for left, want := range map[time.Duration]time.Duration{
		time.Hour: renewInterval, time.Second: time.Second, 0: firstRetry, -time.Second: time.Second, -time.Hour: renewInterval,
	} {
		w := watcher{party: party, ends: now.Add(left)}
		if got := w.within(renewInterval); got != want {
			t.Errorf("with %v left it waits %v, want %v", left, got, want)
		}
	}
}
