package summary

import (
	"slices"
	"strings"
)

// nameMedicines copies each Medication's name into the resources that refer to
// it, and returns the section without the Medications that it has so used.
func nameMedicines(section []element) []element {
	alongside, used := medicinesByID(section), make(map[string]bool)
	for _, r := range section {
		reference := r.text("medicationReference", "reference")
		id, medicines := idIn(reference), alongside
		if strings.HasPrefix(reference, "#") {
			medicines = medicinesByID(r.all("contained"))
		}
		// An ID is unique only at one authority, and a guess could name the wrong medicine.
		if fields, ok := r.value.(map[string]any); ok && id != "" && len(medicines[id]) == 1 {
			fields["medicationCodeableConcept"] = medicines[id][0]
			used[id] = used[id] || !strings.HasPrefix(reference, "#")
		}
	}
	return slices.DeleteFunc(section, func(r element) bool {
		return r.text("resourceType") == "Medication" && used[r.text("id")] && statusOf(r) == ""
	})
}

// medicinesByID returns the different names that each ID has.
func medicinesByID(resources []element) map[string][]string {
	names := make(map[string][]string)
	for _, r := range resources {
		id, name := r.text("id"), r.words("code")
		if r.text("resourceType") == "Medication" && name != "" && !slices.Contains(names[id], name) {
			names[id] = append(names[id], name)
		}
	}
	return names
}

// idIn returns the ID in "Medication/ID", "urn:uuid:ID", "#ID" or a full URL.
func idIn(reference string) string {
	reference, _, _ = strings.Cut(reference, "/_history/")
	return reference[strings.LastIndexAny(reference, "/:#")+1:]
}
