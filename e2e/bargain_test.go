package e2e

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/stanzas"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

const (
	birthdate, adult = "birthdate", "age_over_18"
	address, country = "address", "address.country"
	pulse            = "heart_rate"

	balanced = `level = "balanced"`
)

var (
	marketing    = stanzas.Terms{Purposes: []string{"current", "contact"}, Retention: "indefinitely", Recipients: []string{"ours"}}
	thisPurchase = stanzas.Terms{Purposes: []string{"current"}, Retention: "stated-purpose", Recipients: []string{"ours"}}
)

// settlesFor is the need of a shop that asks for too much, and gives way.
func settlesFor(substitutes ...string) rp.Need {
	return rp.Need{Terms: marketing, Least: &thisPurchase, Substitutes: substitutes}
}

func askAge(substitutes ...string) rp.Ask {
	return rp.Ask{Attributes: []string{birthdate}, Needs: map[string]rp.Need{birthdate: settlesFor(substitutes...)}}
}

// customer returns the student's wallet, with an address, a pulse and these preferences.
func (w *world) customer(preferences ...string) *testfed.Wallet {
	w.t.Helper()
	w.University.Data.Set("student", address, map[string]any{"street_address": "14 Rua das Gaivotas", "locality": "Matosinhos", "country": "PT"})
	w.University.Data.Set("student", pulse, 64)
	wallet := w.enrol("student")
	w.prefer(wallet, preferences...)
	return wallet
}

func (w *world) prefer(wallet *testfed.Wallet, lines ...string) {
	w.t.Helper()
	must(wallet.SetPreferences(w.ctx, "preferences.toml", []byte("version = 1\n"+strings.Join(lines, "\n"))))(w.t)
}

// deregulate lets the shop ask a wallet for health data.
func (w *world) deregulate(wallet *testfed.Wallet) {
	w.t.Helper()
	check(w.t, wallet.SetRegulation(w.ctx, "none.toml", []byte("version = 1")))
}

// rule returns a preference for one attribute, with further settings.
func rule(decision, attribute string, settings ...string) string {
	return fmt.Sprintf("[[rule]]\nid = \"%s %s\"\ndecision = %[1]q\nattributes = [%[2]q]\n%s", decision, attribute, strings.Join(settings, "\n"))
}

// put returns a request of the shop's, and the wallet's view of it once any bargaining is over.
func (w *world) put(wallet *testfed.Wallet, ask rp.Ask) (*rp.Request, walletsim.Request) {
	w.t.Helper()
	request := must(w.Shop.Ask(w.ctx, ask))(w.t)
	if request.Link == "" {
		check(w.t, wallet.Sync(w.ctx))
	} else {
		must(wallet.Scan(w.ctx, request.Link))(w.t)
	}
	return request, must(wallet.AwaitReply(w.ctx, request.ID))(w.t)
}

// accept has the person approve a request, and returns its token.
func (w *world) accept(wallet *testfed.Wallet, request *rp.Request) rp.Token {
	w.t.Helper()
	w.approve(wallet, request)
	return must(request.Wait(w.ctx))(w.t)
}

// stands checks a request's status, rounds, and the fit of each attribute.
func (w *world) stands(what string, r walletsim.Request, want string) {
	w.t.Helper()
	got := fmt.Sprintf("%s after %d:", r.Status, r.Rounds)
	for _, a := range r.Attributes {
		got += fmt.Sprintf(" %s=%s", a.Name, a.Fit)
	}
	equal(w.t, what, got, want)
}

// yields checks all that a token lets the shop read.
func (w *world) yields(token rp.Token, want string) rp.Reading {
	w.t.Helper()
	reading := must(w.Shop.Read(w.ctx, token))(w.t)
	equal(w.t, "what the shop reads", spelt(reading), want)
	return reading
}

func spelt(reading rp.Reading) string {
	var pairs []string
	for _, name := range slices.Sorted(maps.Keys(reading.Values)) {
		pairs = append(pairs, name+"="+reading.Values[name].Text())
	}
	return strings.Join(pairs, " ")
}

// decided checks the wallet's own log entries about a request, and returns them.
func (w *world) decided(wallet *testfed.Wallet, id, want string) []walletsim.LogEntry {
	w.t.Helper()
	entries := slices.DeleteFunc(must(wallet.Log(w.ctx))(w.t), func(e walletsim.LogEntry) bool {
		return e.Request != id || e.Authority != walletsim.Member{}
	})
	var got []string
	for _, e := range entries {
		got = append(got, fmt.Sprint(e.Action, e.Attributes))
	}
	if strings.Join(got, " ") != want {
		w.t.Fatalf("the wallet's log: got %v, want %v", got, want)
	}
	return entries
}

func (w *world) restartShop() {
	w.t.Helper()
	check(w.t, w.Shop.Close())
	check(w.t, w.StartParty(w.ctx, w.Shop))
}
