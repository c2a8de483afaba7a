package fhir

import "testing"

const appendectomy = `{"coding":[{"system":"http://snomed.info/sct","code":"80146002"}],"text":"Removal of appendix (procedure)"}`

var treated = lines(ann,
	res("MedicationRequest/m", ofAnn, `"medicationCodeableConcept":{"text":"24 HR Warfarin sodium 5 MG / Codeine 8 MG/ML Oral Tablet [Thinnex]"}`),
	res("MedicationStatement/n", ofAnn, `"medicationReference":{"reference":"#c"},"contained":[`+res("Medication/c", `"code":{"text":"Product containing lithium"}`)+`]`),
	res("MedicationStatement/u", ofAnn, `"medicationCodeableConcept":{"coding":[{"system":"http://terminology.hl7.org/CodeSystem/v3-NullFlavor","code":"NI","display":"No information"}]}`),
	res("Procedure/p", ofAnn, `"code":`+appendectomy),
	res("Device/d", `"patient":{"reference":"Patient/ann"},"deviceName":[{"name":"Pacemaker"}]`),
	res("CarePlan/c", ofAnn, `"activity":[{"detail":{"code":{"text":"Low salt diet"}}}]`))

func TestMentionsOfTreatmentsAreRemoved(t *testing.T) {
	for _, c := range []struct{ kind, members, leak string }{
		{"Encounter", `"type":[{"coding":[{"system":"http://snomed.info/sct","code":"80146002","display":"Day case"}]}]`, "80146002"},
		{"Encounter", `"reasonCode":[{"text":"After removal of appendix"}]`, "appendix"},
		{"Encounter", `"type":[{"coding":[{"code":"33879002"}]}]`, "33879002"},
		{"Encounter", `"serviceType":{"text":"Haemodialysis"}`, "dialysis"},
		{"Encounter", `"hospitalization":{"dietPreference":[{"text":"Low-salt diet"}]}`, "salt"},
		{"EpisodeOfCare", `"type":[{"text":"Chemotherapy"}]`, "Chemo"},
		{"Appointment", `"description":"Flu vaccination"`, "Flu"},
		{"Observation", `"note":[{"text":"On WARFARIN."}]`, "WARFARIN"},
		{"Observation", `"valueString":"takes codeine"`, "codeine"},
		{"Observation", `"component":[{"code":{"text":"Taking"},"valueCodeableConcept":{"text":"Thinnex"}}]`, "Thinnex"},
		{"Observation", `"encounter":{"reference":"Encounter/e","display":"Pacemaker check"}`, "Pacemaker"},
		{"Observation", `"extension":[{"url":"urn:x","valueAttachment":{"data":"d2FyZmFyaW4="}}]`, "d2Fy"},
		{"Observation", `"extension":[{"url":"urn:x","valueBase64Binary":"d2FyZmFyaW4="}]`, "d2Fy"},
		{"DiagnosticReport", `"conclusion":"Stop lithium"`, "lithium"},
		{"DiagnosticReport", `"contained":[` + res("Specimen/s", `"collection":{"method":`+appendectomy+`}`) + `]`, "appendix"},
		{"ImagingStudy", `"procedureCode":[` + appendectomy + `]`, "appendix"},
		{"FamilyMemberHistory", `"note":[{"text":"On warfarin, like Ana"}]`, "warfarin"},
		{"RelatedPerson", `"relationship":[{"text":"Gives her the warfarin"}]`, "warfarin"},
	} {
		t.Run(c.kind+" "+c.leak, func(t *testing.T) {
			mention := res(c.kind+"/mention", ofAnn, c.members)
			r := open(t, Config{}, treated+mention)
			expect(t, read(t, r, "ann", relativeSections, false), `"mention"`, "REDACTED", "!"+c.leak)
			expect(t, read(t, r, "ann", everything, false), mention)
		})
	}
}

func TestWhatMayNameATreatmentStays(t *testing.T) {
	kept := []string{
		res("Observation/level", ofAnn, `"code":{"text":"Lithium level"},"component":[{"code":{"text":"Codeine screen"}}]`),
		res("Observation/plain", ofAnn, `"note":[{"text":"Oral swab, sodium normal, no information on the product"}]`),
		res("FamilyMemberHistory/f", ofAnn, `"condition":[{"code":`+appendectomy+`}]`),
		res("RelatedPerson/r", ofAnn, `"name":[{"family":"Pacemaker"}]`),
		res("Encounter/e", ofAnn, `"type":[{"text":"Check-up (procedure)"}]`),
		res("AllergyIntolerance/a", ofAnn, `"reaction":[{"substance":{"text":"Codeine"}}]`),
	}
	expect(t, read(t, open(t, Config{}, treated+lines(kept...)), "ann", except(treatments...), false), kept...)
}

func TestAReaderOfATreatmentKeepsItsMentions(t *testing.T) {
	visit := res("Encounter/e", ofAnn, `"type":[{"text":"Warfarin clinic"},{"text":"Vaccination"}]`)
	r := open(t, Config{}, treated+visit)
	expect(t, read(t, r, "ann", []string{visits, medications}, false), "Warfarin clinic", "!Vaccination")
	expect(t, read(t, r, "ann", []string{visits, "health.immunizations"}, false), "!Warfarin clinic", "Vaccination")
}
