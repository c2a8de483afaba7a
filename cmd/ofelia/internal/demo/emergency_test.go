package demo

import (
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/ofelia-federation/ofelia/internal/summary"
	"github.com/ofelia-federation/ofelia/internal/web/webtest"
	"github.com/ofelia-federation/ofelia/rp"
)

// play presses the story's button, and checks how many sections each responder then has.
func (b *browser) play(scene string, medic, ward int) {
	b.t.Helper()
	b.press("#next:has([value="+scene+"]) button", enter)
	b.expect("#scene-" + scene)
	for id, want := range map[string]int{"#medic": medic, "#ward": ward} {
		if got := on[int](b, id, `e.querySelectorAll(".lit").length`); got != want {
			b.t.Errorf("at %s, %s has %d sections, want %d", scene, id, got, want)
		}
	}
}

func (b *browser) keepBoth(name string) {
	b.screen(1440, 860, "dark")
	b.keep(name + "-dark")
	b.screen(1440, 860, "light")
	b.keep(name)
}

func (b *browser) playEmergency() {
	whole := len(summary.Names())
	b.press("#stories [href*=emergency]", enter)
	b.press("#enrol button", enter)
	b.expect("#scene-consent", "Now press")
	b.expect("phone >> #emergency", "disabled")
	b.keepBoth("e1-enrolled")
	b.press("phone >> .enable", enter)
	b.expect("phone >> #emergency", "In place at Saltmarsh Infirmary", "In place at Wrenfield Surgery")
	b.press("phone >> #emergency a", enter)
	card := strings.TrimPrefix(on[string](b, "phone >> .emergency-card", "e.alt"), "Your emergency card, with the code ")
	b.expect("#next")
	b.keepBoth("e2-card")

	b.play("off", 0, 0)
	b.expect("phone >> #off")
	b.play("ask", 0, 0)
	b.expect("#medic", "dormant", "claim was refused")
	b.keepBoth("e3-dormant")
	b.play("accident", 0, 0)
	b.play("minor", 2, 0)
	b.expect("#summary-medic section", "Penicillin", "high risk", "Anaphylaxis", "Latex")
	b.mustNotHold("html", "Insulin", "Valadão")
	b.keepBoth("e4-minor")
	b.play("critical", whole, 0)
	b.expect("#summary-medic", "Inês Valadão", "Insulin pump", "Type 1 diabetes", "52 mmol/mol")
	b.mustNotHold("html", "anxiety", "None recorded")
	b.keepBoth("e5-critical")
	b.play("admitted", 0, whole)
	b.expect("#medic", "dormant", "read was refused")
	b.expect("wire >> #live", "medic → broker", "broker → clinic", meanings["CLAIM"], meanings["EVENT"])
	b.mustNotHold("wire >> html", "Penicillin", "EM-4471", "critical", card)
	b.keepBoth("e6-admitted")
	b.fitNarrowScreens("e6-admitted", "html", "wire >> html")
	b.play("discharged", 0, 0)
	b.mustNotHold("html", "Penicillin")

	b.play("history", 0, 0)
	b.expect("phone >> #reads li:nth-child(1)", "Eastmere Trauma Ward read", "Medicines", "admitted")
	b.expect("phone >> #reads li:nth-child(2)", "Ambulance 7 read", "Medicines", "critical")
	b.expect("phone >> #reads li:nth-child(3):last-child", "Ambulance 7 read", "\nAllergies, Injuries\n", "minor", "Saltmarsh", "Wrenfield")
	b.keepBoth("e7-history")
	b.press("phone >> #tab-history", enter)
	b.press("phone >> #history-all summary", enter)
	b.expect("phone >> #history-all", "County Dispatch published an event", "Ambulance 7 was refused", "lost access")
	b.keep("e8-log")

	b.press("#restart button", enter)
	b.expect("#next", "Switch the phone off")
	b.press("phone >> #tab-more", enter)
	b.press("phone >> #to-emergency", enter)
	b.press("phone >> .disable", enter)
	b.expect("#scene-consent", "Now press")
}

func TestEmergencyFromAnEmptyWallet(t *testing.T) {
	d := start(t, Options{})
	var traffic atomic.Int64
	d.phone.config.XMPP.Tap = func(bool, []byte) { traffic.Add(1) }
	if err := errors.Join(d.phone.switchOff(), d.phone.switchOn(t.Context())); err != nil {
		t.Fatal(err)
	}
	page, phone := webtest.Visit(t, d.URL+"emergency/"), webtest.Visit(t, d.URL+"phone/")
	play := func(id string) webtest.Reply { return page.Post("play", url.Values{"scene": {id}}) }
	playUpTo := func(last string) {
		for _, s := range scenes[1 : 1+slices.IndexFunc(scenes, func(s scene) bool { return s.ID == last })] {
			play(s.ID).Want(http.StatusOK)
		}
	}

	play("off").Want(http.StatusUnprocessableEntity, "Enable emergency access")
	page.Post("enrol", nil).Want(http.StatusOK, "recovery phrase")
	phone.Post("enable-emergency", nil).Want(http.StatusOK)
	page.Post("enrol", nil).Want(http.StatusOK).Without("recovery phrase")
	play("minor").Want(http.StatusUnprocessableEntity, "not the next step")
	playUpTo("off")
	before := traffic.Load()
	phone.Post("history", nil).Want(http.StatusNotFound)
	page.Post("enrol", nil).Want(http.StatusUnprocessableEntity, "Switch the phone on")
	for _, id := range []string{"ask", "accident", "minor"} {
		play(id).Want(http.StatusOK)
	}
	shown := page.Get().Want(http.StatusOK, "Penicillin", "Latex")
	if after := traffic.Load(); before == 0 || after != before {
		t.Errorf("the phone had %d stanzas when switched off, and now %d", before, after)
	}

	// A shell can be the same ambulance, and loses its access when the story starts again.
	shell := must(d.openParty(t.Context(), medicMember))
	defer shell.Close()
	token := must(shell.Claim(t.Context(), rp.Claim{Episode: shown.Text("episode")}))
	must(shell.Read(t.Context(), token, summary.Allergies))
	page.Post("restart", nil).Want(http.StatusOK)
	if _, err := shell.Read(t.Context(), token); !errors.Is(err, rp.ErrDormant) {
		t.Errorf("after starting again, a read got %v", err)
	}
	playUpTo("admitted")
	page.Get().Want(http.StatusOK, "summary-ward").Without("summary-medic")
}
