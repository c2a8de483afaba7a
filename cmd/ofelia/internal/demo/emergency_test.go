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
func (v *visitor) play(scene string, medic, ward int) {
	v.t.Helper()
	v.Press("#next:has([value=" + scene + "]) button")
	v.Expect("#scene-" + scene)
	for id, want := range map[string]int{"#medic": medic, "#ward": ward} {
		if got := webtest.Eval[int](v.Browser, id, `e.querySelectorAll(".lit").length`); got != want {
			v.t.Errorf("at %s, %s has %d sections, want %d", scene, id, got, want)
		}
	}
}

func (v *visitor) playEmergency() {
	whole := len(summary.Names())
	v.goTo("An emergency")
	v.Press("#enrol button")
	v.Expect("#scene-consent", "Now press")
	v.Expect("phone >> #emergency", "disabled")
	v.Press("phone >> .enable")
	v.Expect("phone >> #emergency", "In place at Saltmarsh Infirmary", "In place at Wrenfield Surgery")
	v.Press("phone >> #emergency a")
	card := strings.TrimPrefix(webtest.Eval[string](v.Browser, "phone >> .emergency-card", "e.alt"), "Your emergency card, with the code ")
	v.Expect("#next")

	v.play("off", 0, 0)
	v.Expect("phone >> #off")
	v.play("ask", 0, 0)
	v.Expect("#medic", "dormant", "claim was refused")
	v.play("accident", 0, 0)
	v.play("minor", 2, 0)
	v.Expect("#summary-medic section", "Penicillin", "high risk", "Anaphylaxis", "Latex")
	v.Without("html", "Insulin", "Valadão")
	v.Screenshot("emergency-minor")
	v.play("critical", whole, 0)
	v.Expect("#summary-medic", "Inês Valadão", "Insulin pump", "Type 1 diabetes", "52 mmol/mol")
	v.Without("html", "anxiety", "None recorded")
	v.Audit("emergency")
	v.play("admitted", 0, whole)
	v.Expect("#medic", "dormant", "read was refused")
	v.Expect("wire >> #live", "medic → broker", "broker → clinic", meanings["CLAIM"], meanings["EVENT"])
	v.Without("wire >> html", "Penicillin", "EM-4471", "critical", card)
	v.play("discharged", 0, 0)
	v.Without("html", "Penicillin")

	v.play("history", 0, 0)
	v.Expect("phone >> #reads li:nth-child(1)", "Eastmere Trauma Ward read", "Medicines", "admitted")
	v.Expect("phone >> #reads li:nth-child(2)", "Ambulance 7 read", "Medicines", "critical")
	v.Expect("phone >> #reads li:nth-child(3):last-child", "Ambulance 7 read", "\nAllergies, Injuries\n", "minor", "Saltmarsh", "Wrenfield")
	v.Press("phone >> #tab-history")
	v.Press("phone >> #history-all summary")
	v.Expect("phone >> #history-all", "County Dispatch published an event", "Ambulance 7 was refused", "lost access")

	v.Press("#restart button")
	v.Expect("#next", "Switch the phone off")
	v.Press("phone >> #tab-more")
	v.Press("phone >> #to-emergency")
	v.Press("phone >> .disable")
	v.Expect("#scene-consent", "Now press")
}

func TestEmergencyFromAnEmptyWallet(t *testing.T) {
	t.Parallel()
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
