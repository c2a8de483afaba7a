package ofeliatest_test

import (
	"errors"
	"testing"

	"github.com/ofelia-federation/ofelia/ofeliatest"
	"github.com/ofelia-federation/ofelia/rp"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

func TestABotThatIsDrivenByHand(t *testing.T) {
	ctx, federation := t.Context(), ofeliatest.New(t)
	bot := federation.Bot(t, map[string]any{"birthdate": "1990-05-06", "club.tier": "gold"}, nil)
	must := func(_ any, err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}

	request, err := federation.Party.Ask(ctx, rp.Ask{Attributes: []string{"age_over_18", "club.tier"}})
	must(nil, err)
	must(bot.Scan(ctx, request.Link))
	must(bot.Approve(ctx, request.ID, walletsim.Approval{}))
	token, err := request.Wait(ctx)
	must(nil, err)
	reading, err := federation.Party.Read(ctx, token)
	if err != nil || !reading.Values["age_over_18"].Bool() || reading.Values["club.tier"].Text() != "gold" || reading.Answers[0].Class != "test" {
		t.Fatalf("got %+v, %v", reading, err)
	}

	must(nil, bot.Revoke(ctx, request.ID))
	if _, err := federation.Party.Read(ctx, token); !errors.Is(err, rp.ErrRevoked) {
		t.Errorf("after the revocation: %v", err)
	}
}
