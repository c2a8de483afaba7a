package bench

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"
)

func TestPercentilesAreTimesThatWereSeen(t *testing.T) {
	var times []time.Duration
	for ms := 200; ms > 0; ms-- {
		times = append(times, time.Duration(ms)*time.Millisecond)
	}
	if got, want := latencyOf(times), (Latency{Count: 200, P50: 100, P90: 180, P99: 198}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestARaceCountsWhatWasDoneAndNotItsWarmUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := &stage{Options: Options{InFlight: 4, Duration: 5 * time.Second, Progress: t.Logf}}
		steady := rival{result: new(Result), once: func(context.Context) error { time.Sleep(10 * time.Millisecond); return nil }}
		if err := s.race(t.Context(), []rival{steady}); err != nil {
			t.Fatal(err)
		}
		if r := steady.result; r.PerSecond != 400 || r.Loaded.Count != 2000 || r.Count != 250 || r.P50 != 10 {
			t.Errorf("got %+v", r)
		}
		refusal := errors.New("refused")
		if err := s.race(t.Context(), []rival{{once: func(context.Context) error { return refusal }}}); !errors.Is(err, refusal) {
			t.Errorf("a failing rival gave %v", err)
		}
	})
}
