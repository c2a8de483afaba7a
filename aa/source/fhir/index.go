package fhir

import (
	"fmt"
	"slices"
)

// An index says whose each resource is, for one version of all the files.
// Only its cache changes once it is built.
type index struct {
	*rules
	server    string // of the resources that name none, if known
	resources []*resource
	names     directory
	patients  map[string]*patient
	order     []*patient
	owner     map[*resource]*patient
	omitted   map[*resource]reason // what is served to no reader
	warnings  []string
	cache     cache
	// missed are the sections that a server was not asked for, and so are not held.
	missed map[string]bool
}

// A patient is everything that is filed under one subject.
type patient struct {
	id        string
	resources []*resource // Patient resources first
	conflict  error       // set if the id is more than one person's
}

func (r *rules) newIndex(documents []*document) *index {
	ix := &index{
		rules: r, server: r.server, names: directory{},
		patients: map[string]*patient{}, owner: map[*resource]*patient{}, omitted: map[*resource]reason{},
	}
	var deleted []reference
	for _, doc := range documents {
		ix.resources = append(ix.resources, doc.resources...)
		ix.warnings = append(ix.warnings, doc.warnings...)
		deleted = append(deleted, doc.deleted...)
	}
	if ix.server == "" {
		ix.server = soleServer(ix.resources)
		if ix.server != "" {
			ix.warnings = append(ix.warnings, "every reference to a patient names the same server, so the files are taken to come from it: set base_url to be sure")
		}
	}
	for _, res := range ix.resources {
		ix.names.add(res)
		if res.kind == "Patient" {
			ix.register(res)
		}
	}
	for _, res := range ix.resources {
		if res.kind != "Patient" {
			ix.attribute(res)
		}
	}
	ix.retire(deleted)
	return ix
}

func (ix *index) register(res *resource) {
	p := ix.patients[res.id]
	if p == nil {
		p = &patient{id: res.id}
		ix.patients[res.id], ix.order = p, append(ix.order, p)
	}
	for _, known := range p.resources {
		if p.conflict == nil && !samePerson(known, res) {
			p.conflict = fmt.Errorf("%s: this Patient has the same id as one who may be someone else, at %s: give one another id, or remove the outdated one", res.place(), known.place())
			ix.warnings = append(ix.warnings, p.conflict.Error())
		}
	}
	p.resources, ix.owner[res] = append(p.resources, res), p
}

// attribute files res under its patient, or notes why it cannot be.
func (ix *index) attribute(res *resource) {
	var owners []*patient
	unknown := 0
	for i, ref := range slices.Concat(res.subjects, res.parties) {
		found := ix.patientsAt(ref, res)
		if len(found) == 0 && (i < len(res.subjects) || ref.kind == "Patient") {
			unknown++
		}
		owners = append(owners, found...)
	}
	switch {
	case len(owners) == 0 && unknown == 0:
		// A record may yet bring it along.
	case len(owners) == 0:
		ix.omitted[res] = unknownPatient
		if slices.ContainsFunc(res.subjects, func(ref reference) bool { return ref.kind == "Patient" && ix.patients[ref.id] != nil }) {
			ix.omitted[res] = foreignPatient
		}
	case unknown > 0 || len(slices.Compact(owners)) > 1:
		ix.omitted[res] = severalPatients
	default:
		p := owners[0]
		p.resources, ix.owner[res] = append(p.resources, res), p
	}
}

// patientsAt returns the patients whom ref names, by its literal or its identifier.
func (ix *index) patientsAt(ref reference, from *resource) []*patient {
	found := ix.patientsAmong(ix.resolve(ref, from))
	if ref.literal == "" || ref.identifier.value == "" || len(found) == 0 {
		return found
	}
	identified := ix.patientsAmong(ix.resolve(reference{kind: "Patient", identifier: ref.identifier}, from))
	if slices.Contains(identified, found[0]) {
		return found
	}
	return append(found, identified...)
}

func (ix *index) patientsAmong(resources []*resource) (patients []*patient) {
	for _, res := range resources {
		if res.kind == "Patient" {
			patients = append(patients, ix.owner[res])
		}
	}
	return patients
}
