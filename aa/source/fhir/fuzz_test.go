package fhir

import (
	"encoding/json"
	"regexp"
	"strings"
	"testing"
)

// FuzzRead puts any file beside one whose restricted condition must stay hidden.
func FuzzRead(f *testing.F) {
	for _, seed := range []string{
		lines(bob, res("Condition/c", ofBob, `"code":{"text":"burn"}`, `"evidence":[{"detail":[{"reference":"Condition/s"}]}]`)),
		bundle("document", res("Composition", ofBob, `"section":[{`+inlineR+`,"entry":[{"reference":"Goal/g"}]}]`), at(annURN, bob), res("Goal/g", ofBob)),
		bundle("history", `{"request":{"method":"DELETE","url":"Patient/ann"}}`, ann),
		lines(bob, res("MedicationRequest/r", ofBob, `"medicationReference":{"reference":"#m"}`, `"contained":[`+res("Medication/m", labelR)+`]`)),
		lines(res("Observation/o", `"subject":{"reference":"Patient?identifier=urn:mrn|A-1"}`, `"meta":7,"text":{"div":""},"contained":[null,[]]`)),
		"[" + bob + "]", "\xff\xfe{\x00}\x00", ann[:40],
	} {
		f.Add([]byte(seed))
	}
	const canary = "zq81-canary"
	known, err := defaults.read("known.json", []byte(lines(ann, res("Condition/s", ofAnn, labelR, `"code":{"text":"`+canary+`"}`))))
	must(f, err)
	fixedWords := regexp.MustCompile(`^line \d+: [A-Za-z0-9 ,:-]{10,100}$`)

	f.Fuzz(func(t *testing.T, data []byte) {
		doc, err := defaults.read("fuzz.json", data)
		if err != nil {
			if !fixedWords.MatchString(err.Error()) {
				t.Fatalf("error %q", err)
			}
			return
		}
		ix := defaults.newIndex([]*document{known, doc})
		_, _, err = ix.survey(t.Context(), func(string, map[string]any) {})
		must(t, err)
		for _, p := range ix.order {
			for _, a := range []audience{ix.audienceOf(everything, p.id != "ann"), ix.audienceOf([]string{trauma, results}, false)} {
				for _, section := range ix.viewOf(p, a).sections {
					for _, resource := range section {
						if !json.Valid(resource) || strings.Contains(string(resource), canary) && !strings.Contains(string(data), canary) {
							t.Fatalf("%s is given %s", p.id, resource)
						}
					}
				}
			}
		}
	})
}
