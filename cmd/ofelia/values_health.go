package main

import (
	"cmp"
	"encoding/json"
	"slices"
	"strings"

	"github.com/ofelia-federation/ofelia/stanzas"
)

// resourcesIn reports false for a value that is not a section of FHIR resources.
func resourcesIn(name string, value stanzas.Value) ([]element, bool) {
	if !strings.HasPrefix(name, "health.") {
		return nil, false
	}
	var list []any
	decoder := json.NewDecoder(strings.NewReader(string(value.JSON)))
	decoder.UseNumber() // a measurement's digits say how precise it is
	if decoder.Decode(&list) != nil {
		return nil, false
	}
	resources := element{list}.each()
	return resources, !slices.ContainsFunc(resources, func(r element) bool { return r.at("resourceType").text() == "" })
}

// describeSection lists entries newest first.
func describeSection(p *page, resources []element) {
	medicines := make(map[string]string)
	for _, r := range resources {
		if id := r.at("id").text(); id != "" && r.at("resourceType").text() == "Medication" {
			// Two authorities may use one id for different medicines, and then it names neither.
			if known, seen := medicines[id]; seen && known != r.at("code").text() {
				medicines[id] = ""
			} else {
				medicines[id] = r.at("code").text()
			}
		}
	}
	slices.SortStableFunc(resources, func(a, b element) int { return strings.Compare(dateOf(b), dateOf(a)) })
	for _, r := range resources {
		reference := r.at("medicationReference.reference").text()
		what := cmp.Or(r.first(titles), medicines[reference[strings.LastIndexAny(reference, "/:")+1:]], "(no name)")
		if facts := factsOf(r); len(facts) > 0 {
			what += " (" + strings.Join(facts, "; ") + ")"
		}
		p.row("  "+cmp.Or(dateOf(r), "undated"), r.at("resourceType").text(), what)
	}
}

// Where the common resources keep their name, their date, and what else matters at a glance.
var (
	titles = strings.Fields(`code medicationCodeableConcept medicationReference.display vaccineCode name deviceName.name
		title type relationship category description`)
	dates = strings.Fields(`onsetDateTime effectiveDateTime effectivePeriod.start performedDateTime performedPeriod.start
		occurrenceDateTime authoredOn period.start recordedDate date created issued`)
	facts = strings.Fields(`valueQuantity valueCodeableConcept valueString valueBoolean valueInteger interpretation
		reaction.manifestation condition.code dosageInstruction.text dosage.text gender clinicalStatus verificationStatus status`)
	labelledFacts = strings.Fields(`birthDate criticality severity doNotPerform`)
)

func dateOf(r element) string {
	date, _, _ := strings.Cut(r.first(dates), "T")
	return date
}

func factsOf(r element) []string {
	var found []string
	for _, component := range r.at("component").each() {
		found = append(found, component.at("code").text()+" "+component.first(facts))
	}
	for _, path := range labelledFacts {
		if text := r.at(path).text(); text != "" {
			found = append(found, path+" "+text)
		}
	}
	for _, path := range facts {
		if text := r.at(path).text(); text != "" {
			found = append(found, text)
		}
	}
	return found
}
