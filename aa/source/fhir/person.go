package fhir

import (
	"cmp"
	"slices"
	"strings"
	"time"
)

// personal returns the attributes that a Patient resource holds.
func (r *rules) personal(patient *element) map[string]string {
	name := currentName(patient)
	given, family := givenNames(name), name.text("family")
	values := map[string]string{
		"name":        fullName(name),
		"given_name":  given,
		"family_name": family,
		"birthdate":   patient.text("birthDate"),
		"patient_id":  r.patientID(patient),
	}
	if gender := strings.ToLower(patient.text("gender")); gender != "unknown" {
		values["gender"] = gender
	}
	for attribute, value := range values {
		if value == "" {
			delete(values, attribute)
		}
	}
	return values
}

// nameUses ranks the uses of a name. An old or maiden name is never the current one.
var nameUses = []string{"official", "usual", "", "temp", "nickname", "anonymous"}

func currentName(patient *element) *element {
	for _, ended := range []bool{false, true} {
		for _, use := range nameUses {
			for _, name := range patient.list("name") {
				if name.text("use") == use && (name.get("period").get("end") != nil) == ended && fullName(name) != "" {
					return name
				}
			}
		}
	}
	return nil
}

func givenNames(name *element) string {
	var given []string
	for _, part := range name.list("given") {
		given = append(given, strings.Fields(part.value())...)
	}
	return strings.Join(given, " ")
}

// fullName prefers the text of a name, which has its parts in the person's own
// order, unless the text leaves out the family name.
func fullName(name *element) string {
	text, family := name.text("text"), name.text("family")
	if text != "" && strings.Contains(strings.ToLower(text), strings.ToLower(family)) {
		return text
	}
	return strings.TrimSpace(givenNames(name) + " " + family)
}

// fullNames returns every name that a patient has had, in a form for comparing.
func fullNames(patient *element) (names []string) {
	for _, name := range patient.list("name") {
		if full := cmp.Or(strings.TrimSpace(givenNames(name)+" "+name.text("family")), name.text("text")); full != "" {
			names = append(names, phrase(full))
		}
	}
	return names
}

func (r *rules) patientID(patient *element) string {
	var values []string
	for _, identifier := range patient.list("identifier") {
		if r.identifierSystem != "" && identifier.text("system") == r.identifierSystem && identifier.text("use") != "old" {
			values = append(values, identifier.text("value"))
		}
	}
	if values = slices.Compact(values); len(values) != 1 {
		return ""
	}
	return values[0]
}

func isDate(text string) bool {
	_, err := time.Parse(time.DateOnly[:min(max(len(text), 4), len(time.DateOnly))], text)
	return err == nil && (len(text) == 4 || len(text) == 7 || len(text) == 10)
}
