package e2e

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/ofelia-federation/ofelia/aa/source/fhir"
	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/stanzas"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

type bundle struct {
	ResourceType string        `json:"resourceType"`
	Type         string        `json:"type"`
	Entry        []bundleEntry `json:"entry"`
}

type bundleEntry struct {
	FullURL  string          `json:"fullUrl,omitempty"`
	Resource json.RawMessage `json:"resource"`
}

// serveBundle restarts an authority with a file of these entries as its source.
func (w *world) serveBundle(a *testfed.Authority, entries []bundleEntry) {
	w.t.Helper()
	path := filepath.Join(w.t.TempDir(), "record.json")
	check(w.t, os.WriteFile(path, must(json.Marshal(bundle{"Bundle", "collection", entries}))(w.t), 0o600))
	a.Config.Data, a.Config.Source.FHIR = nil, &fhir.Config{Path: path}
	w.restart(a)
}

// serveFHIR serves resources that are [aboutPatient].
func (w *world) serveFHIR(a *testfed.Authority, resources ...json.RawMessage) {
	w.t.Helper()
	entries := []bundleEntry{{Resource: json.RawMessage(`{"resourceType":"Patient","id":"patient"}`)}}
	for _, resource := range resources {
		entries = append(entries, bundleEntry{Resource: resource})
	}
	w.serveBundle(a, entries)
}

func aboutPatient(resourceType, id, members string) json.RawMessage {
	owner := "subject"
	if resourceType == "AllergyIntolerance" {
		owner = "patient"
	}
	return fmt.Appendf(nil, `{"resourceType":%q,"id":%q,%q:{"reference":"Patient/patient"},%s}`, resourceType, id, owner, members)
}

// splitSample deals each type of resource in a sample between the hospital and
// the clinic, and returns the patient's ID.
func (w *world) splitSample(sample string) (subject string) {
	w.t.Helper()
	var whole bundle
	check(w.t, json.Unmarshal(must(os.ReadFile(testenv.Shared(w.t, "data", "fhir", sample)))(w.t), &whole))
	var parts [2][]bundleEntry
	dealt := make(map[string]int)
	for _, entry := range whole.Entry {
		kind := resourceType(w.t, entry.Resource)
		hand := dealt[kind] % 2
		switch {
		case kind == "Patient":
			parts[1] = append(parts[1], entry)
			var patient struct{ ID string }
			check(w.t, json.Unmarshal(entry.Resource, &patient))
			if subject = patient.ID; subject == "" {
				subject = strings.TrimPrefix(entry.FullURL, "urn:uuid:")
			}
		case strings.HasPrefix(kind, "Medication"):
			hand = 0 // a medicine stays with its prescription
		}
		parts[hand] = append(parts[hand], entry)
		dealt[kind]++
	}
	w.serveBundle(w.Hospital, parts[0])
	w.serveBundle(w.Clinic, parts[1])
	return subject
}

// indexedCounts returns how many resources of each type the samples' index gives a file.
func indexedCounts(t *testing.T, sample string) map[string]int {
	t.Helper()
	counts := make(map[string]int)
	for row := range strings.Lines(string(must(os.ReadFile(testenv.Shared(t, "data", "fhir", "index.tsv")))(t))) {
		if cells := strings.Split(row, "\t"); cells[0] == sample {
			for count := range strings.FieldsSeq(cells[len(cells)-1]) {
				kind, number, _ := strings.Cut(count, "=")
				counts[kind] = must(strconv.Atoi(number))(t)
			}
		}
	}
	equal(t, "patients that the index lists in "+sample, counts["Patient"], 1)
	return counts
}

func resources(t *testing.T, section stanzas.Value) (list []json.RawMessage) {
	t.Helper()
	check(t, json.Unmarshal(section.JSON, &list))
	return list
}

func resourceType(t *testing.T, resource json.RawMessage) string {
	t.Helper()
	var head struct{ ResourceType string }
	check(t, json.Unmarshal(resource, &head))
	return head.ResourceType
}

func TestWhatIsRestrictedOrRestatedNeedsItsOwnConsent(t *testing.T) {
	t.Parallel()
	const other, label = "health.other", `"meta":{"security":[{"system":"http://terminology.hl7.org/CodeSystem/v3-Confidentiality","code":"R"}]},`
	w := startWorld(t, testfed.Options{Emergency: true})
	w.serveFHIR(w.Hospital,
		aboutPatient("AllergyIntolerance", "open", `"code":{"text":"sesame"}`),
		aboutPatient("AllergyIntolerance", "labelled", label+`"code":{"text":"abacavir"}`))
	w.serveFHIR(w.Clinic,
		aboutPatient("AllergyIntolerance", "open", `"code":{"text":"birch"}`),
		aboutPatient("DocumentReference", "letter", `"description":"referral"`))
	e := w.protect("patient")
	finds := func(what string, party *testfed.Party, token rp.Token, want string) {
		t.Helper()
		values := must(json.Marshal(must(party.Read(e.ctx, token))(t).Values))(t)
		var found []string
		for _, word := range []string{"sesame", "birch", "abacavir", "referral"} {
			if bytes.Contains(values, []byte(word)) {
				found = append(found, word)
			}
		}
		equal(t, what, strings.Join(found, " "), want)
	}

	episode, token := e.awake("minor")
	finds("a minor injury", e.Medic.Party, token, "sesame birch")
	refused(t, "asking for the rest", errOf(e.Medic.Read(e.ctx, token, other)), stanzas.NotGranted)
	e.onScene(episode, "critical")
	finds("the whole record", e.Medic.Party, token, "sesame birch referral")
	e.enable(func(p *walletsim.EmergencyPolicy) { p.Restricted = true })
	finds("once she has opted in", e.Medic.Party, token, "sesame birch abacavir referral")

	e.deregulate(e.wallet)
	finds("an ordinary grant", e.Shop, e.grant(e.wallet, allergies), "sesame birch")
	finds("one that opts in", e.Shop, e.grantOn(walletsim.Approval{Restricted: true}, e.wallet, allergies), "sesame birch abacavir")
	sections := must(e.wallet.Emergency(e.ctx))(t).Credentials[0].Sections
	finds("one of the whole record", e.Shop, e.grant(e.wallet, sections...), "sesame birch referral")
	request := e.scanned(rp.Ask{Attributes: []string{allergies, other}}, e.wallet)
	refused(t, "one of less", errOf(e.wallet.Approve(e.ctx, request.ID, walletsim.Approval{})), stanzas.NotGranted, "whole record")

	policy := walletsim.ReadyMade()
	policy.Filters[0].Sections = []string{allergies, other}
	refused(t, "a policy that wakes it with less", errOf(e.wallet.EnableEmergency(e.ctx, policy)), stanzas.NotGranted, "whole record")
	finds("under the policy from before it", e.Medic.Party, token, "sesame birch abacavir referral")
}
