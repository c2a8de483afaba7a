package fhir

import (
	"slices"
	"strings"
)

// openLabels restrict nothing. Every other label does, since a hospital's own
// codes cannot be told from HL7's many codes for sensitive subjects.
var openLabels = setOf("U L M N HTEST PROCESSINLINELABEL ENCRYPT ENCRYPTR ENCRYPTT ENCRYPTU AUDIT AUDTR")

// restricts reports whether a Coding, as a security label, withholds what it is on.
func (r *rules) restricts(label *element) bool {
	system, code := label.text("system"), label.text("code")
	if slices.Contains(r.openLabels, code) || slices.Contains(r.openLabels, system+"|"+code) {
		return false
	}
	if system != "" && !strings.Contains(system, "hl7.org/") && !strings.HasPrefix(system, "urn:oid:2.16.840.1.113883.5.") {
		return true
	}
	// These two systems say what data is for and how sound it is.
	return !openLabels[code] && !strings.HasSuffix(system, "ActReason") && !strings.HasSuffix(system, "ObservationValue")
}

// labelled reports whether a resource or a bundle is restricted as a whole.
func (r *rules) labelled(resource *element) bool {
	meta := resource.get("meta")
	if level := resource.text("confidentiality"); level != "" && !openLabels[level] && !slices.Contains(r.openLabels, level) {
		return true
	}
	return slices.ContainsFunc(meta.list("security"), r.restricts) ||
		slices.ContainsFunc(meta.list("tag"), func(tag *element) bool {
			return strings.HasSuffix(tag.text("system"), "Confidentiality") && r.restricts(tag)
		}) ||
		slices.ContainsFunc(resource.list("securityLabel"), r.restrictsConcept) ||
		r.inline(resource) ||
		slices.ContainsFunc(resource.children, func(member *element) bool {
			return essential(member.name) && member.has(r.inline)
		})
}

func (r *rules) restrictsConcept(concept *element) bool {
	codings := concept.list("coding")
	return len(codings) == 0 || slices.ContainsFunc(codings, r.restricts)
}

// inline reports whether an element carries a restricting label of its own, as
// Data Segmentation for Privacy defines it. A label on one coding covers the
// whole concept, and one on an item of a primitive array the whole array.
func (r *rules) inline(e *element) bool {
	if e.kind == '[' {
		return strings.HasPrefix(e.name, "_") && slices.ContainsFunc(e.children, r.inline)
	}
	return slices.ContainsFunc(e.list("coding"), r.inline) || slices.ContainsFunc(e.list("extension"), func(extension *element) bool {
		return strings.HasSuffix(extension.text("url"), "inline-sec-label") && r.restricts(extension.get("valueCoding"))
	})
}

// restricted reports whether an element, or a resource inside another, is withheld.
func (r *rules) restricted(e *element) bool {
	if e.get("resourceType") != nil {
		return r.labelled(e)
	}
	return r.inline(e)
}

var (
	// topics are the members that say what a resource is about.
	topics = setOf("code vaccineCode medicationCodeableConcept medicationReference")
	// qualifiers are the members without which it could say the opposite.
	qualifiers = setOf("resourceType subject patient status lifecycleStatus clinicalStatus verificationStatus doNotPerform modifierExtension")
)

// essential reports whether a resource would mislead without the named member.
func essential(name string) bool {
	name = strings.TrimPrefix(name, "_")
	return topics[name] || qualifiers[name]
}

func enteredInError(resource *element) bool {
	return slices.ContainsFunc([]string{"status", "docStatus", "lifecycleStatus", "verificationStatus"}, func(name string) bool {
		return resource.get(name).has(func(e *element) bool { return strings.EqualFold(e.value(), "entered-in-error") })
	})
}
