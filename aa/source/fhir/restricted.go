package fhir

import (
	"cmp"
	"slices"
	"strings"
)

// conceals reports whether a label keeps an element from the audience.
func (rec *record) conceals(e *element) bool {
	return !rec.audience.restricted && rec.restricted(e)
}

// secret reports whether a label keeps res from the audience. A label on one
// copy covers the others, but a patient is not hidden by being in one
// restricted document.
func (rec *record) secret(res *resource) bool {
	return !rec.audience.restricted && (res.restricted() || slices.ContainsFunc(rec.copies(res), func(c *resource) bool {
		return rec.omitted[c] != superseded && (c.labelled || c.restricted() && c.kind != "Patient")
	}))
}

// hideRestricted hides what is labelled, and learns the terms that would name it.
func (rec *record) hideRestricted() {
	restricted := map[*resource]bool{}
	for _, e := range rec.entries {
		if rec.secret(e.resource) || rec.secretMedicine(e) {
			restricted[e.resource] = true
		}
		if e.kind == "Composition" {
			for _, res := range rec.restrictedEntries(e, restricted[e.resource]) {
				for _, c := range rec.copies(res) {
					restricted[c] = restricted[c] || c.kind != "Patient"
				}
			}
		}
	}
	for _, e := range rec.entries {
		switch {
		case e.hidden == superseded:
		case restricted[e.resource]:
			e.hidden = cmp.Or(e.hidden, isRestricted)
			rec.secrets.learnResource(e.content)
			for _, medicine := range rec.medicinesOf(e) {
				rec.secrets.learnResource(medicine.tree())
			}
		default:
			rec.learnParts(e)
		}
	}
}

// learnParts learns the labelled elements of a resource that is itself shown.
func (rec *record) learnParts(e *entry) {
	e.content.walk(func(parent *element) bool {
		for _, part := range parent.children {
			if !rec.conceals(part) {
				continue
			}
			e.partly = true
			if part.get("resourceType") != nil {
				rec.secrets.learnResource(part)
			} else {
				rec.secrets.learn(part)
				rec.secrets.learn(parent.get(strings.TrimPrefix(part.name, "_")))
			}
		}
		return true
	})
}

func (rec *record) medicinesOf(e *entry) []*resource {
	if medicine := e.content.get("medicationReference"); medicine != nil {
		return rec.resolve(referenceOf(medicine), e.resource)
	}
	return nil
}

// secretMedicine reports whether e prescribes or records a restricted medicine.
func (rec *record) secretMedicine(e *entry) bool {
	contained := containedAt(e.content, e.content.get("medicationReference").text("reference"))
	return contained != nil && rec.conceals(contained) || slices.ContainsFunc(rec.medicinesOf(e), rec.secret)
}

// restrictedEntries returns what the restricted sections of a Composition list.
func (rec *record) restrictedEntries(composition *entry, all bool) (found []*resource) {
	var visit func(parent *element, restricted bool)
	visit = func(parent *element, restricted bool) {
		for _, section := range parent.list("section") {
			restricted := restricted || rec.inline(section)
			for _, item := range section.list("entry") {
				if restricted || rec.inline(item) {
					found = append(found, rec.resolve(referenceOf(item), composition.resource)...)
				}
			}
			visit(section, restricted)
		}
	}
	visit(composition.content, all)
	return found
}

// plainTypes are the types in health.other that do not retell the record.
var plainTypes = setOf("Coverage Flag")

// retelling are the types that retell the record, whatever section they are given.
var retelling = setOf("Composition DocumentReference Binary Claim ClaimResponse ExplanationOfBenefit")

// mayRestate reports whether a resource of this type could give a secret away
// in words of its own, which no search is sure to find.
func (rec *record) mayRestate(kind string) bool {
	return rec.secrets.any && (retelling[kind] || rec.sectionOf(kind) == other && !plainTypes[kind] && !providers[kind])
}

func (rec *record) hideRestatements() {
	for _, e := range rec.entries {
		if rec.mayRestate(e.kind) || e.kind == "Flag" && e.content.has(rec.secrets.namedBy) {
			e.hidden = cmp.Or(e.hidden, restates)
		}
	}
}
