package peer

import (
	"context"
	"log/slog"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/stanzas"
)

func TestTheCallsOfOneExchangeTakeTurns(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := &Server{Address: "authority.example", Key: seal.NewKey(), Now: time.Now, Log: slog.New(slog.DiscardHandler)}
		running, release := make(chan struct{}, stanzas.MaxItems), make(chan struct{})
		HandleCall(s, func(context.Context, Caller, *consent.Unenrol) (consent.Done, error) {
			running <- struct{}{}
			<-release
			return consent.Done{}, nil
		})
		sealed, err := consent.SealCall(new(consent.Unenrol), seal.NewKey().Signer(), s.Address, s.Key.Public(), s.Now())
		if err != nil {
			t.Fatal(err)
		}
		go s.handlers[stanzas.StateUnenrol](t.Context(), "ana@id.example", slices.Repeat([]stanzas.Item{{Body: sealed}}, stanzas.MaxItems))

		synctest.Wait()
		atOnce := len(running)
		close(release)
		synctest.Wait()
		if atOnce != 1 || len(running) != stanzas.MaxItems {
			t.Errorf("%d calls ran at once on one seat, and %d in all", atOnce, len(running))
		}
	})
}
