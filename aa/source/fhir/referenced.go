package fhir

import (
	"context"
	"slices"
)

// gatherReferenced adds what the record refers to and the server left out. A
// medicine may carry a label, and a result may turn out to be someone else's.
func (d *download) gatherReferenced(ctx context.Context, ix *index) (*index, error) {
	for asked := map[resourceID]bool{}; ; ix = d.index() {
		var fetches []fetch
		for _, name := range ix.missing(ix.patients[d.subject]) {
			if !asked[name] {
				asked[name], fetches = true, append(fetches, d.excusing(name.kind, unlessAbsent(d.read(name))))
			}
		}
		if len(fetches) == 0 {
			return ix, nil
		}
		if err := d.gather(ctx, fetches); err != nil {
			return nil, err
		}
	}
}

func unlessAbsent(f fetch) fetch {
	return func(ctx context.Context) ([]*element, error) {
		answers, err := f(ctx)
		if isAbsent(err) {
			return nil, nil
		}
		return answers, err
	}
}

// missing returns what p's resources, and those that come along with them, refer
// to on this server and the index lacks. Another patient is never sought.
func (ix *index) missing(p *patient) (names []resourceID) {
	queue := slices.Clone(p.resources)
	for i := 0; i < len(queue); i++ {
		from := queue[i]
		from.tree().walk(func(part *element) bool {
			ref, ok := linkAt(part)
			if !ok {
				return true
			}
			found := ix.resolve(ref, from)
			for _, res := range found {
				if ix.owner[res] == nil && (travellers[res.kind] || res.kind == "Device") && !slices.Contains(queue, res) {
					queue = append(queue, res)
				}
			}
			here := ref.server == ix.server || ref.server == "" && from.address.server == ix.server
			if len(found) == 0 && here && typeName.MatchString(ref.kind) && !unsought[ref.kind] && isID(ref.id) {
				names = append(names, resourceID{ref.kind, ref.id})
			}
			return true
		})
	}
	return names
}
