package walletsim

import (
	"cmp"
	"context"
	"errors"
	"io"
	"math"
	"slices"
	"time"

	"github.com/ofelia-federation/ofelia/internal/gpx"
	"github.com/ofelia-federation/ofelia/internal/pulse"
)

// A Journey is a recorded track, to replay as the phone's sensors.
type Journey struct {
	track gpx.Track
}

// ReadJourney reads a GPX 1.0 or 1.1 file, with any Garmin heart rates.
func ReadJourney(r io.Reader) (Journey, error) {
	track, err := gpx.Read(r)
	return Journey{track}, err
}

// Duration returns how long the journey took.
func (j Journey) Duration() time.Duration { return j.track.Duration() }

// ReplayOptions say how to play a journey. The zero value plays it once, as if it began now.
type ReplayOptions struct {
	// Speed is how many times faster than it happened; 0 means 1.
	Speed float64
	// Loop starts it again a second after its end.
	Loop bool
	// RecordedTimes stamps each measurement with its time in the file, not with the present.
	RecordedTimes bool
}

// Replay measures each point of a journey in turn, at the pace of its times, and
// returns after the last or when ctx ends. The last one measured then stands.
func (w *Wallet) Replay(ctx context.Context, j Journey, opts ReplayOptions) error {
	speed := cmp.Or(opts.Speed, 1)
	if len(j.track) == 0 || !(speed >= 0.001) {
		return errors.New("a replay needs a journey with a point in it, and a speed of 0.001 or more")
	}
	if err := w.turnOn(ctx, slices.ContainsFunc(j.track, func(p gpx.Point) bool { return p.HeartRate > 0 })); err != nil {
		return err
	}
	for {
		start := time.Now()
		for i, p := range j.track {
			due := time.Duration(min(float64(p.Time.Sub(j.track[0].Time))/speed, math.MaxInt64/2))
			if i > 0 && pulse.Wait(ctx, nil, due-time.Since(start)) != nil {
				return ctx.Err()
			}
			m := Measurement{Latitude: p.Latitude, Longitude: p.Longitude, HeartRate: p.HeartRate}
			if opts.RecordedTimes {
				m.Time = p.Time
			}
			if err := w.record(m); err != nil {
				return err
			}
		}
		if !opts.Loop || pulse.Wait(ctx, nil, time.Second) != nil {
			return ctx.Err()
		}
	}
}
