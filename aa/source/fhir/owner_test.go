package fhir

import (
	"strings"
	"testing"
	"testing/synctest"
)

// instantly runs a subtest in which waiting for files to be quiet takes no time.
func instantly(t *testing.T, name string, test func(*testing.T)) {
	t.Run(name, func(t *testing.T) { synctest.Test(t, test) })
}

func TestSpellingsOfTheSubject(t *testing.T) {
	const here = "https://here.example/r4/Patient/ann"
	for _, c := range []struct{ fullURL, subject, fault string }{
		{here, `{"reference":"Patient/ann"}`, ""},
		{here, `{"reference":" Patient\/ann/_history/3"}`, ""},
		{here, `{"reference":"http://HERE.example/r4/Patient/ann/_history/3"}`, ""},
		{annURN, `{"reference":"` + strings.ToUpper(annURN) + `"}`, ""},
		{annURN, `{"reference":"Patient/ann"}`, ""},
		{"urn:oid:1.2.3", `{"reference":"urn:oid:1.2.3"}`, ""},
		{here, `{"reference":"Patient?identifier=urn:mrn|A-1"}`, ""},
		{here, `{"reference":"Patient?identifier=urn%3Amrn%7CA-1"}`, ""},
		{here, `{"reference":"Patient?_id=ann"}`, ""},
		{here, `{"identifier":{"system":"urn:mrn","value":"A-1"}}`, ""},
		{here, `{"reference":"Patient/ann","identifier":{"system":"urn:mrn","value":"A-1"}}`, ""},

		{here, `{"reference":"https://there.example/r4/Patient/ann"}`, "foreign-patient"},
		{here, `{"reference":"Patient/Ann"}`, "unknown-patient"},
		{here, `{"reference":"Group/ann"}`, "unknown-patient"},
		{here, `{"reference":"RelatedPerson/ann"}`, "unknown-patient"},
		{here, `{"reference":"#ann"}`, "unknown-patient"},
		{here, `{"display":"Ana Valadim"}`, "unknown-patient"},
		{here, `"Patient/ann"`, "unknown-patient"},
		{here, `{"identifier":{"value":"A-1"}}`, "unknown-patient"},
		{here, `{"type":"Device","identifier":{"system":"urn:mrn","value":"A-1"}}`, "unknown-patient"},
		{here, `{"reference":"Patient?identifier=urn:mrn|A-1&gender=male"}`, "unknown-patient"},
		{here, `{"reference":"Patient/ann","identifier":{"system":"urn:mrn","value":"B-2"}}`, "several-patients"},
		{here, `[{"reference":"Patient/ann"},{"reference":"Patient/bob"}]`, "several-patients"},
		{here, `[{"reference":"Patient/ann"},{"reference":"Patient/cy"}]`, "several-patients"},
		{here, `{"reference":"Patient/ann"},"patient":{"reference":"Patient/bob"}`, "several-patients"},
	} {
		instantly(t, c.subject, func(t *testing.T) {
			gout := res("Condition/gout", `"subject":`+c.subject)
			for _, files := range [][]string{
				{bundle("collection", at(c.fullURL, ann), gout), bob},
				{bundle("collection", at(c.fullURL, ann)), gout, bob},
			} {
				r := open(t, Config{}, files...)
				expect(t, read(t, r, "bob", everything, true), "Outeiro", "!gout")
				if c.fault == "" {
					expect(t, read(t, r, "ann", everything, true), `"health.conditions":[`+gout+"]")
					expect(t, read(t, r, "ann", []string{conditions}, false), "gout", "!urn:mrn", "!urn%3A")
				} else {
					expect(t, read(t, r, "ann", everything, true), "Valadim", "!gout")
					expect(t, omitted(t, r), "Condition:"+c.fault, "belongs to nobody")
				}
			}
		})
	}
}

func TestWhoseResource(t *testing.T) {
	const (
		here  = "https://here.example/"
		there = "https://there.example/"
	)
	impostor := strings.Replace(bob, `"bob"`, `"ann"`, 1)
	absolute := res("Condition/gout", `"subject":{"reference":"`+here+`Patient/ann"}`)
	version := func(n, resource string) string { return with(resource, `"meta":{"versionId":"`+n+`"}`) }
	medicine := func(name string) string { return res("Medication/1", `"code":{"text":"`+name+`"}`) }
	const prescribed = `"medicationReference":{"reference":"Medication/1"}`
	for name, c := range map[string]struct {
		cfg               Config
		files             []string
		ann, bob, omitted []string
	}{
		"own bundle first": {
			files: []string{
				bundle("collection", at("resource:0", ann), res("Condition/1", `"subject":{"reference":"resource:0"}`, `"code":{"text":"gout"}`)),
				bundle("collection", at("resource:0", bob), res("Condition/1", `"subject":{"reference":"resource:0"}`, `"code":{"text":"mumps"}`)),
				res("Condition/stray", `"subject":{"reference":"resource:0"}`),
			},
			ann: []string{"gout", "!mumps", "!stray"}, bob: []string{"mumps", "!gout", "!stray"},
		},
		"nested bundles": {
			files: []string{bundle("message", ann, bundle("searchset", res("Condition/gout", ofAnn)))}, ann: []string{"gout"},
		},
		"one id in two files": {
			files: []string{lines(ann, res("Condition/gout", ofAnn)), impostor, bob},
			ann:   []string{"error", "1.json: line 1", "0.json: line 1", "!Valadim", "!Outeiro"}, bob: []string{"Outeiro"},
			omitted: []string{"Patient:shared-id", "Condition:shared-id"},
		},
		"one id on two servers": {
			files: []string{bundle("collection", at(here+"Patient/ann", res("Patient/ann")), at(there+"Patient/ann", res("Patient/ann")))},
			ann:   []string{"error"},
		},
		"twins": {
			files: []string{res("Patient/ann", `"birthDate":"1980-02-03","name":[{"given":["Eva"],"family":"Valadim"}]`), ann}, ann: []string{"error"},
		},
		"one person in two files": {
			files: []string{lines(ann, res("Condition/gout", ofAnn)), lines(ann, res("Condition/gout", ofAnn), res("Condition/mumps", ofAnn))},
			ann:   []string{`"health.demographics":[` + ann + "]", "gout", "mumps"}, omitted: []string{"Condition:duplicate"},
		},
		"one identifier for two": {
			files:   []string{ann, strings.Replace(bob, "B-2", "A-1", 1), res("Condition/gout", `"subject":{"reference":"Patient?identifier=urn:mrn|A-1"}`)},
			omitted: []string{"Condition:several-patients"},
		},
		"relative to another server": {
			files: []string{bundle("collection", at(here+"Patient/ann", ann), at(there+"Condition/gout", res("Condition/gout", ofAnn)))},
			ann:   []string{"!gout"},
		},
		"export that always names its server": {files: []string{ann, absolute}, ann: []string{"gout"}, omitted: []string{"base_url"}},
		"export that seldom names one":        {files: []string{ann, absolute, res("Goal/g", ofAnn)}, ann: []string{"!gout"}, omitted: []string{"base_url"}},
		"base_url":                            {cfg: Config{BaseURL: here}, files: []string{ann, absolute, res("Goal/g", ofAnn)}, ann: []string{"gout"}},
		"another base_url":                    {cfg: Config{BaseURL: there}, files: []string{ann, absolute}, ann: []string{"!gout"}},
		"performer and donor": {
			files: []string{lines(ann, bob,
				res("RelatedPerson/kin", `"patient":{"reference":"Patient/ann"}`, `"identifier":[{"system":"urn:mrn","value":"B-2"}]`),
				res("Procedure/graft", ofAnn, `"text":{"div":"<div>From Rui</div>"}`,
					`"performer":[{"actor":{"reference":"Patient/bob","display":"Rui"}}]`,
					`"contained":[`+res("Patient/d", `"name":[{"text":"Rui"}]`)+","+res("Specimen/kidney", ofBob)+"]"),
				res("BiologicallyDerivedProduct/organ", `"collection":{"source":{"reference":"Patient/bob"}}`))},
			ann: []string{"graft", `"kin"`, "!Rui", "!Patient/bob", "!kidney"}, bob: []string{"!graft", `!"kin"`, "!organ"},
			omitted: []string{"BiologicallyDerivedProduct:no-patient"},
		},
		"appointments": {
			files: []string{lines(ann, bob,
				res("Appointment/alone", `"participant":[{"actor":{"reference":"Practitioner/p"}},{"actor":{"reference":"Patient/ann"}}]`),
				res("Appointment/joint", `"participant":[{"actor":{"reference":"Patient/bob"}},{"actor":{"reference":"Patient/ann"}}]`))},
			ann: []string{"alone", "!joint"}, bob: []string{"!alone", "!joint"},
		},
		"medicines and ingredients": {
			files: []string{
				lines(ann, res("MedicationRequest/r", ofAnn, prescribed), res("Observation/o", ofAnn, `"device":{"reference":"Device/analyser"}`)),
				lines(with(medicine("warfarin"), `"ingredient":[{"itemReference":{"reference":"Substance/s"}}]`), res("Substance/s", `"description":"coumarin"`),
					res("Medication/unused"), res("Device/analyser")),
			},
			ann: []string{"warfarin", "coumarin", "!unused", `"health.devices":[]`}, omitted: []string{"Medication:no-patient"},
		},
		"someone else's Medication/1": {
			files: []string{
				bundle("collection", ann, res("MedicationRequest/r", ofAnn, prescribed)),
				bundle("collection", bob, res("MedicationRequest/r", ofBob, prescribed), medicine("insulin")),
			},
			ann: []string{"!insulin"}, bob: []string{"insulin"}, omitted: []string{"the medicine that this refers to is missing"},
		},
		"versions": {
			files: []string{lines(ann, bob,
				version("10", res("Condition/c", ofAnn, `"code":{"text":"gout"}`)), version("9", res("Condition/c", ofAnn, `"code":{"text":"mumps"}`)),
				version("1", res("Condition/misfiled", ofAnn)), version("2", res("Condition/misfiled", ofBob)))},
			ann: []string{"gout", "!mumps", "!misfiled"}, bob: []string{"misfiled"}, omitted: []string{"Condition:superseded", "Condition:several-patients"},
		},
		"history": {
			files: []string{bundle("history", ann, `{"request":{"method":"DELETE","url":"Goal/gone"}}`, res("Goal/gone", ofAnn),
				res("Condition/c", ofAnn, `"code":{"text":"gout"}`), res("Condition/c", ofAnn, `"code":{"text":"mumps"}`),
				strings.Replace(ann, "1980", "1908", 1))},
			ann: []string{"gout", "!mumps", "!gone", "!1908"},
		},
		"entered in error": {
			files: []string{lines(ann,
				res("AllergyIntolerance/latex", ofAnn, `"verificationStatus":{"coding":[{"code":"entered-in-error"}]}`),
				res("Observation/slip", ofAnn, `"status":"entered-in-error"`), res("Observation/slip", ofAnn, `"status":"final"`),
				res("Composition/summary", ofAnn, `"section":[{"text":{"div":"<div>latex</div>"},"entry":[{"reference":"AllergyIntolerance/latex"}]}]`))},
			ann: []string{"summary", "!latex", "!slip"}, omitted: []string{"AllergyIntolerance:entered-in-error"},
		},
	} {
		instantly(t, name, func(t *testing.T) {
			r := open(t, c.cfg, c.files...)
			expect(t, read(t, r, "ann", everything, true), c.ann...)
			expect(t, read(t, r, "bob", everything, true), c.bob...)
			expect(t, omitted(t, r), c.omitted...)
		})
	}
}

func TestPatientWithNoID(t *testing.T) {
	nameless := strings.Replace(ann, `"id":"ann",`, "", 1)
	for subject, entry := range map[string]string{
		strings.TrimPrefix(annURN, "urn:uuid:"): at(annURN, nameless),
		"p7":                                    at("https://here.example/Patient/p7", nameless),
		"p8":                                    `{"request":{"method":"PUT","url":"Patient/p8"},"resource":` + nameless + "}",
		"patient-c72b9f21df0438df9571":          nameless,
	} {
		r := open(t, Config{}, bundle("transaction", entry, res("Condition/gout", `"subject":{"identifier":{"system":"urn:mrn","value":"A-1"}}`)))
		expect(t, read(t, r, subject, everything, false), "Valadim", "gout")
	}
}
