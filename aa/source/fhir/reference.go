package fhir

import (
	"net/url"
	"regexp"
	"slices"
	"strings"
)

var (
	typeName = regexp.MustCompile(`^[A-Z][A-Za-z]{2,40}$`)
	uuid     = regexp.MustCompile(`^(?i)[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$`)
)

// A token is an identifier or a code, with its system.
type token struct{ system, value string }

func identifierOf(e *element) token {
	return token{strings.Clone(e.text("system")), strings.Clone(e.text("value"))}
}

// A reference is what a FHIR Reference says of its target. Any part may be missing.
type reference struct {
	literal    string // as written
	server     string
	kind, id   string
	search     token // of a conditional reference
	identifier token
}

func referenceOf(e *element) reference {
	ref := parseReference(strings.Clone(e.text("reference")))
	ref.identifier = identifierOf(e.get("identifier"))
	if kind := e.text("type"); ref.kind == "" {
		ref.kind = strings.Clone(kind[strings.LastIndex(kind, "/")+1:])
	}
	return ref
}

func parseReference(literal string) reference {
	ref := reference{literal: literal}
	if id, ok := strings.CutPrefix(strings.ToLower(literal), "urn:uuid:"); ok {
		ref.id = id
		return ref
	}
	path, query, conditional := strings.Cut(literal, "?")
	path, _, _ = strings.Cut(path, "/_history/")
	path = strings.TrimSuffix(path, "/")
	id := ""
	if !conditional {
		path, id = cutLast(path)
	}
	base, kind := cutLast(path)
	server := serverName(base)
	if !typeName.MatchString(kind) || base != "" && server == "" {
		return ref
	}
	ref.server, ref.kind, ref.id = server, kind, id
	// Any further criterion could rule out the patient whom the first one finds.
	if name, value, _ := strings.Cut(query, "="); !strings.Contains(value, "&") {
		switch value, _ := url.PathUnescape(value); name {
		case "_id":
			ref.id = value
		case "identifier":
			ref.search.value = value
			if system, value, ok := strings.Cut(value, "|"); ok {
				ref.search = token{system, value}
			}
		}
	}
	return ref
}

func cutLast(path string) (before, last string) {
	i := strings.LastIndex(path, "/")
	return path[:max(i, 0)], path[i+1:]
}

// serverName returns one spelling for all those of a base URL, or "".
func serverName(base string) string {
	scheme, rest, _ := strings.Cut(base, "://")
	if !strings.EqualFold(scheme, "http") && !strings.EqualFold(scheme, "https") || rest == "" {
		return ""
	}
	host, path, _ := strings.Cut(rest, "/")
	return strings.ToLower(host) + "/" + strings.TrimSuffix(path, "/")
}

var (
	referenceMembers = setOf("id extension type _type identifier display _display _reference")
	// lookalikes can have just the members that a Reference with no literal has.
	lookalikes = setOf("coding valueCoding class tag security modality bodySite")
)

// isReference tells a Reference by its shape, so that those in extensions and
// in unfamiliar resource types are found too.
func isReference(e *element) bool {
	if e.kind != '{' || e.get("resourceType") != nil {
		return false
	}
	if e.text("reference") != "" {
		return true
	}
	labelled := e.get("display") != nil || e.get("identifier").get("value") != nil
	return labelled && !lookalikes[e.name] &&
		!slices.ContainsFunc(e.children, func(member *element) bool { return !referenceMembers[member.name] })
}

// impliedTypes lists, by type, the members that can be taken to refer to it
// when the reference does not say. Practitioner stands for any provider.
var impliedTypes = map[string]map[string]bool{
	"Medication": setOf("medicationReference itemReference"),
	"Encounter":  setOf("encounter"),
	"Device":     setOf("device"),
	"Practitioner": setOf(`asserter assigner author authorReference custodian generalPractitioner individual location
		managingOrganization manufacturer organization performer actor recorder requester resultsInterpreter serviceProvider`),
}

// targetType returns the type that the Reference e points to, or "".
func targetType(e *element, ref reference) string {
	if ref.kind != "" {
		return ref.kind
	}
	for kind, members := range impliedTypes {
		if members[e.name] {
			return kind
		}
	}
	return ""
}

// linkAt returns where e points, if it is a Reference or an attachment kept elsewhere.
func linkAt(e *element) (reference, bool) {
	if isReference(e) {
		return referenceOf(e), true
	}
	if link := e.text("url"); link != "" && (e.name == "attachment" || e.name == "presentedForm") {
		return parseReference(link), true
	}
	return reference{}, false
}
