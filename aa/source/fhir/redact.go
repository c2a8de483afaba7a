package fhir

import (
	"slices"
	"strings"
)

const redactedLabel = `{"system":"http://terminology.hl7.org/CodeSystem/v3-ObservationValue","code":"REDACTED"}`

// A redaction removes from one resource what it says of things that the
// audience may not see.
type redaction struct {
	*record
	entry      *entry
	contained  map[string]bool // by "#id": whether it stays
	relabelled bool
}

// redact leaves a resource as it was written, or marks it as redacted. The
// mark is the same whatever was removed, and why.
func (rec *record) redact(e *entry) {
	r := &redaction{record: rec, entry: e, contained: map[string]bool{"#": true}}
	for _, inner := range e.content.list("contained") {
		r.contained["#"+inner.text("id")] = r.mayContain(inner)
	}
	changed := e.content.prune(r.forbidden) || r.relabelled
	changed = rec.dropMentions(e) || changed
	// Prose can retell anything, with no reference to show that it does.
	if changed || !rec.whole || rec.secrets.any {
		changed = e.content.prune(isProse) || changed
	}
	if changed {
		labels := e.content.ensure("meta", '{').ensure("security", '[')
		labels.children = append(labels.children, mustParse("security", redactedLabel))
	}
}

// isProse reports whether e is a narrative, a report's own rendering or
// other content that is attached. A person's photo is not.
func isProse(e *element) bool {
	return e.get("div") != nil || e.name == "presentedForm" || e.name == "valueAttachment" || e.name == "valueBase64Binary"
}

func (r *redaction) forbidden(e *element) bool {
	switch {
	case r.conceals(e):
		return true
	case e.get("resourceType") != nil:
		return !r.mayContain(e)
	case isReference(e):
		return !r.keepReference(e)
	}
	return r.secrets.any && r.secrets.namedBy(e) && !r.isEssential(e)
}

// isEssential reports whether e is part of what the resource itself is about.
// An allergy that nobody labelled stays, though a restricted note mentions it.
func (r *redaction) isEssential(e *element) bool {
	return slices.ContainsFunc(r.entry.content.children, func(member *element) bool {
		return essential(member.name) && member.has(func(part *element) bool { return part == e })
	})
}

func containedAt(resource *element, literal string) *element {
	for _, inner := range resource.list("contained") {
		if "#"+inner.text("id") == literal {
			return inner
		}
	}
	return nil
}

// mayContain reports whether a resource inside this one could be shown by itself.
func (r *redaction) mayContain(inner *element) bool {
	kind := inner.text("resourceType")
	if kind == "Patient" || kind == "Bundle" || r.conceals(inner) || enteredInError(inner) || r.mayRestate(kind) {
		return false
	}
	return r.mayRead(kind, r.trauma.matches(inner)) && !slices.ContainsFunc(subjectsOf(inner), func(subject *element) bool {
		return !r.isOwnPatient(referenceOf(subject))
	})
}

func (r *redaction) isOwnPatient(ref reference) bool {
	found := r.patientsAt(ref, r.entry.resource)
	return ref.literal == "#" && r.entry.kind == "Patient" ||
		len(found) > 0 && !slices.ContainsFunc(found, func(p *patient) bool { return p != r.patient })
}

// keepReference reports whether a reference may stay. It goes whole or not at
// all, since an id such as Medication/warfarin is as telling as a label.
func (r *redaction) keepReference(e *element) bool {
	ref := referenceOf(e)
	if strings.HasPrefix(ref.literal, "#") {
		return r.contained[ref.literal]
	}
	if r.isOwnPatient(ref) {
		if !r.audience.sections[demographics] || r.secrets.any {
			r.unlabel(e, ref)
		}
		return true
	}
	targets := r.resolve(ref, r.entry.resource)
	if len(targets) > 0 {
		// A link to an old version is a link to the resource.
		current := slices.DeleteFunc(targets, func(res *resource) bool { return r.omitted[res] == superseded })
		return len(current) > 0 && !slices.ContainsFunc(current, func(res *resource) bool { return !r.mayName(res) })
	}
	switch kind := targetType(e, ref); {
	case kind == "Patient":
		return false
	case providers[kind]:
		return !r.secrets.namedBy(e)
	case e.name == "medicationReference":
		return r.mayRead(kind, false)
	case kind == "":
		return r.whole && !r.secrets.any
	default:
		// What is not in the files may be what is restricted, under another name.
		return r.mayRead(kind, false) && !r.secrets.any
	}
}

// mayName reports whether the audience may learn of res.
func (r *redaction) mayName(res *resource) bool {
	if e := r.entryOf[res]; e != nil {
		// A label may repeat the very part of its target that is restricted.
		return (e.hidden == "" || e.hidden == duplicate) && r.mayRead(e.kind, e.injury) && !e.partly
	}
	ownerless := r.owner[res] == nil && r.omitted[res] == ""
	return ownerless && r.mayRead(res.kind, false) && !r.mayRestate(res.kind) && !r.secret(res)
}

// unlabel takes the patient's name and identifiers out of a reference to her.
func (r *redaction) unlabel(e *element, ref reference) {
	if len(e.children) == 1 && ref.literal != "" && ref.search.value == "" {
		return
	}
	literal := ref.literal
	if literal == "" || ref.search.value != "" {
		literal = "Patient/" + r.patient.id
	}
	e.children = []*element{{name: "reference", kind: '"', literal: string(appendQuoted(nil, literal))}}
	r.relabelled = true
}
