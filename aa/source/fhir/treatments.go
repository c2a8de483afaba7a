package fhir

import (
	"regexp"
	"slices"
	"strings"
)

// treatmentNames lists, by type, the paths to what a treatment is called.
var treatmentNames = map[string]string{
	"Medication":                 "code ingredient.itemCodeableConcept",
	"MedicationAdministration":   medicineNames,
	"MedicationDispense":         medicineNames,
	"MedicationRequest":          medicineNames,
	"MedicationStatement":        medicineNames,
	"Procedure":                  "code usedCode",
	"ServiceRequest":             "code",
	"Immunization":               "vaccineCode",
	"ImmunizationRecommendation": "recommendation.vaccineCode",
	"Device":                     "type deviceName.name",
	"DeviceRequest":              "codeCodeableConcept codeReference",
	"DeviceUseStatement":         "device",
	"CarePlan":                   "title category activity.detail.code activity.detail.productCodeableConcept",
	"NutritionOrder":             "oralDiet.type supplement.type enteralFormula.baseFormulaType",
}

const medicineNames = "medicationCodeableConcept medicationReference"

// mentioners lists the types that lose their mentions of a withheld treatment,
// with the paths that keep theirs: a person's name, a test's, and a relative's
// own history. An allergy or a dosage is not here, since a gap in one does harm.
var mentioners = map[string]string{
	"Patient":             personNames,
	"RelatedPerson":       personNames,
	"FamilyMemberHistory": "name relationship condition.code condition.outcome",
	"Encounter":           "class",
	"EpisodeOfCare":       "",
	"Appointment":         "",
	"Observation":         "component.code",
	"DiagnosticReport":    "",
	"ImagingStudy":        "",
	"MolecularSequence":   "",
	"Specimen":            "",
}

const personNames = "name gender address telecom identifier contact.name contact.address"

// purposes are the members that say what a consultation was for.
var purposes = setOf("type serviceType appointmentType reasonCode description")

// treatmentWords give a treatment away even if no resource records it, or one
// does in other words. 33879002 is a vaccination in SNOMED CT.
var treatmentWords = map[string]*regexp.Regexp{
	"Immunization": regexp.MustCompile(`(?i)vaccin|immuni[sz]|inoculat|^33879002$`),
	"Procedure":    regexp.MustCompile(`(?i)ectom(y|ies)|[^a]tomy|plasty|oscopy|biopsy|transplant|transfusion|dialysis|amputation|(chemo|radio)therapy|radiation therapy`),
}

// at returns what lies at the end of each of the dotted paths.
func (e *element) at(paths string) (found []*element) {
	for path := range strings.FieldsSeq(paths) {
		first, rest, deeper := strings.Cut(path, ".")
		for _, item := range e.list(first) {
			if deeper {
				found = append(found, item.at(rest)...)
			} else {
				found = append(found, item)
			}
		}
	}
	return found
}

// learnTreatments learns the names of the treatments that the audience may not
// read, including those that are contained in another resource.
func (rec *record) learnTreatments() {
	if rec.whole {
		return
	}
	for _, e := range rec.entries {
		e.content.walk(func(part *element) bool {
			kind := part.text("resourceType")
			if treatmentNames[kind] == "" || rec.mayRead(kind, false) {
				return true
			}
			for _, name := range slices.DeleteFunc(part.at(treatmentNames[kind]), isUnknown) {
				if rec.treatments.learn(name); strings.HasPrefix(kind, "Medication") {
					rec.treatments.learnIngredients(name)
				}
			}
			return true
		})
	}
}

// isUnknown reports whether a concept says only that there is nothing to name.
func isUnknown(concept *element) bool {
	codings := concept.list("coding")
	return concept.get("text") == nil && len(codings) > 0 && !slices.ContainsFunc(codings, func(coding *element) bool {
		return !strings.HasSuffix(coding.text("system"), "NullFlavor") && !strings.Contains(coding.text("system"), "absent")
	})
}

var (
	ingredientBreak = regexp.MustCompile(`\s/\s|\sand\s|[(\[+]`)
	notIngredients  = setOf("product containing only precisely medicinal clinical drug form substance oral actuat hour unknown")
)

// learnIngredients learns the first word of each part of a medicine's name,
// since a note says "warfarin" and not "Warfarin sodium 5 MG Oral Tablet".
func (s *secrets) learnIngredients(medicine *element) {
	for _, name := range medicine.at("text display coding.display") {
		for _, part := range ingredientBreak.Split(name.value(), -1) {
			for word := range strings.FieldsSeq(phrase(part)) {
				if len(word) > 3 && !notIngredients[word] && !strings.ContainsAny(word, "0123456789") {
					s.phrases[phrase(word)] = true
					break
				}
			}
		}
	}
}

// dropMentions removes from a resource, and from those that it contains, each
// concept and text that names a withheld treatment.
func (rec *record) dropMentions(e *entry) (changed bool) {
	if _, mentions := mentioners[e.kind]; !mentions || rec.whole {
		return false
	}
	spared, telling := map[*element]bool{}, map[*element]bool{}
	spare := func(part *element) bool { spared[part] = true; return true }
	e.content.walk(func(inner *element) bool {
		kind := inner.text("resourceType")
		if kind == "" {
			return true
		}
		for _, kept := range inner.at(mentioners[kind] + " meta.security") {
			kept.walk(spare)
		}
		for _, member := range inner.children {
			if essential(member.name) {
				member.walk(spare)
			} else if consultations[kind] && purposes[member.name] {
				for _, purpose := range inner.list(member.name) {
					telling[purpose] = purpose.has(rec.speaksOfTreatment)
				}
			}
		}
		return true
	})
	return e.content.prune(func(part *element) bool { return telling[part] || !spared[part] && rec.treatments.namedBy(part) })
}

var consultations = setOf(defaultSections["health.consultations"])

func (rec *record) speaksOfTreatment(e *element) bool {
	for kind, words := range treatmentWords {
		if e.name != "system" && e.name != "url" && !rec.mayRead(kind, false) && words.MatchString(e.value()) {
			return true
		}
	}
	return false
}
