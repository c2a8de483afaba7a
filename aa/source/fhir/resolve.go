package fhir

import (
	"cmp"
	"slices"
	"strings"
)

// A name is one way in which a reference can find a resource.
type name struct {
	form            form
	qualifier, text string
}

type form int

const (
	byURL        form = iota // a fullUrl that is neither RESTful nor a UUID
	byUUID                   // a urn:uuid, or an id that is a UUID
	byID                     // qualified by type
	byIdentifier             // qualified by system
)

// A directory finds resources by their names.
type directory map[name][]*resource

func (d directory) add(r *resource) {
	file := func(n name) {
		if known := d[n]; n.text != "" && (len(known) == 0 || known[len(known)-1] != r) {
			d[n] = append(known, r)
		}
	}
	file(name{byID, r.kind, r.id})
	file(name{byID, r.kind, r.address.id})
	switch {
	case r.address.id == "":
		file(name{byURL, "", r.address.literal})
	case r.address.kind == "":
		file(name{byUUID, "", r.address.id})
	}
	if isUUID(r.id) {
		file(name{byUUID, "", strings.ToLower(r.id)})
	}
	for _, identifier := range r.identifiers {
		file(name{byIdentifier, identifier.system, identifier.value})
	}
}

func isUUID(id string) bool { return len(id) == 36 && uuid.MatchString(id) }

// resolve returns everything that ref, found in from, could mean. The literal
// decides if there is one; otherwise the identifier does.
func (ix *index) resolve(ref reference, from *resource) []*resource {
	var n name
	// A name that is unique only within its bundle is not sought outside it.
	portable := true
	switch identifier := ref.search; {
	case ref.id != "" && !strings.Contains(ref.literal, "/") && !strings.Contains(ref.literal, "?"):
		n, portable = name{byUUID, "", ref.id}, isUUID(ref.id)
	case ref.id != "":
		n = name{byID, ref.kind, ref.id}
	case ref.literal == "" || identifier.value != "":
		identifier = cmp.Or(identifier, ref.identifier)
		n, portable = name{byIdentifier, identifier.system, identifier.value}, identifier.system != ""
	default:
		n, portable = name{byURL, "", ref.literal}, strings.HasPrefix(ref.literal, "urn:oid:") || serverName(ref.literal) != ""
	}
	for s := from.scope; s != nil; s = s.parent {
		// Outside a bundle, an identifier must be one person's in every file.
		if found := ix.choose(s.names[n], n, ref, from, true); len(found) > 0 && (s.bundle || n.form != byIdentifier) {
			return found
		}
	}
	if !portable {
		return nil
	}
	found := ix.choose(ix.names[n], n, ref, from, false)
	if from.scope.purpose == "document" && from.scope.hasPatient && !isUUID(ref.id) && n.form == byID {
		// A document is complete in itself: its Patient/1 is not another file's.
		return slices.DeleteFunc(found, func(r *resource) bool { return r.kind == "Patient" })
	}
	return found
}

// choose returns the candidates of the right type and from the right server.
func (ix *index) choose(candidates []*resource, n name, ref reference, from *resource, near bool) []*resource {
	server := cmp.Or(ref.server, from.address.server)
	var exact, plausible []*resource
	for _, c := range candidates {
		switch at := c.address.server; {
		case ref.kind != "" && c.kind != ref.kind:
		case n.form != byID || at == server || isUUID(ref.id):
			exact = append(exact, c)
		case server == "" && (near || ix.server == "" || at == ix.server),
			at == "" && (server == ix.server || near && server == from.address.server):
			plausible = append(plausible, c)
		}
	}
	if len(exact) > 0 {
		return exact
	}
	return plausible
}

// soleServer returns the server that an export came from, if all its resources
// spell out the same one whenever they refer to a patient by id. Where some do
// not, those that do may well mean another server's patient.
func soleServer(resources []*resource) (server string) {
	for _, r := range resources {
		for _, ref := range r.subjects {
			if r.address.server != "" || ref.kind != "Patient" || ref.id == "" {
				continue
			}
			if ref.server == "" || server != "" && server != ref.server {
				return ""
			}
			server = ref.server
		}
	}
	return server
}
