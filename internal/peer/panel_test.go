package peer

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ofelia-federation/ofelia/internal/pulse"
	"github.com/ofelia-federation/ofelia/stanzas"
)

func TestASilentBrokerIsWaitedForOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var panel Panel
		round := func(what string, near error, farTakes, want time.Duration, farAnswers bool) {
			t.Helper()
			began := time.Now()
			errs := panel.Each(t.Context(), []string{"near", "far"}, func(ctx context.Context, broker string) error {
				if broker == "near" {
					return near
				}
				return pulse.Wait(ctx, nil, farTakes)
			})
			if took := time.Since(began); took != want || (errs[1] == nil) != farAnswers {
				t.Errorf("%s: %v after %v, want %v", what, errs[1], took, want)
			}
		}
		round("slow", nil, time.Second, time.Second, true)
		round("silent", nil, time.Hour, grace, false)
		round("still silent", nil, time.Hour, shortGrace, false)
		round("the only one left", stanzas.Unavailable, time.Minute, time.Minute, true)
		round("slow again", nil, time.Second, time.Second, true)
	})
}
