package fhir

import (
	"errors"
	"slices"
)

// file adds the resources in an answer, which is a page or a resource by itself.
func (d *download) file(answer *element) error {
	if slices.ContainsFunc(append(answer.at("entry.resource"), answer), isSubsetted) {
		return errors.New("it sent only part of a resource (SUBSETTED): have it send whole ones")
	}
	rd := &reader{rules: d.rules, path: "the FHIR server's answer", line: 1}
	if rd.add(answer, reference{}, d.all) != nil {
		return errors.New("it sent a resource with no valid resourceType")
	}
	for _, res := range rd.resources {
		if res.kind == "OperationOutcome" {
			continue
		}
		// What is inside a stored Bundle keeps the address that it has there.
		if res.scope == d.all || res.scope.parent == d.all {
			if res.address.server != "" && res.address.server != d.rules.server {
				// Its references would be taken for another server's, and the record for empty.
				return errors.New("a fullUrl names another server: if that is this one behind a proxy, set base_url to it")
			}
			res.address.server = d.rules.server
			d.all.names.add(res)
		}
		d.resources = append(d.resources, res)
	}
	return nil
}

func isSubsetted(resource *element) bool {
	return slices.ContainsFunc(resource.at("meta.tag meta.security"), func(tag *element) bool { return tag.text("code") == "SUBSETTED" })
}

// reportStrays logs how much of what was sent as the subject's is not.
func (d *download) reportStrays(ix *index) {
	strays := 0
	for _, res := range ix.resources {
		why, owner := ix.omitted[res], ix.owner[res]
		if why == unknownPatient || why == foreignPatient || why == severalPatients || owner != nil && owner.id != d.subject {
			strays++
		}
	}
	if strays > 0 {
		d.log.Warn("the FHIR server sent resources that are not the patient's alone, and they are not served: check base_url, and that it honours the search parameter patient", "count", strays)
	}
}
