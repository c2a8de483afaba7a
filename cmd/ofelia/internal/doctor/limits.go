package doctor

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/ofelia-federation/ofelia/internal/backstage"
	"github.com/ofelia-federation/ofelia/stanzas"
)

const (
	// Either stock server allows a burst of 20 kB, which three padded pings exceed.
	ratePadding            = 8 << 10
	burstPings, timedPings = 3, 3
	// slowPing is what a padded ping takes at 20 kB/s.
	slowPing = 400 * time.Millisecond
	// largestPadding leaves room for a ping's own markup and for BOSH's.
	largestPadding = stanzas.MaxStanzaSent - 1<<10
)

// checkLimits pings a client's server, and a component itself.
func (e *examination) checkLimits(ctx context.Context, via *link) {
	ctx, cancel := context.WithTimeout(ctx, 2*patience)
	defer cancel()
	c, to := e.on("limits"), via.cfg.Address
	who, rateRemedy, sizeRemedy := "a component", remedyComponentRate, remedyComponentSize
	if _, domain, isAccount := strings.Cut(to, "@"); isAccount {
		to, who, rateRemedy, sizeRemedy = domain, "a client of "+domain, remedyClientRate, remedyClientSize
	}
	switch rate, err := throttle(ctx, via, to); {
	case err != nil:
		c.fail(rateRemedy, "%s cannot send a few stanzas of %d KiB: %v", who, ratePadding>>10, err)
		return
	case rate > 0:
		c.fail(rateRemedy, "%s is held to about %.0f kB/s, at which a large answer runs out of time", who, rate/1000)
		c.skip(remedyRetry, "a largest stanza would take too long at that rate")
		return
	}
	if _, err := backstage.Of(via).Ping(ctx, to, largestPadding); err != nil {
		c.fail(sizeRemedy, "%s cannot send a stanza of %d KiB: %v", who, stanzas.MaxStanzaSent>>10, err)
		return
	}
	c.ok("%s is not throttled, and can send a stanza of %d KiB", who, stanzas.MaxStanzaSent>>10)
}

// throttle returns the bytes a second that a link is held to, or zero if it is not held back.
// A shaper delays padded pings alone, and a busy or distant server delays bare ones too.
func throttle(ctx context.Context, via *link, to string) (rate float64, err error) {
	padded, err := pace(ctx, via, to, ratePadding)
	if err != nil || padded < slowPing {
		return 0, err
	}
	bare, err := pace(ctx, via, to, 0)
	if err != nil || padded < bare+max(bare, slowPing) {
		return 0, err
	}
	return ratePadding / padded.Seconds(), nil
}

// pace returns how long a ping takes, once the first few have used up a shaper's burst.
func pace(ctx context.Context, via *link, to string, padding int) (time.Duration, error) {
	var took []time.Duration
	for range burstPings + timedPings {
		start := time.Now()
		if _, err := backstage.Of(via).Ping(ctx, to, padding); err != nil {
			return 0, err
		}
		took = append(took, time.Since(start))
	}
	return slices.Sorted(slices.Values(took[burstPings:]))[timedPings/2], nil
}
