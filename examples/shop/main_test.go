package main

import (
	"context"
	"testing"

	"github.com/ofelia-federation/ofelia/ofeliatest"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

func TestOnlyAStudentWhoSaysSoPaysLess(t *testing.T) {
	federation := ofeliatest.New(t)
	pays := func(student bool, decide walletsim.Decider) int {
		bot := federation.Bot(t, map[string]any{"edu.student": student}, decide)
		pounds, err := price(t.Context(), federation.Party, func(link string) {
			if _, err := bot.Scan(t.Context(), link); err != nil {
				t.Fatal(err)
			}
		})
		if err != nil {
			t.Fatal(err)
		}
		return pounds
	}
	deny := func(ctx context.Context, w *walletsim.Wallet, r walletsim.Request) error { return w.Deny(ctx, r.ID) }

	got := [3]int{pays(true, walletsim.ApproveAll), pays(false, walletsim.ApproveAll), pays(true, deny)}
	if got != [3]int{20, 25, 25} {
		t.Errorf("a student, a graduate and a student who would not say paid %v", got)
	}
}
