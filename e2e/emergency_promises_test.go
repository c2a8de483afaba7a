package e2e

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/aa"
	"github.com/ofelia-federation/ofelia/events"
	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/episode"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/stanzas"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

func TestPromiseWalletSwitchedOff(t *testing.T) {
	e := newEmergency(t)
	check(t, e.wallet.Close())
	before := len(e.notes(sent|received, "wallet"))
	// The consent is at rest: nothing that was in memory is needed.
	e.Clock.Advance(20 * 24 * time.Hour)
	e.restartBroker()
	e.restart(e.Hospital)
	e.restart(e.Clinic)
	_, token := e.awake("critical")
	e.sees("the medic", e.Medic, token, wholeRecord)
	equal(t, "stanzas of the wallet", len(e.notes(sent|received, "wallet")), before)
}

func TestPromiseDormantDisclosesNothing(t *testing.T) {
	e := newEmergency(t)
	open, _ := e.awake("critical")
	closed, _ := e.awake("critical")
	e.step(e.Dispatch, "cancelled", closed)
	// The ward is admitted to the scene, where only an ambulance may read.
	e.publish(e.Medic, events.Event{Type: "on-scene", Episode: open, Severity: "critical", Admit: []string{e.Ward.Address}})
	nobody := e.publish(e.Dispatch, events.Event{Type: "accident", Card: episode.CardCode(seal.NewKey().Public())}).Episode

	looks := make(map[string][]string)
	for what, c := range map[string]struct {
		name  string
		party *testfed.Party
		claim rp.Claim
	}{
		"no such episode":      {"medic", e.Medic.Party, rp.Claim{Episode: seal.NewID()}},
		"no such credential":   {"medic", e.Medic.Party, rp.Claim{Episode: nobody}},
		"nothing awake yet":    {"medic", e.Medic.Party, rp.Claim{Episode: e.accident()}},
		"a closed episode":     {"medic", e.Medic.Party, rp.Claim{Episode: closed}},
		"another purpose":      {"medic", e.Medic.Party, rp.Claim{Episode: open, Purpose: "research"}},
		"not admitted":         {"othermedic", e.OtherMedic.Party, rp.Claim{Episode: open}},
		"the wrong kind":       {"ward", e.Ward.Party, rp.Claim{Episode: open}},
		"no responder at all":  {"shop", e.Shop, rp.Claim{Episode: open}},
		"a card as an episode": {"medic", e.Medic.Party, rp.Claim{Episode: e.card}},
	} {
		token, err := c.party.Claim(e.ctx, c.claim)
		refused(t, what, err, rp.ErrDormant)
		replies := e.exchanges(received, c.name, stanzas.StateClaim)
		look := fmt.Sprint(token, err, " in a reply of ", len(replies[len(replies)-1].Data.Items[0].Body), " bytes")
		looks[look] = append(looks[look], what)
	}
	if len(looks) != 1 {
		t.Errorf("refusals differ: %q", looks)
	}
	equal(t, "claims granted in the open episode", len(e.during(open, e.Hospital, aa.ActionClaim)), 1)
}

func TestPromiseOnlyWhatTheEventCallsFor(t *testing.T) {
	e := newEmergency(t)
	id, medic := e.awake("minor")
	e.sees("a minor injury", e.Medic, medic, firstAid)
	reading, err := e.Medic.Read(e.ctx, medic, "health.medications")
	refused(t, "a section that is asleep", err, stanzas.NotGranted)
	equal(t, "its values", len(reading.Values), 0)
	e.dormant("an ambulance that is not admitted", e.OtherMedic, id)

	e.publish(e.Medic, events.Event{Type: "on-scene", Episode: id, Severity: "critical", Admit: []string{e.OtherMedic.Address}})
	other := e.claim(e.OtherMedic, id)
	e.sees("a critical injury", e.Medic, medic, wholeRecord)
	e.sees("the ambulance called in", e.OtherMedic, other, wholeRecord)

	e.onScene(id, "minor")
	e.sees("minor after all", e.Medic, medic, firstAid)
	e.shutOut("the ambulance sent away", e.OtherMedic, other)

	e.publish(e.Medic, events.Event{Type: "on-scene", Episode: id, Severity: "critical", Purpose: "research"})
	e.shutOut("an event for another purpose", e.Medic, medic)
	refused(t, "a claim for that purpose", errOf(e.Medic.Claim(e.ctx, rp.Claim{Episode: id, Purpose: "research"})), rp.ErrDormant)
}

func TestPromiseNothingReopens(t *testing.T) {
	e := newEmergency(t)
	c := e.newCourier("othermedic", e.OtherMedic)
	critical := func(id string) parcel {
		return c.wrap(e.signerOf("medic"), episode.Event{Episode: id, Type: "on-scene", Severity: "critical", Admit: []string{e.Medic.Address}})
	}
	id, medic := e.awake("minor")
	first, late := critical(id), critical(id)
	equal(t, "receipts", c.deliver(first), 2)
	e.sees("an event in time", e.Medic, medic, wholeRecord)
	e.onScene(id, "minor")
	equal(t, "receipts for a repeat and a late event", c.deliver(first)+c.deliver(late), 4)
	e.sees("after those", e.Medic, medic, firstAid)

	e.publish(e.Medic, events.Event{Type: "admitted", Episode: id, Admit: []string{e.Ward.Address}})
	ward := e.claim(e.Ward, id)
	e.onScene(id, "critical")
	e.shutOut("an ambulance that reports again after the hand-over", e.Medic, medic)
	_, err := e.attempt(e.ctx, e.Medic, events.Event{Type: "admitted", Episode: id})
	refused(t, "an ambulance that takes the patient back", err, stanzas.NotGranted)
	e.sees("the ward meanwhile", e.Ward, ward, wholeRecord)

	e.step(e.Ward, "discharged", id)
	e.step(e.Ward, "admitted", id)
	e.shutOut("an admission after the discharge", e.Ward, ward)

	reversed := episode.NewID(c.locator.Tag())
	accident := c.wrap(e.signerOf("dispatch"), episode.Event{Episode: reversed, Type: "accident", Admit: []string{e.Medic.Address}})
	for _, p := range []parcel{c.wrap(e.signerOf("medic"), episode.Event{Episode: reversed, Type: "cancelled"}), critical(reversed), accident} {
		c.deliver(p)
	}
	e.heard(reversed, 3, e.Hospital, e.Clinic)
	e.dormant("an episode that arrives backwards", e.Medic, reversed)
	equal(t, "wakes in it", len(e.during(reversed, e.Hospital, aa.ActionWake)), 0)
}

func TestPromiseBlindCarriers(t *testing.T) {
	e := newEmergency(t)
	e.enable(func(p *walletsim.EmergencyPolicy) { p.ByIdentifier = true })
	id, token := e.awake("minor")
	e.onScene(id, "critical")
	e.sees("the medic", e.Medic, token, wholeRecord)

	// The stanzas to the broker and to the node, and the sealed events in the latter.
	posts, items := make(map[int]bool), make(map[int]int)
	for _, x := range e.exchanges(sent, "medic", stanzas.StateEvent) {
		posts[len(x.Data.Items[0].Body)] = true
	}
	for sealed := range newView().see(e.notes(sent, "medic")...).shut {
		if sealType(sealed) == consent.SealedEvent {
			items[len(sealed)]++
		}
	}
	equal(t, "sizes of the two reports to the broker", len(posts), 1)
	equal(t, "reports of each size on the node", fmt.Sprint(slices.Collect(maps.Values(items))), "[2]")

	e.heard(e.publish(e.Ward, events.Event{Type: "admitted", Patient: testfed.PatientID}).Episode, 1, e.Hospital)
	must(e.wallet.Log(e.ctx))(t)

	locator := must(episode.CardLocator(e.card))(t)
	details := []string{`"minor"`, "critical", id, string(must(locator.MarshalText())(t))}
	seen := newView(e.encryptionKey("broker").Open).see(slices.Concat(e.notes(sent|received|logged), e.databaseFiles("broker"), e.cells("broker"))...)
	seen.mustLack(t, "the traffic, the logs and the broker's database", append(details,
		", minor", testfed.PatientID, "482-1907", "4821907", e.card, strings.ReplaceAll(e.card, "-", ""), "penicillin", "warfarin")...)
	equal(t, "kinds of seal that the broker can open", fmt.Sprint(slices.Sorted(maps.Keys(seen.opened))), "[ofelia-call ofelia-reply]")

	seen.keys = append(seen.keys, locator.Key().Open)
	seen.see().mustHold(t, "the same traffic, given the card", details...)
}

func TestPromisePatientSeesAndRevokes(t *testing.T) {
	e := newEmergency(t)
	// Unlike a card, an identifier is the same when she enables access again.
	byIdentifier := func(p *walletsim.EmergencyPolicy) { p.ByIdentifier = true }
	e.enable(byIdentifier)
	admit := func(id string) string {
		return e.publish(e.Ward, events.Event{Type: "admitted", Episode: id, Patient: testfed.PatientID}).Episode
	}
	id := admit("")
	e.heard(id, 1, e.Hospital, e.Clinic)
	token := e.claim(e.Ward, id)
	must(e.Ward.Read(e.ctx, token, allergies))(t)

	must(e.wallet.DisableEmergency(e.ctx))(t)
	var lines []string
	for _, entry := range must(e.wallet.Log(e.ctx))(t) {
		if entry.Episode == id && entry.Authority.Address == e.Address("clinic") {
			lines = append(lines, fmt.Sprint(entry.Action, " ", len(entry.Attributes)))
			equal(t, "who is named in a "+entry.Action, entry.Party.Name, "Eastmere Trauma Ward")
		}
	}
	equal(t, "actions, and how many sections", strings.Join(lines, ", "), "event 0, wake 3, claim 3, read 1, sleep 3, revoke 3")

	for _, when := range []string{"once she has revoked", "once she has enabled access again"} {
		admit(id)
		reading, err := e.Ward.Read(e.ctx, token)
		refused(t, when, err, rp.ErrRevoked)
		equal(t, when+": answers", len(reading.Answers), 0)
		e.dormant(when, e.Ward, id)
		e.enable(byIdentifier)
	}
	id = admit("")
	e.heard(id, 1, e.Hospital, e.Clinic)
	e.sees("a new episode", e.Ward, e.claim(e.Ward, id), wholeRecord)
}
