package summary

import (
	"cmp"
	"regexp"
	"slices"
	"strings"
)

const unreadable = "An entry that cannot be shown"

// The fields that name a resource and those that date it, the best first.
var (
	namePaths = paths("medicationCodeableConcept medicationReference vaccineCode title code deviceName.name " +
		"type description category device class")
	datePaths = paths("onsetDateTime onsetPeriod.start effectiveDateTime effectiveInstant effectivePeriod.start " +
		"performedDateTime performedPeriod.start occurrenceDateTime period.start authoredOn recordedDate " +
		"dateAsserted date issued started startDate created")
)

// unremarkable are the statuses under which a resource means what it seems to.
var unremarkable = []string{"active", "confirmed", "completed", "final", "finished", "current", "available"}

var (
	day       = regexp.MustCompile(`^\d{4}(-\d\d){0,2}`)
	wordStart = regexp.MustCompile(`\B[A-Z]`)
)

func paths(list string) [][]string {
	var all [][]string
	for path := range strings.FieldsSeq(list) {
		all = append(all, strings.Split(path, "."))
	}
	return all
}

func lineOf(r element) Line {
	kind := r.text("resourceType")
	if kind == "" {
		return Line{Text: cmp.Or(r.text(), unreadable)}
	}
	line := Line{Status: statusOf(r)}
	for _, path := range namePaths {
		line.Text = cmp.Or(line.Text, r.words(path...))
	}
	for _, path := range datePaths {
		line.Date = cmp.Or(line.Date, day.FindString(r.text(path...)))
	}
	describe(&line, r)
	line.Text = cmp.Or(line.Text, plainKind(kind))
	line.Detail = join("; ", line.Detail, r.words("note"))
	return line
}

// describe adds what is particular to a type of resource.
func describe(line *Line, r element) {
	switch kind := r.text("resourceType"); kind {
	case "Patient", "RelatedPerson":
		line.Text = personName(r)
		line.Detail = join(", ", r.words("relationship"), r.text("gender"), labelled("born ", r.text("birthDate")))
	case "AllergyIntolerance":
		describeAllergy(line, r)
	case "Condition":
		line.Detail = join(", ", r.words("severity"), r.words("bodySite"))
	case "MedicationRequest", "MedicationStatement", "MedicationDispense", "MedicationAdministration":
		line.Text = cmp.Or(r.words("medicationCodeableConcept"), r.words("medicationReference"), "A medicine that is not named")
		line.Detail = join("; ", r.words("dosageInstruction"), r.words("dosage"))
	case "Observation":
		results := []string{r.result()}
		for _, part := range r.all("component") {
			results = append(results, join(" ", part.words("code"), part.result()))
		}
		line.Detail = join("; ", results...)
	case "DiagnosticReport":
		line.Detail = r.text("conclusion")
	case "FamilyMemberHistory":
		line.Text = join(": ", cmp.Or(r.words("relationship"), "A relative"), r.words("condition", "code"))
	case "CarePlan":
		line.Text = cmp.Or(r.text("title"), r.words("category"))
		line.Detail = cmp.Or(r.text("description"), r.words("activity", "detail", "code"))
	case "Encounter":
		line.Detail = r.words("reasonCode")
	case "Claim", "ExplanationOfBenefit", "Coverage":
		line.Text, line.Detail = plainKind(kind), r.words("item", "productOrService")
	}
}

func describeAllergy(line *Line, r element) {
	line.Text = cmp.Or(r.words("code"), r.words("reaction", "substance"), "A substance that is not named")
	dangerous := r.text("criticality") == "high"
	var details []string
	for _, reaction := range r.all("reaction") {
		details = append(details, join(", ", reaction.words("manifestation"), reaction.text("severity")))
		dangerous = dangerous || reaction.text("severity") == "severe"
	}
	line.Detail = join("; ", details...)
	line.Urgent = dangerous && !slices.ContainsFunc(statusCodes(r), func(code string) bool {
		return slices.Contains([]string{"refuted", "entered-in-error", "resolved"}, code)
	})
}

func statusCodes(r element) []string {
	codes := []string{r.text("status"), r.text("lifecycleStatus")}
	for _, field := range []string{"clinicalStatus", "verificationStatus"} {
		codes = append(codes, cmp.Or(r.text(field, "coding", "code"), r.words(field)))
	}
	return codes
}

func statusOf(r element) string {
	// A prescription or a plan that is completed is no longer being followed.
	course := slices.Contains([]string{"MedicationRequest", "MedicationStatement", "CarePlan"}, r.text("resourceType"))
	codes := slices.DeleteFunc(statusCodes(r), func(code string) bool {
		return slices.Contains(unremarkable, code) && (!course || code != "completed")
	})
	if r.text("doNotPerform") == "yes" {
		codes = append(codes, "must not be given or done")
	}
	if len(r.all("modifierExtension")) > 0 {
		codes = append(codes, "qualified in a way that is not shown")
	}
	return strings.ReplaceAll(join(", ", codes...), "-", " ")
}

func personName(r element) string {
	names := r.all("name")
	if len(names) == 0 {
		return ""
	}
	name := names[max(0, slices.IndexFunc(names, func(n element) bool { return n.text("use") == "official" }))]
	return cmp.Or(name.text("text"), join(" ", strings.ReplaceAll(name.words("given"), ", ", " "), name.text("family")))
}

// plainKind turns "ExplanationOfBenefit" into "Explanation of benefit".
func plainKind(kind string) string {
	return wordStart.ReplaceAllStringFunc(kind, func(capital string) string { return " " + strings.ToLower(capital) })
}
