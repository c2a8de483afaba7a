package pulse

import (
	"slices"
	"testing"
	"time"
)

func TestBackOffDoublesToItsLimitUntilReset(t *testing.T) {
	b := BackOff{First: 2, Last: 10}
	got := []time.Duration{b.Next(), b.Next(), b.Next(), b.Next(), b.Next()}
	b.Reset()
	got = append(got, b.Next())
	if want := []time.Duration{2, 4, 8, 10, 10, 2}; !slices.Equal(got, want) {
		t.Errorf("got %d, want %d", got, want)
	}
}
