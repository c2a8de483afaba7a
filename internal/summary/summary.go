// Package summary puts the FHIR resources of a health record into plain lines.
//
// Call [Of] with the values of a read. The lines are text from the record, so
// escape them for wherever they are shown.
package summary

import (
	"bytes"
	"cmp"
	"encoding/json"
	"maps"
	"slices"
	"strings"

	"github.com/ofelia-federation/ofelia/stanzas"
)

// Allergies names the section that comes first.
const Allergies = "health.allergies"

// A Section is one attribute of the record. With no lines, nothing is recorded
// there, which is not to say that there is nothing to record.
type Section struct {
	Name, Title string
	// Lines have the urgent first and those with a status last, each newest first.
	Lines []Line
}

// A Line is one resource.
type Line struct {
	// Text says what it is about, and is never empty.
	Text string
	// Status is empty unless it changes the meaning, as "refuted" or "stopped" does.
	Status string
	Detail string
	// Date is a year, a month or a day, as in 2024-05-31, or empty.
	Date string
	// Urgent marks a standing allergy that is recorded as dangerous.
	Urgent bool
}

func (l Line) weight() int {
	switch {
	case l.Urgent:
		return 2
	case l.Status == "":
		return 1
	}
	return 0
}

// known are the standard sections, in the order that a responder needs them.
var known = []Section{
	{Name: Allergies, Title: "Allergies"},
	{Name: "health.demographics", Title: "Personal details"},
	{Name: "health.trauma", Title: "Injuries"},
	{Name: "health.conditions", Title: "Conditions"},
	{Name: "health.medications", Title: "Medicines"},
	{Name: "health.devices", Title: "Devices"},
	{Name: "health.care_plans", Title: "Care plans"},
	{Name: "health.results", Title: "Results"},
	{Name: "health.procedures", Title: "Procedures"},
	{Name: "health.immunizations", Title: "Immunisations"},
	{Name: "health.consultations", Title: "Consultations"},
	{Name: "health.family_history", Title: "Family history"},
	{Name: "health.other", Title: "Other"},
}

// Names returns the standard sections' names, in the order of a summary.
func Names() []string {
	names := make([]string, len(known))
	for i, s := range known {
		names[i] = s.Name
	}
	return names
}

// IsSection reports whether an attribute is part of the health record.
func IsSection(name string) bool { return strings.HasPrefix(name, "health.") }

// Title returns a section's heading, or its name if it is not a standard one.
func Title(name string) string {
	if i := rank(name); i < len(known) {
		return known[i].Title
	}
	return name
}

// Compare orders sections' names as a summary does.
func Compare(a, b string) int { return cmp.Or(cmp.Compare(rank(a), rank(b)), cmp.Compare(a, b)) }

func rank(name string) int {
	if i := slices.IndexFunc(known, func(s Section) bool { return s.Name == name }); i >= 0 {
		return i
	}
	return len(known)
}

// Of summarises the health sections among values. What it cannot make sense of
// still gets a line, so that no section looks emptier than it is.
func Of(values map[string]stanzas.Value) []Section {
	var sections []Section
	for _, name := range slices.SortedFunc(maps.Keys(values), Compare) {
		if IsSection(name) {
			sections = append(sections, Section{Name: name, Title: Title(name), Lines: linesOf(values[name].JSON)})
		}
	}
	return sections
}

func linesOf(value json.RawMessage) []Line {
	var section element
	decoder := json.NewDecoder(bytes.NewReader(value))
	decoder.UseNumber() // the digits of a result say how precise it is
	if decoder.Decode(&section.value) != nil {
		return []Line{{Text: unreadable}}
	}
	var lines []Line
	seen := make(map[Line]bool) // two authorities may hold the same fact
	for _, resource := range nameMedicines(section.all()) {
		if line := lineOf(resource); !seen[line] {
			seen[line], lines = true, append(lines, line)
		}
	}
	slices.SortStableFunc(lines, func(a, b Line) int {
		return cmp.Or(cmp.Compare(b.weight(), a.weight()), cmp.Compare(b.Date, a.Date))
	})
	return lines
}
