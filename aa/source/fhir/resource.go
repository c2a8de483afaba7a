package fhir

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
)

// A resource is one entry of a file: its JSON, and what it takes to find out
// whose it is. It is never modified once its file has been read.
type resource struct {
	file  string
	line  int
	scope *scope
	json  string

	kind, id    string
	address     reference // its fullUrl
	identifiers []token
	subjects    []reference // whom it is about
	parties     []reference // those of whom one may be whom it is about
	version     int
	updated     time.Time

	labelled bool // by its own label, as against its bundle's
	void     bool // entered in error
	outdated bool // its history bundle has a later entry for it
}

func (r *rules) newResource(e *element, address reference) *resource {
	res := &resource{
		json:     string(e.appendJSON(nil)),
		kind:     strings.Clone(e.text("resourceType")),
		id:       cmp.Or(strings.Clone(e.text("id")), address.id),
		address:  address,
		labelled: r.labelled(e),
		void:     enteredInError(e),
	}
	res.version, _ = strconv.Atoi(e.get("meta").text("versionId"))
	res.updated, _ = time.Parse(time.RFC3339, e.get("meta").text("lastUpdated"))
	for _, identifier := range e.list("identifier") {
		if identifier.text("value") != "" {
			res.identifiers = append(res.identifiers, identifierOf(identifier))
		}
	}
	for _, subject := range subjectsOf(e) {
		res.subjects = append(res.subjects, referenceOf(subject))
	}
	switch res.kind {
	case "Appointment":
		for _, participant := range e.list("participant") {
			res.parties = append(res.parties, referenceOf(participant.get("actor")))
		}
	case "Provenance":
		for _, target := range e.list("target") {
			res.parties = append(res.parties, referenceOf(target))
		}
	case "Patient":
		if res.id == "" {
			res.id = res.derivedID(e)
		}
	}
	return res
}

// subjectsOf returns the references that say whose record a resource is in.
// A performer, an informant, a donor or a policy holder does not.
func subjectsOf(e *element) []*element {
	return slices.Concat(e.list("subject"), e.list("patient"), e.list("beneficiary"), e.list("for"), e.list("individual"))
}

// derivedID names a Patient that has no id, by what is least likely to change.
func (r *resource) derivedID(e *element) string {
	basis := fmt.Sprintf("%q", []string{strings.Join(fullNames(e), "|"), e.text("birthDate")})
	if len(r.identifiers) > 0 {
		basis = r.identifiers[0].system + "|" + r.identifiers[0].value
	}
	sum := sha256.Sum256([]byte(basis))
	return "patient-" + hex.EncodeToString(sum[:10])
}

// tree returns the resource parsed afresh, for the caller to change.
func (r *resource) tree() *element { return mustParse("", r.json) }

// restricted reports whether the resource or its bundle is labelled so.
func (r *resource) restricted() bool {
	for s := r.scope; s != nil; s = s.parent {
		if s.restricted {
			return true
		}
	}
	return r.labelled
}

// newerThan reports whether r is known to be a later version than other.
func (r *resource) newerThan(other *resource) bool {
	switch {
	case r.scope == other.scope && r.outdated != other.outdated:
		return other.outdated
	case !r.updated.IsZero() && !other.updated.IsZero() && !r.updated.Equal(other.updated):
		return r.updated.After(other.updated)
	}
	return other.version > 0 && r.version > other.version
}

func (r *resource) place() string { return fmt.Sprintf("%s: line %d", r.file, r.line) }
