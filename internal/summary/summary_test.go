package summary

import (
	"encoding/json"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/aa/source/fhir"
	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/stanzas"
)

func TestLines(t *testing.T) {
	const (
		allergy = `{"resourceType":"AllergyIntolerance",`
		request = `{"resourceType":"MedicationRequest",`
		result  = `{"resourceType":"Observation","code":{"text":"Test"},`
		aspirin = `{"resourceType":"Medication","id":"m","code":{"text":"Aspirin"}}`
	)
	for name, c := range map[string]struct {
		resources string
		want      []Line
	}{
		"danger before date": {
			allergy + `"code":{"text":"Latex"},"recordedDate":"2020-01-02T10:00:00Z"},` +
				allergy + `"code":{"coding":[{"code":"1"},{"display":"Egg"}]},"reaction":[{"manifestation":[{"text":"Shock"}],"severity":"severe"}]}`,
			[]Line{{Text: "Egg", Detail: "Shock, severe", Urgent: true}, {Text: "Latex", Date: "2020-01-02"}},
		},
		"refuted allergy": {
			allergy + `"code":{"text":"Egg"},"criticality":"high","verificationStatus":{"coding":[{"code":"refuted"}]}}`,
			[]Line{{Text: "Egg", Status: "refuted"}},
		},
		"current before stopped": {
			request + `"status":"stopped","authoredOn":"2024","medicationCodeableConcept":{"text":"A"}},` + request + `"medicationReference":{"display":"B"}}`,
			[]Line{{Text: "B"}, {Text: "A", Status: "stopped", Date: "2024"}},
		},
		"code alone": {allergy + `"code":{"coding":[{"system":"urn:s","code":"7"}]}}`, []Line{{Text: "7 (urn:s)"}}},
		"referenced medicine": {
			request + `"status":"completed","medicationReference":{"reference":"https://a.example/Medication/m/_history/2"}},` + aspirin,
			[]Line{{Text: "Aspirin", Status: "completed"}},
		},
		"contained medicine": {
			request + `"doNotPerform":true,"medicationReference":{"reference":"#m"},"contained":[` + aspirin + `]}`,
			[]Line{{Text: "Aspirin", Status: "must not be given or done"}},
		},
		"one ID at two authorities": {
			request + `"medicationReference":{"reference":"Medication/m"}},` + aspirin + `,` + strings.Replace(aspirin, "Aspirin", "Warfarin", 1),
			[]Line{{Text: "A medicine that is not named"}, {Text: "Aspirin"}, {Text: "Warfarin"}},
		},
		"exact result":        {result + `"valueQuantity":{"comparator":"<","value":0.50,"unit":"mg"}}`, []Line{{Text: "Test", Detail: "<0.50 mg"}}},
		"components":          {result + `"component":[{"code":{"text":"A"},"valueBoolean":false},{"code":{"text":"B"},"valueInteger":0}]}`, []Line{{Text: "Test", Detail: "A no; B 0"}}},
		"the same fact twice": {aspirin + `,` + aspirin, []Line{{Text: "Aspirin"}}},
		"unknown type":        {`{"resourceType":"RiskAssessment","code":[[{}]],"status":"entered-in-error"}`, []Line{{Text: "Risk assessment", Status: "entered in error"}}},
		"not FHIR":            {`"latex",{"a":1}`, []Line{{Text: "latex"}, {Text: unreadable}}},
		"not JSON":            {`{`, []Line{{Text: unreadable}}},
		"empty":               {``, nil},
	} {
		if got := linesOf(json.RawMessage("[" + c.resources + "]")); !slices.Equal(got, c.want) {
			t.Errorf("%s: got %+v, want %+v", name, got, c.want)
		}
	}
}

func TestAllergiesComeFirst(t *testing.T) {
	values := make(map[string]stanzas.Value)
	for _, name := range []string{"health.added", "health.other", "name", Allergies} {
		values[name] = stanzas.Value{JSON: json.RawMessage("[]")}
	}
	var got []string
	for _, section := range Of(values) {
		got = append(got, section.Title)
	}
	if want := []string{"Allergies", "Other", "health.added"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestPublicRecordsAreReadable(t *testing.T) {
	root := testenv.Shared(t, "data", "fhir")
	for path, want := range map[string]string{
		"bulk":                        "Latex (substance)",
		"hl7-r4":                      "father: Heart Attack",
		"ips/epic-connectathon.json":  "metformin (GLUCOPHAGE) tablet",
		"ips/hl7-bundle-minimal.json": "Product containing anastrozole (medicinal product)",
		"ips/hl7-bundle-no-info-required-sections.json": "James Judge",
		"synthea/Claudie_Walsh.json":                    "Dander (animal) allergy",
		"synthea/Patria_Schimmel.json":                  "Laceration of thigh",
	} {
		var texts []string
		_, _, err := fhir.Inspect(t.Context(), fhir.Config{}, []string{filepath.Join(root, path)}, func(_ string, attributes map[string]any) {
			for _, section := range Of(valuesOf(t, attributes)) {
				for _, line := range section.Lines {
					texts = append(texts, line.Text)
					if line.Text == "" || line.Text == unreadable || strings.Contains(line.Text, "not named") {
						t.Errorf("%s: %s has the line %+v", path, section.Name, line)
					}
				}
			}
		})
		if err != nil || !slices.Contains(texts, want) {
			t.Errorf("%s: no line says %q (%v)", path, want, err)
		}
	}
}

func valuesOf(t *testing.T, attributes map[string]any) map[string]stanzas.Value {
	t.Helper()
	values := make(map[string]stanzas.Value)
	for name, attribute := range attributes {
		value, err := stanzas.NewValue(attribute, time.Now())
		if err != nil {
			t.Fatal(err)
		}
		values[name] = value
	}
	return values
}
