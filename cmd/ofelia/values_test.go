package main

import (
	"bytes"
	"strings"
	"testing"

	"github.com/ofelia-federation/ofelia/stanzas"
)

func TestHealthSectionsAreSummarised(t *testing.T) {
	for want, section := range map[string]string{
		"2031-05-01 Observation Potassium (<3.10 mmol/L)": `[{"resourceType":"Observation","effectiveDateTime":"2031-05-01T09:00:00Z","code":{"text":"Potassium"},"valueQuantity":{"comparator":"<","value":3.10,"unit":"mmol/L"}}]`,
		"Latex (refuted)":                 `[{"resourceType":"AllergyIntolerance","code":{"coding":[{"display":"Latex"}]},"verificationStatus":{"coding":[{"code":"refuted"}]}}]`,
		"MedicationRequest Warfarin":      `[{"resourceType":"MedicationRequest","medicationReference":{"reference":"Medication/1"}},{"resourceType":"Medication","id":"1","code":{"text":"Warfarin"}}]`,
		"MedicationRequest (no name)":     `[{"resourceType":"MedicationRequest","medicationReference":{"reference":"Medication/1"}},{"resourceType":"Medication","id":"1","code":{"text":"Warfarin"}},{"resourceType":"Medication","id":"1","code":{"text":"Insulin"}}]`,
		`Condition \x1b[2J`:               `[{"resourceType":"Condition","code":{"text":"\u001b[2J"}}]`,
		"0 entries":                       `[]`,
		`["not a resource, but a value"]`: `["not a resource, but a value"]`,
	} {
		var out bytes.Buffer
		err := newConsole(&out, &out, false, logFlags{}).print(nil, func(p *page) {
			describeValues(p, map[string]stanzas.Value{"health.other": {JSON: []byte(section)}})
		})
		if err != nil || !strings.Contains(strings.Join(strings.Fields(out.String()), " "), want) {
			t.Errorf("want %s in (%v):\n%s", want, err, &out)
		}
	}
}
