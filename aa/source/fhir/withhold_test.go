package fhir

import (
	"strings"
	"testing"
)

func TestLabels(t *testing.T) {
	const hl7 = "http://terminology.hl7.org/CodeSystem/"
	for label, restricts := range map[string]bool{
		hl7 + "v3-Confidentiality|R": true, hl7 + "v3-Confidentiality|V": true, hl7 + "v3-Confidentiality|N": false,
		hl7 + "v3-ActCode|TBOO": true, hl7 + "v3-ActCode|ETH": true, hl7 + "v3-ActCode|PROCESSINLINELABEL": false,
		hl7 + "v3-ActReason|HTEST": false, "|R": true, "|": true, "urn:local|N": true, "urn:local|ward-3": false,
	} {
		system, code, _ := strings.Cut(label, "|")
		gout := res("Condition/gout", ofAnn, `"meta":{"security":[{"system":"`+system+`","code":"`+code+`"}]}`)
		r := open(t, Config{OpenLabels: []string{"urn:local|ward-3"}}, bundle("collection", ann, gout))
		if shown := strings.Contains(read(t, r, "ann", everything, false), "gout"); shown == restricts {
			t.Errorf("%s: shown is %v", label, shown)
		}
		expect(t, read(t, r, "ann", everything, true), gout)
	}
}

// In each case the word "hepatitis" is restricted and the word "open" is not.
func TestRestrictedIsNotRestated(t *testing.T) {
	const concept = `{"coding":[{"system":"http://snomed.info/sct","code":"40468003","display":"Viral hepatitis (disorder)"}]}`
	plain := res("Condition/c", ofAnn, `"code":`+concept)
	secret := with(plain, labelR)
	const listing = `"entry":[{"reference":"Condition/c"}]`
	for name, content := range map[string]string{
		"bundle":           with(bundle("collection", ann, plain), labelR),
		"outer bundle":     with(bundle("collection", bundle("collection", plain)), labelR),
		"document":         bundle("document", res("Composition", ofAnn, `"confidentiality":"V"`), ann, plain),
		"lone Composition": lines(res("Composition", ofAnn, labelR, `"section":[{`+listing+`}]`), plain),
		"section":          bundle("document", res("Composition", ofAnn, `"section":[{`+inlineR+`,"section":[{`+listing+`}]}]`), ann, plain),
		"one copy":         lines(plain, secret),
		"inline code":      res("Condition/c", ofAnn, `"code":`+with(concept, inlineR)),
		"inline element":   res("Encounter/e", ofAnn, `"text":{"div":"<div>hepatitis</div>"}`, `"reasonCode":[`+with(concept, inlineR)+`]`),
		"inline coding":    res("Encounter/e", ofAnn, `"reasonCode":[{"text":"hepatitis","coding":[{`+inlineR+`}]}]`),
		"inline primitive": res("Observation/o", ofAnn, `"valueString":"hepatitis","_valueString":{`+inlineR+`}`),
		"inline array":     res("RelatedPerson/r", ofAnn, `"name":[{"given":["x","hepatitis"],"_given":[null,{`+inlineR+`}]}]`),
		"contained":        res("Encounter/e", ofAnn, `"contained":[`+secret+`]`, `"reasonReference":[{"reference":"#c","display":"hepatitis"}]`),
		"medicine": lines(res("Medication/m", labelR, `"code":{"text":"B vaccine"}`),
			res("MedicationRequest/r", ofAnn, `"medicationReference":{"reference":"Medication/m"}`, `"dosageInstruction":[{"text":"for hepatitis"}]`)),
		"medicine of a restricted request": lines(res("Medication/m", `"code":{"text":"hepatitis vaccine"}`),
			res("MedicationRequest/r", ofAnn, labelR, `"medicationReference":{"reference":"Medication/m"}`)),
		"label":          lines(secret, res("Procedure/p", ofAnn, `"reasonReference":[{"reference":"Condition/c","display":"Her hepatitis"}]`)),
		"dangling label": lines(secret, res("Procedure/p", ofAnn, `"reasonReference":[{"display":"Her hepatitis"}]`)),
		"same code":      lines(secret, res("Encounter/e", ofAnn, `"reasonCode":[{"text":"hepatitis A","coding":[{"system":"http://snomed.info/sct","code":"40468003"}]}]`)),
		"annotation":     lines(secret, res("Procedure/p", ofAnn, `"note":[{"text":"Known VIRAL hepatitis."}]`)),
		"narrative":      lines(secret, res("Procedure/p", ofAnn, `"text":{"div":"<div>hepatitis</div>"}`)),
		"report":         lines(secret, res("DiagnosticReport/d", ofAnn, `"presentedForm":[{"data":"hepatitis"}]`)),
		"other": lines(secret, res("Claim/k", ofAnn, `"item":[{"productOrService":{"text":"hepatitis care"}}]`), res("Binary/b", `"data":"hepatitis"`),
			res("DocumentReference/d", ofAnn, `"content":[{"attachment":{"url":"Binary/b"}}]`), res("Flag/f", ofAnn, `"code":`+concept)),
	} {
		instantly(t, name, func(t *testing.T) {
			r := open(t, Config{}, lines(ann, res("AllergyIntolerance/open", ofAnn)), content)
			expect(t, read(t, r, "ann", everything, true), "hepatitis")
			expect(t, read(t, r, "ann", everything, false), `"open"`, `"name":"Ana Valadim"`, "!hepatitis", "!40468003")
			expect(t, omitted(t, r), "unless the patient opts in")
		})
	}
}

func TestRestrictedPerson(t *testing.T) {
	allergy := res("AllergyIntolerance/nuts", `"patient":{"reference":"Patient/ann","display":"Ana Valadim"}`)
	r := open(t, Config{IdentifierSystem: "urn:mrn"}, bundle("collection", with(ann, labelR), allergy))
	expect(t, read(t, r, "ann", everything, false), "nuts", "!Valadim", "!1980", "!A-1")
	expect(t, read(t, r, "ann", everything, true), allergy, `"patient_id":"A-1"`)

	r = open(t, Config{}, with(ann, `"_birthDate":{`+inlineR+`}`))
	expect(t, read(t, r, "ann", everything, false), "Valadim", "REDACTED", "!1980", "!birth")
}

func TestTreatmentsDoNotTravel(t *testing.T) {
	for name, members := range map[string]string{
		"label":           `"partOf":[{"reference":"MedicationStatement/m","display":"warfarin"}]`,
		"telling id":      `"partOf":[{"reference":"Procedure/warfarin"}]`,
		"unknown target":  `"partOf":[{"reference":"` + annURN + `","display":"warfarin"}]`,
		"label alone":     `"basedOn":[{"display":"warfarin"}]`,
		"identifier":      `"basedOn":[{"identifier":{"value":"warfarin"}}]`,
		"extension":       `"extension":[{"url":"urn:x","valueReference":{"reference":"MedicationStatement/m","display":"warfarin"}}]`,
		"contained":       `"contained":[` + res("Medication/c", `"code":{"text":"warfarin"}`) + `],"focus":[{"reference":"#c","display":"warfarin"}]`,
		"contained twice": `"contained":[` + res("Specimen/s", `"contained":[`+res("Medication/warfarin")+`]`) + `]`,
		"contained note":  `"contained":[` + res("DocumentReference/d", `"description":"warfarin"`) + `]`,
		"contained prose": `"contained":[` + res("Specimen/s", `"text":{"div":"<div>warfarin</div>"}`) + `]`,
		"narrative":       `"text":{"status":"generated","div":"<div>INR on warfarin</div>"}`,
		"rendering":       `"presentedForm":[{"title":"warfarin"}]`,
	} {
		t.Run(name, func(t *testing.T) {
			const kept = `"performer":[{"display":"Dr Sá"}],"valueQuantity":{"value":2.50}`
			inr := res("Observation/inr", ofAnn, members, kept)
			r := open(t, Config{}, bundle("collection", ann, res("MedicationStatement/m", ofAnn), inr))
			expect(t, read(t, r, "ann", everything, false), inr)
			expect(t, read(t, r, "ann", except(treatments...), true), kept, "REDACTED", "!warfarin", "!health.other", "!{}", `!"urn:x"`)
		})
	}
}

func TestSectionKeepsWhatIsItsOwn(t *testing.T) {
	for _, members := range []string{
		`"medicationReference":{"display":"warfarin"}`,
		`"medicationReference":{"reference":"#m"},"contained":[` + res("Medication/m", `"code":{"coding":[{"display":"warfarin"}]}`) + `]`,
	} {
		request := res("MedicationRequest/r", ofAnn, members)
		expect(t, read(t, open(t, Config{}, bundle("collection", ann, request)), "ann", []string{medications}, false), request)
	}
}
