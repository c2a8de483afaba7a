// Package gpx reads a recorded journey from a GPX 1.0 or 1.1 file, so that it
// can be replayed. Call [Read].
package gpx

import (
	"slices"
	"time"
)

// A Point is where someone was at one moment.
type Point struct {
	// Latitude and Longitude are WGS 84 degrees.
	Latitude, Longitude float64
	// Time is in UTC.
	Time time.Time
	// HeartRate is in beats a minute, or 0 if none was recorded.
	HeartRate int
}

// A Track is points in order of time.
type Track []Point

// Duration returns the time from the first point to the last.
func (t Track) Duration() time.Duration {
	if len(t) == 0 {
		return 0
	}
	return t[len(t)-1].Time.Sub(t[0].Time)
}

// pace is the time between points that have none of their own.
const pace = time.Second

// schedule gives every point a time, and puts the points in order of it.
func (t Track) schedule() {
	timed := func(p Point) bool { return !p.Time.IsZero() }
	if first := slices.IndexFunc(t, timed); first < 0 {
		t[0].Time = time.Unix(0, 0).UTC()
	} else {
		t[0].Time = t[first].Time.Add(-time.Duration(first) * pace)
	}
	for from := 0; from < len(t); {
		to, step := len(t), pace
		if between := slices.IndexFunc(t[from+1:], timed); between >= 0 {
			to = from + 1 + between
			// Hurry, rather than overtake the next recorded time.
			if gap := t[to].Time.Sub(t[from].Time); gap >= 0 {
				step = min(pace, gap/time.Duration(to-from))
			}
		}
		for i := from + 1; i < to; i++ {
			t[i].Time = t[i-1].Time.Add(step)
		}
		from = to
	}
	slices.SortStableFunc(t, func(a, b Point) int { return a.Time.Compare(b.Time) })
}
