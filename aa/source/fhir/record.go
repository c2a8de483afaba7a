package fhir

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
)

// An audience is what one reader may see.
type audience struct {
	sections   map[string]bool
	restricted bool
}

// An entry is a resource of a record, parsed.
type entry struct {
	*resource
	content *element
	injury  bool   // it is also in health.trauma
	partly  bool   // some of its elements are withheld as restricted
	hidden  reason // why it is in no section, if it is not
}

// A record is one patient's resources, on their way to one audience.
type record struct {
	*index
	audience audience
	patient  *patient
	entries  []*entry
	entryOf  map[*resource]*entry

	whole      bool    // the audience may read every section
	secrets    secrets // what is withheld as restricted
	treatments secrets // those that the audience may not read
	warnings   []string
}

// A view is a record as one audience may see it. It is not modified once made.
type view struct {
	sections map[string][]json.RawMessage
	personal map[string]string
	doubts   map[string]error // why a personal attribute cannot be given
	size     int
}

// assemble decides which of p's resources are withheld from the audience.
func (ix *index) assemble(p *patient, a audience) *record {
	rec := &record{index: ix, audience: a, patient: p, entryOf: map[*resource]*entry{}}
	rec.whole = !slices.ContainsFunc(ix.sections, func(section string) bool { return !a.sections[section] })
	for _, res := range p.resources {
		rec.include(res)
	}
	if !a.restricted {
		rec.hideRestricted()
	}
	// The list grows, so that a medicine's ingredients come along too.
	for i := 0; i < len(rec.entries); i++ {
		if e := rec.entries[i]; e.hidden == "" {
			rec.bringAlong(e)
		}
	}
	rec.learnTreatments()
	rec.hideRestatements()
	rec.hideDuplicates()
	return rec
}

func (rec *record) include(res *resource) *entry {
	e := &entry{resource: res, content: res.tree(), hidden: rec.omitted[res]}
	e.injury = rec.trauma.matches(e.content)
	if rec.sectionOf(res.kind) == "" {
		e.hidden = cmp.Or(e.hidden, notOffered)
	}
	rec.entries, rec.entryOf[res] = append(rec.entries, e), e
	return e
}

// bringAlong adds the medicines, devices and attachments that e refers to.
func (rec *record) bringAlong(e *entry) {
	e.content.walk(func(part *element) bool {
		if part != e.content && rec.conceals(part) {
			return false
		}
		ref, ok := linkAt(part)
		if !ok || strings.HasPrefix(ref.literal, "#") {
			return true
		}
		found := rec.companions(ref, e)
		if len(found) == 0 && part.name == "medicationReference" && ref.literal != "" {
			rec.warnings = append(rec.warnings, e.place()+": the medicine that this refers to is missing from the files, or is there twice with different contents")
		}
		for _, res := range found {
			if rec.entryOf[res] == nil {
				if added := rec.include(res); rec.secret(res) {
					added.hidden = cmp.Or(added.hidden, isRestricted)
					rec.secrets.learnResource(added.content)
				} else {
					rec.learnParts(added)
				}
			}
		}
		return true
	})
}

// travellers come along with whatever refers to them. A Device does so only
// from its own section: the analyser behind a result is not the patient's.
var travellers = setOf("Medication Substance Binary")

// companions returns the copies of the one ownerless resource that ref means.
func (rec *record) companions(ref reference, from *entry) []*resource {
	found := slices.DeleteFunc(rec.resolve(ref, from.resource), func(res *resource) bool {
		travels := travellers[res.kind] || res.kind == "Device" && rec.sectionOf(from.kind) == rec.sectionOf(res.kind)
		// Medication/1 in someone else's bundle is probably another medicine.
		elsewhere := res.scope != from.scope && res.scope.bundle && res.scope.hasPatient && !isUUID(res.id) &&
			(res.address.server == "" || res.address.server != cmp.Or(ref.server, from.address.server))
		return !travels || elsewhere || len(res.subjects) > 0 || rec.omitted[res] == superseded
	})
	if slices.ContainsFunc(found, func(res *resource) bool { return res.json != found[0].json }) {
		return nil
	}
	return found
}

func (rec *record) hideDuplicates() {
	seen := map[string]bool{}
	for _, e := range rec.entries {
		// With no id, two equal entries may be two equal measurements.
		if e.hidden == "" && e.id != "" {
			key := e.json
			if e.content.get("id") == nil {
				key = e.id + key
			}
			if seen[key] {
				e.hidden = duplicate
			}
			seen[key] = true
		}
	}
}

// mayRead reports whether the audience may read a resource of this type.
func (rec *record) mayRead(kind string, injury bool) bool {
	section := rec.sectionOf(kind)
	return providers[kind] || injury && rec.audience.sections[trauma] || rec.audience.sections[section] && (section != other || rec.whole)
}

// render returns the view. It uses up the record.
func (rec *record) render() *view {
	v := &view{sections: map[string][]json.RawMessage{}, personal: map[string]string{}, doubts: map[string]error{}}
	for _, e := range rec.entries {
		if e.hidden != "" {
			continue
		}
		if e.kind == "Patient" {
			rec.describe(e, v)
		}
		if !rec.mayRead(e.kind, e.injury) {
			continue
		}
		rec.redact(e)
		encoded := json.RawMessage(e.content.appendJSON(make([]byte, 0, len(e.json))))
		v.size += len(encoded)
		section := rec.sectionOf(e.kind)
		v.sections[section] = append(v.sections[section], encoded)
		if e.injury {
			v.sections[trauma] = append(v.sections[trauma], encoded)
		}
	}
	return v
}

// describe adds the personal attributes of one of the patient's Patient resources.
func (rec *record) describe(e *entry, v *view) {
	visible := e.tree()
	visible.prune(rec.conceals)
	for attribute, value := range rec.personal(visible) {
		if known, ok := v.personal[attribute]; ok && known != value {
			v.doubts[attribute] = fmt.Errorf("%s: another copy of this Patient has a different %s: remove the outdated one, or give both a meta.lastUpdated", e.place(), attribute)
		}
		if attribute == "birthdate" && !isDate(value) {
			v.doubts[attribute] = fmt.Errorf("%s: this Patient's birthDate is not a date: write it as YYYY-MM-DD, YYYY-MM or YYYY", e.place())
		}
		v.personal[attribute] = strings.Clone(value)
	}
}
