package fhir

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

const (
	allergies   = "health.allergies"
	conditions  = "health.conditions"
	medications = "health.medications"
	procedures  = "health.procedures"
	results     = "health.results"
	visits      = "health.consultations"

	ann    = `{"resourceType":"Patient","id":"ann","identifier":[{"system":"urn:mrn","value":"A-1"}],"name":[{"given":["Ana"],"family":"Valadim"}],"birthDate":"1980-02-03"}`
	bob    = `{"resourceType":"Patient","id":"bob","identifier":[{"system":"urn:mrn","value":"B-2"}],"name":[{"given":["Rui"],"family":"Outeiro"}],"birthDate":"1971-09-30"}`
	ofAnn  = `"subject":{"reference":"Patient/ann"}`
	ofBob  = `"subject":{"reference":"Patient/bob"}`
	annURN = "urn:uuid:0a0a0a0a-1111-4222-8333-444444444444"

	labelR  = `"meta":{"security":[{"system":"http://terminology.hl7.org/CodeSystem/v3-Confidentiality","code":"R"}]}`
	inlineR = `"extension":[{"url":"http://hl7.org/fhir/uv/security-label-ds4p/StructureDefinition/extension-inline-sec-label","valueCoding":{"code":"R"}}]`
)

var (
	defaults, _ = newRules(Config{})
	everything  = append([]string{"name", "given_name", "family_name", "birthdate", "gender", "patient_id"}, defaults.sections...)
	treatments  = []string{medications, procedures, "health.immunizations", "health.care_plans", "health.devices"}
)

func except(names ...string) []string {
	return slices.DeleteFunc(slices.Clone(everything), func(name string) bool { return slices.Contains(names, name) })
}

// res returns a resource, given as "Type/id", with the members.
func res(name string, members ...string) string {
	kind, id, _ := strings.Cut(name, "/")
	head := []string{fmt.Sprintf(`"resourceType":%q`, kind)}
	if id != "" {
		head = append(head, fmt.Sprintf(`"id":%q`, id))
	}
	return "{" + strings.Join(append(head, members...), ",") + "}"
}

// with adds members to a resource.
func with(resource, members string) string { return "{" + members + "," + resource[1:] }

// at returns a bundle's entry with a fullUrl.
func at(url, resource string) string {
	return fmt.Sprintf(`{"fullUrl":%q,"resource":%s}`, url, resource)
}

// bundle takes entries, and resources that need no fullUrl.
func bundle(purpose string, entries ...string) string {
	for i, entry := range entries {
		if !strings.HasPrefix(entry, `{"fullUrl"`) && !strings.HasPrefix(entry, `{"request"`) {
			entries[i] = `{"resource":` + entry + "}"
		}
	}
	return res("Bundle", `"type":"`+purpose+`"`, `"entry":[`+strings.Join(entries, ",\n")+"]")
}

func lines(resources ...string) string { return strings.Join(resources, "\n") + "\n" }

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func save(t testing.TB, path, content string) {
	t.Helper()
	must(t, os.WriteFile(path, []byte(content), 0o600))
}

// open serves the contents as 0.json, 1.json and so on.
func open(t testing.TB, cfg Config, contents ...string) *Records {
	t.Helper()
	cfg.Path = t.TempDir()
	for i, content := range contents {
		save(t, filepath.Join(cfg.Path, fmt.Sprint(i, ".json")), content)
	}
	r, err := Open(cfg, nil)
	must(t, err)
	return r
}

// read returns as JSON all that a reader is allowed, or else the error.
func read(t testing.TB, r *Records, subject string, allowed []string, restricted bool) string {
	t.Helper()
	values, err := r.ValuesWithin(t.Context(), subject, allowed, allowed, restricted)
	if err != nil {
		return "error: " + err.Error()
	}
	var encoded strings.Builder
	encoder := json.NewEncoder(&encoded)
	encoder.SetEscapeHTML(false)
	must(t, encoder.Encode(values))
	return encoded.String()
}

// expect checks that got has each text, or lacks it if it begins with "!".
func expect(t testing.TB, got string, texts ...string) {
	t.Helper()
	for _, text := range texts {
		if sought, lack := strings.CutPrefix(text, "!"); strings.Contains(got, sought) == lack {
			t.Errorf("want %s in %.3000s", text, got)
		}
	}
}

// omitted returns each omission as "Type:reason", and then the warnings.
func omitted(t testing.TB, r *Records) string {
	t.Helper()
	omissions, warnings, err := r.index.survey(t.Context(), func(string, map[string]any) {})
	must(t, err)
	var all []string
	for _, o := range omissions {
		all = append(all, o.Type+":"+o.Reason)
	}
	return lines(append(all, warnings...)...)
}
