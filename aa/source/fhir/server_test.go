package fhir_test

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/ofelia-federation/ofelia/aa/source"
	"github.com/ofelia-federation/ofelia/aa/source/fhir"
	"github.com/ofelia-federation/ofelia/aa/source/sourcetest"
	"github.com/ofelia-federation/ofelia/internal/testenv"
)

const (
	ana       = "ana.v7"
	anaRecord = `{"resourceType":"Patient","id":"ana.v7","name":[{"given":["Ana"],"family":"Valadim"}],"birthDate":"1980-02-03"}`
	peanut    = `{"resourceType":"AllergyIntolerance","id":"a1","patient":{"reference":"Patient/ana.v7"},"code":{"text":"Peanut"}}`
	// A label that only a medicine carries, and a link to another patient's result.
	ward = anaRecord + peanut + `
{"resourceType":"MedicationRequest","id":"r1","subject":{"reference":"Patient/ana.v7"},"medicationReference":{"reference":"Medication/m1"}}
{"resourceType":"MedicationRequest","id":"r2","subject":{"reference":"Patient/ana.v7"},"medicationReference":{"reference":"Medication/m2"}}
{"resourceType":"Observation","id":"o1","subject":{"reference":"Patient/ana.v7"},"note":[{"text":"On warfarin"}],"hasMember":[{"reference":"Observation/o2","display":"Rui's ferritin"},{"reference":"Observation/lost"}]}
{"resourceType":"Medication","id":"m1","code":{"text":"Warfarin"},"ingredient":[{"itemReference":{"reference":"Substance/s1"}}]}
{"resourceType":"Medication","id":"m2","meta":{"security":[{"code":"R"}]},"code":{"text":"Methadone"}}
{"resourceType":"Substance","id":"s1","code":{"text":"Lactose"}}
{"resourceType":"Patient","id":"rui.k2","name":[{"given":["Rui"],"family":"Outeiro"}]}
{"resourceType":"AllergyIntolerance","id":"a2","patient":{"reference":"Patient/rui.k2"},"code":{"text":"Latex"}}
{"resourceType":"Observation","id":"o2","subject":{"reference":"Patient/rui.k2"},"code":{"text":"Ferritin"}}`
)

var allergies = []string{"health.allergies"}

func TestServerConforms(t *testing.T) {
	m, dir := newMock(t, ward), t.TempDir()
	write(t, filepath.Join(dir, "token"), "secret")
	server, err := source.Open(source.Config{FHIRServer: &fhir.ServerConfig{URL: m.URL + "/r4", TokenFile: "token"}}, dir, nil)
	check(t, err)
	sourcetest.Run(t, sourcetest.Fixture{
		Source: server,
		People: map[string]map[string]any{
			ana:      {"name": "Ana Valadim", "birthdate": "1980-02-03"},
			"rui.k2": {"name": "Rui Outeiro", "health.conditions": []any{}},
		},
		Change: func(t *testing.T) (string, string, any) {
			m.store(t, strings.ReplaceAll(ward, "Valadim", "Sobral"))
			return ana, "name", "Ana Sobral"
		},
		Break: func(*testing.T) func() {
			m.on("/", reply(http.StatusNotFound, "<h1>No such site</h1>"))
			return func() { m.on("", nil) }
		},
	})
}

// views returns a record as a reader of everything sees it, and as one who may
// see neither treatments nor what is restricted.
func views(t *testing.T, s source.Sectioned, subject string, sorted bool) string {
	t.Helper()
	names, err := s.Attributes(t.Context(), subject)
	check(t, err)
	untreated := slices.DeleteFunc(slices.Clone(names), func(name string) bool {
		return name == "health.medications" || name == "health.procedures" || name == "health.immunizations"
	})
	var out strings.Builder
	for i, allowed := range [][]string{names, untreated} {
		values, err := s.ValuesWithin(t.Context(), subject, allowed, allowed, i == 0)
		check(t, err)
		for _, name := range allowed {
			if section, ok := values[name].([]json.RawMessage); ok && sorted {
				slices.SortFunc(section, slices.Compare)
			}
			fmt.Fprintf(&out, "%s: %s\n", name, values[name])
		}
	}
	return out.String()
}

// sameEitherWay compares a server with a file. Searches bring a section type by
// type, so they may give its resources in another order.
func sameEitherWay(t *testing.T, content, subject string, arrange func(*mock)) {
	t.Helper()
	files, err := fhir.Open(fhir.Config{Path: write(t, filepath.Join(t.TempDir(), "record.json"), content)}, nil)
	check(t, err)
	for _, searching := range []bool{false, true} {
		m := newMock(t, content)
		m.noEverything = searching
		arrange(m)
		got, want := views(t, m.open(t, fhir.ServerConfig{}), subject, searching), views(t, files, subject, searching)
		if !strings.Contains(want, `"resourceType":"Patient"`) {
			t.Fatalf("the file has no subject %s", subject)
		}
		for i := 0; got != want; i++ {
			if i == min(len(got), len(want)) || got[i] != want[i] {
				t.Fatalf("searching %t: the server gives\n%.400s\nand the file\n%.400s", searching, got[max(0, i-100):], want[max(0, i-100):])
			}
		}
	}
}

func TestServerGivesWhatFilesGive(t *testing.T) {
	t.Run("what a record only refers to", func(t *testing.T) { sameEitherWay(t, ward, ana, func(*mock) {}) })
	t.Run("a server that ignores parameters", func(t *testing.T) { sameEitherWay(t, ward, ana, func(m *mock) { m.careless = true }) })

	root := testenv.Shared(t, "data", "fhir")
	for _, pattern := range []string{"bulk/*", "synthea/Patria*", "ips/epic*", "ips/*minimal*", "hl7-r4/*-f20?.json", "security-labels/*patient*"} {
		t.Run(pattern, func(t *testing.T) {
			t.Parallel()
			paths, err := filepath.Glob(filepath.Join(root, pattern))
			check(t, err)
			var content, subject string
			var stored []string
			for _, path := range paths {
				data, err := os.ReadFile(path)
				check(t, err)
				content += string(data)
			}
			for _, s := range newMock(t, content).resources {
				if s.ResourceType == "Patient" {
					subject = s.ID
				}
				// A server rewrites these references when it stores a bundle.
				if s.urn != "" && s.ID != "" {
					stored = append(stored, s.urn, s.ResourceType+"/"+s.ID)
				}
			}
			content = strings.NewReplacer(stored...).Replace(content)
			// Outside the export there is one patient, to whom a server would give it all.
			sameEitherWay(t, content, subject, func(m *mock) { m.pageSize, m.careless = 7, pattern != "bulk/*" })
		})
	}
}

func TestNoOtherPatientIsPassedOn(t *testing.T) {
	m := newMock(t, ward)
	m.careless = true
	got := views(t, m.open(t, fhir.ServerConfig{Search: true}), ana, false)
	if !strings.Contains(got, "Peanut") || strings.Contains(got, "Latex") || strings.Contains(got, "erritin") || strings.Contains(got, "Outeiro") {
		t.Error(got)
	}
	for _, r := range m.received() {
		if strings.Contains(r.RequestURI, "everything") {
			t.Errorf("search is set, but it asked for %s", r.RequestURI)
		}
	}
}

func TestASectionIsNeverRemembered(t *testing.T) {
	m := newMock(t, anaRecord+peanut)
	server := m.open(t, fhir.ServerConfig{})
	before := views(t, server, ana, false)
	m.store(t, anaRecord)
	if after := views(t, server, ana, false); !strings.Contains(before, "Peanut") || strings.Contains(after, "Peanut") {
		t.Errorf("before:\n%safter:\n%s", before, after)
	}
	if got := m.received()[0].Header.Get("Cache-Control"); got != "no-cache" {
		t.Errorf("Cache-Control is %q", got)
	}
}

func TestSearchesStandInForEverything(t *testing.T) {
	for _, status := range []int{400, 404, 405, 501} {
		m := newMock(t, ward)
		m.on("$everything", reply(status, ""))
		if got := views(t, m.open(t, fhir.ServerConfig{}), ana, false); !strings.Contains(got, "Peanut") {
			t.Errorf("after %d: %s", status, got)
		}
	}
}

func TestOnlyATypeInNoSectionMayBeRefused(t *testing.T) {
	m := newMock(t, ward)
	m.on("Observation?", reply(http.StatusForbidden, ""))
	fails(t, m.open(t, fhir.ServerConfig{Search: true}), "searching for Observation: it answered 403")
	if got := views(t, m.open(t, fhir.ServerConfig{Search: true, Sections: map[string]string{"Observation": ""}}), ana, false); !strings.Contains(got, "Peanut") {
		t.Error(got)
	}
}

func TestASectionThatWasNotSearchedIsNotHeld(t *testing.T) {
	m := newMock(t, ward+`{"resourceType":"Flag","id":"f1","subject":{"reference":"Patient/ana.v7"},"code":{"text":"Falls"}}`)
	m.on("metadata", reply(http.StatusOK, `{"resourceType":"CapabilityStatement","fhirVersion":"4.0.1","rest":[{"resource":[{"type":"Flag"},{"type":"Procedure"}]}]}`))
	server := m.open(t, fhir.ServerConfig{Sections: map[string]string{"Flag": "health.alerts"}})
	names, err := server.Attributes(t.Context(), ana)
	check(t, err)
	values, err := server.Values(t.Context(), ana, slices.DeleteFunc(names, func(name string) bool { return !strings.HasPrefix(name, "health.") }))
	check(t, err)
	held := slices.Sorted(maps.Keys(values))
	if !slices.Equal(held, []string{"health.alerts", "health.demographics", "health.procedures"}) || !strings.Contains(fmt.Sprintf("%s", values["health.alerts"]), "Falls") {
		t.Errorf("held %v, with the alerts %s", held, values["health.alerts"])
	}
}

func TestWhoIsUnknown(t *testing.T) {
	m := newMock(t, ward)
	server := m.open(t, fhir.ServerConfig{})
	for _, subject := range []string{"", ".", "..", "../metadata", "a/b", "a?_id=b", "a,b", "a#", "%2e%2e", "$everything", "_history", "a\n"} {
		if names, err := server.Attributes(t.Context(), subject); names != nil || err != nil || len(m.received()) > 0 {
			t.Errorf("%q gave %v, %v, or reached the server", subject, names, err)
		}
	}
	for _, status := range []int{http.StatusNotFound, http.StatusGone} {
		m.on("Patient/", reply(status, ""))
		if values, err := server.Values(t.Context(), ana, allergies); len(values) > 0 || err != nil {
			t.Errorf("%d gave %v, %v", status, values, err)
		}
	}
	m.on("/", reply(http.StatusNotFound, ""))
	fails(t, server, "set url to the base")
}
