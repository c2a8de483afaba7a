package fhir

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"errors"
	"io"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/ofelia-federation/ofelia/internal/testenv"
)

// This file reads the samples, and searches the answers, with none of the package's own code.

var relativeSections = []string{demographics, "health.family_history", visits, results}

type object = map[string]any

// eachMember visits the members of every object in a value, and each item of one that is an array.
func eachMember(name string, value any, visit func(name string, value any)) {
	if items, ok := value.([]any); ok {
		for _, item := range items {
			eachMember(name, item, visit)
		}
		return
	}
	visit(name, value)
	members, _ := value.(object)
	for name, member := range members {
		eachMember(name, member, visit)
	}
}

// rawResources returns every resource in the files, however deep, by type.
func rawResources(t *testing.T, paths []string) map[string][]object {
	t.Helper()
	found := map[string][]object{}
	for _, path := range paths {
		data, err := os.ReadFile(path)
		must(t, err)
		for decoder := json.NewDecoder(bytes.NewReader(data)); ; {
			var root any
			err := decoder.Decode(&root)
			if errors.Is(err, io.EOF) {
				break
			}
			must(t, err)
			eachMember("", root, func(_ string, value any) {
				resource, _ := value.(object)
				if kind, ok := resource["resourceType"].(string); ok {
					found[kind] = append(found[kind], resource)
				}
			})
		}
	}
	return found
}

var (
	treatmentType = regexp.MustCompile(`^(Medication|Procedure|Immunization|Device|CarePlan|ServiceRequest|NutritionOrder)`)
	namingMember  = regexp.MustCompile(`^(code|vaccineCode|type|deviceName|title|(medication|item|product)(CodeableConcept|Reference))$`)
	shortCode     = regexp.MustCompile(`^ \d{1,3} $`)
	notWords      = regexp.MustCompile(`[^\pL\pN]+`)
)

func words(text string) string {
	return " " + strings.TrimSpace(notWords.ReplaceAllString(strings.ToLower(text), " ")) + " "
}

// treatmentTerms returns the names and codes of the treatments, and each long word of a medicine's name.
func treatmentTerms(raw map[string][]object) map[string]bool {
	terms := map[string]bool{}
	for kind, resources := range raw {
		if !treatmentType.MatchString(kind) {
			continue
		}
		learn := func(name string, value any) {
			if text, ok := value.(string); ok && slices.Contains([]string{"code", "display", "text", "name", "title"}, name) {
				untagged, _, _ := strings.Cut(text, " (")
				terms[words(untagged)] = true
				for word := range strings.FieldsSeq(words(text)) {
					if len(word) > 6 && strings.HasPrefix(kind, "Medication") {
						terms[words(word)] = true
					}
				}
			}
		}
		for _, resource := range resources {
			resource = maps.Clone(resource)
			delete(resource, "dosage")
			delete(resource, "dosageInstruction")
			delete(resource, "identifier")
			eachMember("", resource, func(name string, value any) {
				if _, isConcept := value.(object); namingMember.MatchString(name) && (isConcept || name == "title") || kind == "CarePlan" && name == "category" {
					eachMember(name, value, learn)
				}
			})
		}
	}
	return terms
}

// textsIn returns every string in a value, and what each holds if it is base64.
func textsIn(value any) (texts []string) {
	eachMember("", value, func(name string, value any) {
		text, ok := value.(string)
		if decoded, err := base64.StdEncoding.DecodeString(text); ok && err == nil && name == "data" {
			text = string(decoded)
			// Three letters turn up in any photograph by chance.
			ok = !strings.HasPrefix(text, "\xff\xd8\xff")
		}
		if ok {
			texts = append(texts, text)
		}
	})
	return texts
}

// leaksIn returns the texts that hold a term, or that speak of a vaccination.
func leaksIn(texts []string, terms map[string]bool) (leaks []string) {
	for _, text := range slices.Compact(slices.Sorted(slices.Values(texts))) {
		spelt := words(text)
		leaked := strings.Contains(spelt, "vaccin") || strings.Contains(spelt, "immuniz") || strings.Contains(spelt, " 33879002 ")
		for term := range terms {
			leaked = leaked || strings.Contains(spelt, term) && !isCoincidence(term, text)
		}
		if leaked {
			leaks = append(leaks, text)
		}
	}
	return leaks
}

// isCoincidence makes the only two exceptions.
func isCoincidence(term, text string) bool {
	// A vaccine's code, such as 03, is also part of many a date. It counts only by itself.
	if shortCode.MatchString(term) {
		return words(text) != term
	}
	// The blood test has the name of the salt in Penicillin V Potassium.
	return term == " potassium " && text == "Potassium"
}

func TestNoTreatmentInTheSamplesReachesARelative(t *testing.T) {
	root := testenv.Shared(t, "data", "fhir")
	paths, err := filepath.Glob(filepath.Join(root, "*", "*json"))
	must(t, err)
	raw := rawResources(t, paths)
	// Every patient's answers are searched for every patient's treatments.
	terms := treatmentTerms(raw)
	for _, term := range []string{"anastrozole", "suture open wound", "tdap", "manual wheelchair", "diabetic diet"} {
		if !terms[words(term)] {
			t.Errorf("%q is not sought", term)
		}
	}
	for _, kind := range []string{"DocumentReference", "Claim", "Composition"} {
		if !slices.ContainsFunc(raw[kind], func(resource object) bool { return len(leaksIn(textsIn(resource), terms)) > 0 }) {
			t.Errorf("the search finds no treatment in any %s", kind)
		}
	}

	instantly(t, "", func(t *testing.T) {
		r := openSamples(t)
		for _, optedIn := range []bool{false, true} {
			var texts []string
			served := map[string][]object{}
			for _, p := range r.index.order {
				var sections map[string][]object
				must(t, json.Unmarshal([]byte(read(t, r, p.id, relativeSections, optedIn)), &sections))
				for _, resource := range slices.Concat(slices.Collect(maps.Values(sections))...) {
					kind, _ := resource["resourceType"].(string)
					served[kind], texts = append(served[kind], resource), append(texts, textsIn(resource)...)
				}
			}
			for _, leak := range leaksIn(texts, terms) {
				t.Errorf("a relative reads %.200q", leak)
			}
			checkStillUseful(t, raw, served)
		}
	})
}

// checkStillUseful compares how many resources have each member, in the files and in the answers.
func checkStillUseful(t *testing.T, raw, served map[string][]object) {
	t.Helper()
	for member, lost := range map[string]int{
		"Encounter.type":                3,                        // the vaccinations
		"FamilyMemberHistory.condition": 1, "Observation.code": 3, // their patients are not in the files
		"Patient.resourceType": 0, "Patient.name": 0,
		"Encounter.period": 0, "Encounter.reasonCode": 0, "Encounter.participant": 0,
		"Observation.valueQuantity": 0, "Observation.valueCodeableConcept": 0,
		"Observation.valueString": 0, "Observation.component": 0, "DiagnosticReport.result": 0,
	} {
		kind, name, _ := strings.Cut(member, ".")
		count := func(resources []object) int {
			return len(slices.DeleteFunc(slices.Clone(resources), func(resource object) bool { return resource[name] == nil }))
		}
		if got, written := count(served[kind]), count(raw[kind]); got == 0 || got != written-lost {
			t.Errorf("%s: %d of %d are served", member, got, written)
		}
	}
}
