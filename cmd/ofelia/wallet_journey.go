package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"time"

	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

// journeyFlags have a running wallet replay a track as its sensors.
type journeyFlags struct {
	GPX           string   `group:"For the phone's sensors" name:"gpx" placeholder:"FILE" help:"Replay this GPX track as gps, and as heart_rate if it has one."`
	Speed         *float64 `group:"For the phone's sensors" placeholder:"X" help:"How many times faster than it happened (default 1)."`
	Loop          bool     `group:"For the phone's sensors" help:"Start again at the end. Otherwise the last point stands."`
	RecordedTimes bool     `group:"For the phone's sensors" help:"Stamp values with the file's times, and not with the present."`
}

func (f journeyFlags) check() error {
	if f.GPX == "" && f != (journeyFlags{}) {
		return errors.New("--speed, --loop and --recorded-times go with --gpx")
	}
	if f.Speed != nil && (math.IsNaN(*f.Speed) || *f.Speed < 0.001) {
		return errors.New("--speed must be 0.001 or more")
	}
	return nil
}

func (f journeyFlags) journey() (walletsim.Journey, error) {
	if f.GPX == "" {
		return walletsim.Journey{}, nil
	}
	file, err := os.Open(f.GPX)
	if err != nil {
		return walletsim.Journey{}, err
	}
	defer file.Close()
	journey, err := walletsim.ReadJourney(file)
	if err != nil {
		return journey, fmt.Errorf("%s: %w", f.GPX, err)
	}
	return journey, nil
}

// startReplay returns once the first point is measured, so that a wallet that is
// ready has its sensors on. The channel is closed when the replay has stopped.
func (f journeyFlags) startReplay(ctx context.Context, c *console, w *walletsim.Wallet, journey walletsim.Journey) (<-chan error, error) {
	stopped := make(chan error, 1)
	if f.GPX == "" {
		close(stopped)
		return stopped, nil
	}
	options := walletsim.ReplayOptions{Loop: f.Loop, RecordedTimes: f.RecordedTimes}
	if f.Speed != nil {
		options.Speed = *f.Speed
	}
	go func() {
		defer close(stopped)
		if err := w.Replay(ctx, journey, options); err == nil {
			c.notef("The journey is over, and its last point stands.")
		} else if ctx.Err() == nil {
			stopped <- fmt.Errorf("replaying %s: %w", f.GPX, err)
		}
	}()
	for {
		select {
		case err := <-stopped:
			return stopped, err
		case <-time.After(10 * time.Millisecond):
		}
		if phone, err := w.Phone(ctx); err == nil && len(phone.Measured) > 0 {
			return stopped, nil
		}
	}
}
