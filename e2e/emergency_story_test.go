package e2e

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/ofelia-federation/ofelia/events"
	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/internal/xmppserver"
	"github.com/ofelia-federation/ofelia/rp"
)

func TestFromAccidentToDischarge(t *testing.T) {
	t.Parallel()
	t.Run("embedded", func(t *testing.T) {
		t.Parallel()
		accidentToDischarge(t, "synthea/Claudie_Walsh.json", testfed.Options{})
	})
	t.Run("prosody over bosh", func(t *testing.T) {
		t.Parallel()
		accidentToDischarge(t, "ips/epic-connectathon.json", testfed.Options{Server: xmppserver.Prosody, BOSH: true})
	})
	t.Run("ejabberd on mariadb", func(t *testing.T) {
		t.Parallel()
		accidentToDischarge(t, "synthea/Patria_Schimmel.json", testfed.Options{Server: xmppserver.Ejabberd, DSN: testenv.MariaDB(t)})
	})
}

func accidentToDischarge(t *testing.T, sample string, opts testfed.Options) {
	indexed := indexedCounts(t, sample)
	// They say who gave care, and are no part of a patient's record.
	delete(indexed, "Practitioner")
	delete(indexed, "Organization")
	opts.Emergency = true
	w := startWorld(t, opts)
	e := w.protect(w.splitSample(sample))
	check(t, e.wallet.Close())

	episode := e.accident()
	e.heard(episode, 1, e.Hospital, e.Clinic)
	e.dormant("before the ambulance is on the scene", e.Medic, episode)

	e.onScene(episode, "minor")
	medic := e.claim(e.Medic, episode)
	reading := must(e.Medic.Read(e.ctx, medic))(t)
	equal(t, "sections for a minor injury", fmt.Sprint(slices.Sorted(maps.Keys(reading.Values))), fmt.Sprint([]string{allergies, trauma}))
	equal(t, "allergies", len(resources(t, reading.Values[allergies])), indexed["AllergyIntolerance"])

	e.onScene(episode, "critical")
	reading = must(e.Medic.Read(e.ctx, medic))(t)
	equal(t, "resources for a critical one", fmt.Sprint(countTypes(t, reading)), fmt.Sprint(indexed))
	for _, answer := range reading.Answers {
		if part := len(resources(t, answer.Values[allergies])); part == 0 || part == indexed["AllergyIntolerance"] {
			t.Errorf("one authority gave %d allergies, which is not a part of them", part)
		}
	}

	equal(t, "receipts for the admission", e.step(e.Ward, "admitted", episode).Receipts, 2)
	e.shutOut("the ambulance after the hand-over", e.Medic, medic)
	ward := e.claim(e.Ward, episode)
	equal(t, "resources for the ward", fmt.Sprint(countTypes(t, must(e.Ward.Read(e.ctx, ward))(t))), fmt.Sprint(indexed))

	// The ward knows the episode by now, and needs no card.
	equal(t, "receipts for the discharge", must(e.Ward.Events.Publish(e.ctx, events.Event{Type: "discharged", Episode: episode}))(t).Receipts, 2)
	e.shutOut("the ward after the discharge", e.Ward, ward)

	check(t, e.OpenWallet(e.ctx, e.wallet))
	const firstSections = "allergies trauma"
	const otherSections = "care_plans conditions consultations demographics devices family_history immunizations medications other procedures results"
	const allSections = "allergies " + otherSections + " trauma"
	e.logShows(episode,
		"event | County Dispatch | accident | ",
		"refuse | Ambulance 7 | accident | ",
		"event | Ambulance 7 | on-scene, minor | ",
		"wake | Ambulance 7 | on-scene, minor | "+firstSections,
		"claim | Ambulance 7 | on-scene, minor | "+firstSections,
		"read | Ambulance 7 | on-scene, minor | "+firstSections,
		"event | Ambulance 7 | on-scene, critical | ",
		"wake | Ambulance 7 | on-scene, critical | "+otherSections,
		"read | Ambulance 7 | on-scene, critical | "+allSections,
		"event | Eastmere Trauma Ward | admitted | ",
		"sleep | Ambulance 7 | admitted | "+allSections,
		"wake | Eastmere Trauma Ward | admitted | "+allSections,
		"refuse | Ambulance 7 | admitted | ",
		"refuse | Ambulance 7 | admitted | ",
		"claim | Eastmere Trauma Ward | admitted | "+allSections,
		"read | Eastmere Trauma Ward | admitted | "+allSections,
		"event | Eastmere Trauma Ward | discharged | ",
		"sleep | Eastmere Trauma Ward | discharged | "+allSections,
		"refuse | Eastmere Trauma Ward | discharged | ",
		"refuse | Eastmere Trauma Ward | discharged | ",
	)
}

// logShows checks all that the wallet shows of an episode, from each authority,
// as "action | who | event | sections".
func (e *emergency) logShows(episode string, want ...string) {
	e.t.Helper()
	lines := make(map[string][]string)
	for _, entry := range must(e.wallet.Log(e.ctx))(e.t) {
		if entry.Episode == episode {
			sections := strings.ReplaceAll(strings.Join(entry.Attributes, " "), "health.", "")
			lines[entry.Authority.Name] = append(lines[entry.Authority.Name], strings.Join([]string{entry.Action, entry.Party.Name, entry.Event, sections}, " | "))
		}
	}
	for _, authority := range []string{"Saltmarsh Infirmary", "Wrenfield Surgery"} {
		equal(e.t, "the log of "+authority, "\n"+strings.Join(lines[authority], "\n"), "\n"+strings.Join(want, "\n"))
	}
}

func TestARecordOfFiveMegabytesArrivesWholeThroughProsody(t *testing.T) {
	t.Parallel()
	w := startWorld(t, testfed.Options{Server: xmppserver.Prosody, Emergency: true})
	var traces []json.RawMessage
	for size := 0; size < 5<<20; size += len(traces[len(traces)-1]) {
		samples := strings.Repeat(fmt.Sprint(2000+len(traces), " "), 20_000)
		traces = append(traces, aboutPatient("Observation", fmt.Sprint("ecg-", len(traces)), `"valueSampledData":{"data":"`+samples+`"}`))
	}
	w.serveFHIR(w.Hospital, traces...)
	e := w.protect("patient")
	_, token := e.awake("critical")

	arrived := make(map[string]bool)
	for _, resource := range resources(t, must(e.Medic.Read(e.ctx, token))(t).Values["health.results"]) {
		arrived[string(resource)] = true
	}
	equal(t, "results, with the clinic's one", len(arrived), len(traces)+1)
	for i, trace := range traces {
		equal(t, fmt.Sprint("trace ", i, " is whole"), arrived[string(trace)], true)
	}
}

// countTypes counts a reading's resources, once each: both authorities hold the
// Patient, and an injury is in two sections.
func countTypes(t *testing.T, reading rp.Reading) map[string]int {
	t.Helper()
	counts, seen := make(map[string]int), make(map[string]bool)
	for _, value := range reading.Values {
		for _, resource := range resources(t, value) {
			if !seen[string(resource)] {
				seen[string(resource)] = true
				counts[resourceType(t, resource)]++
			}
		}
	}
	return counts
}
