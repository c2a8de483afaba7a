package fhir

import "cmp"

// retire omits what has been deleted, corrected or replaced.
func (ix *index) retire(deleted []reference) {
	for _, ref := range deleted {
		for _, res := range ix.names[name{byID, ref.kind, ref.id}] {
			if ref.server == "" || res.address.server == "" || res.address.server == ref.server {
				ix.omitted[res] = superseded
			}
		}
	}
	for _, res := range ix.resources {
		for _, c := range ix.copies(res) {
			switch {
			case res.outdated || c.newerThan(res) && ix.owner[c] == ix.owner[res]:
				ix.omitted[res] = superseded
			case c.newerThan(res):
				// It was filed under the wrong patient, or two servers' ids collide.
				ix.omitted[res] = cmp.Or(ix.omitted[res], severalPatients)
			}
		}
	}
	for _, res := range ix.resources {
		if !res.void || ix.omitted[res] == superseded {
			continue
		}
		for _, c := range ix.copies(res) {
			if ix.owner[c] == ix.owner[res] {
				ix.omitted[c] = cmp.Or(ix.omitted[c], inError)
			}
		}
	}
}

// copies returns res and the other versions and copies of it. An id is unique
// only on its server, and bundles that name none may each number theirs from 1.
func (ix *index) copies(res *resource) []*resource {
	found := []*resource{res}
	if providers[res.kind] {
		return found
	}
	for _, c := range ix.names[name{byID, res.kind, res.id}] {
		sameServer := cmp.Or(c.address.server, ix.server) == cmp.Or(res.address.server, ix.server)
		sameOwner := ix.owner[res] != nil && ix.owner[c] == ix.owner[res]
		oneSpace := res.address.server != "" || c.scope == res.scope || !c.scope.bundle && !res.scope.bundle
		if c != res && (sameServer && oneSpace || sameOwner && (sameServer || c.address.server == "" || res.address.server == "") || isUUID(res.id)) {
			found = append(found, c)
		}
	}
	return found
}
