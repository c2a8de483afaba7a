package main

import (
	"testing"
	"time"
)

func FuzzDuration(f *testing.F) {
	for _, seed := range []string{"90s", "1h30m", "1.5d", "250ms", "2w1y", "100y", "6M", "0"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		var d, again duration
		if d.UnmarshalText([]byte(text)) != nil {
			return
		}
		if d.Duration <= 0 || d.Duration > 100*365*day {
			t.Fatalf("%q is %d ns", text, d.Duration)
		}
		// It is written in whole seconds, and read through a float.
		if d.Duration >= time.Second && (again.UnmarshalText([]byte(d.String())) != nil || (d.Duration-again.Duration).Abs() > time.Second+time.Microsecond) {
			t.Errorf("%q is written as %s", text, d)
		}
	})
}
