package fhir

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

// A reason says why a resource is in no section.
type reason string

const (
	noPatient       reason = "no-patient"
	unknownPatient  reason = "unknown-patient"
	foreignPatient  reason = "foreign-patient"
	severalPatients reason = "several-patients"
	sharedID        reason = "shared-id"
	isRestricted    reason = "restricted"
	restates        reason = "may-restate-restricted"
	inError         reason = "entered-in-error"
	superseded      reason = "superseded"
	duplicate       reason = "duplicate"
	notOffered      reason = "not-offered"
	provider        reason = "provider"
)

// explanations has no entry for what needs no attention.
var explanations = map[reason]string{
	noPatient:       "belongs to nobody: it names no patient, and no record brings it along",
	unknownPatient:  "belongs to nobody: its subject is not a Patient in these files",
	foreignPatient:  "belongs to nobody: its subject has the id of a patient here, but may be another server's (if it is this one's, set base_url)",
	severalPatients: "belongs to nobody: it points to more than one patient",
	sharedID:        "withheld: its patient's id is also someone else's",
	isRestricted:    "withheld unless the patient opts in: labelled restricted",
	restates:        "withheld unless the patient opts in: it may restate what is restricted",
	inError:         "withheld: entered in error",
	superseded:      "withheld: deleted, or replaced by a later version",
	notOffered:      "withheld: the sections setting leaves its type out",
}

// An Omission is a resource that is in no section.
type Omission struct {
	File string `json:"file"`
	Line int    `json:"line"`
	Type string `json:"type"`
	// Reason is one of the codes listed in docs/sources/fhir.md.
	Reason string `json:"reason"`
}

func (r *resource) omission(why reason) Omission {
	return Omission{File: r.file, Line: r.line, Type: r.kind, Reason: string(why)}
}

// summarise returns a line for each file and reason, which names the first resource.
func summarise(omissions []Omission) (lines []string) {
	var firsts []Omission
	counts := map[[2]string]map[string]int{}
	for _, o := range omissions {
		group := [2]string{o.File, o.Reason}
		if counts[group] == nil {
			counts[group], firsts = map[string]int{}, append(firsts, o)
		}
		counts[group][o.Type]++
	}
	for _, first := range firsts {
		if explanation, ok := explanations[reason(first.Reason)]; ok {
			var tally []string
			count := counts[[2]string{first.File, first.Reason}]
			for _, kind := range slices.Sorted(maps.Keys(count)) {
				tally = append(tally, fmt.Sprint(count[kind], " ", kind))
			}
			lines = append(lines, fmt.Sprintf("%s: line %d: %s (%s)", first.File, first.Line, explanation, strings.Join(tally, ", ")))
		}
	}
	return lines
}

// maxLogged keeps a fault that every file shares from flooding the log.
const maxLogged = 20

// report logs what may be missing from somebody's record.
func (r *Records) report(ix *index) {
	var strays []Omission
	for _, res := range ix.resources {
		if why := ix.omitted[res]; why == unknownPatient || why == foreignPatient || why == severalPatients {
			strays = append(strays, res.omission(why))
		} else if ix.unclaimed(res) {
			strays = append(strays, res.omission(noPatient))
		}
	}
	faults := slices.Concat(ix.warnings, summarise(strays))
	for _, fault := range faults[:min(len(faults), maxLogged)] {
		r.log.Warn("part of the health records is not served", "fault", fault)
	}
	if len(faults) > maxLogged {
		r.log.Warn("there are more faults: run ofelia aa inspect", "count", len(faults)-maxLogged)
	}
}

// unclaimed reports whether res names no patient, though its type is one that should.
func (ix *index) unclaimed(res *resource) bool {
	return ix.owner[res] == nil && ix.omitted[res] == "" && !providers[res.kind] && !travellers[res.kind] && res.kind != "Device"
}
