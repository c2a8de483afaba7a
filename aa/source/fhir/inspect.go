package fhir

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
)

// Inspect reads the files and directories at paths as one source, with the
// other settings of cfg. It calls visit with what each patient would offer a
// reader of the whole record who may see nothing restricted. Every resource
// that visit is not given is among the omissions, which the warnings sum up.
func Inspect(ctx context.Context, cfg Config, paths []string, visit func(id string, attributes map[string]any)) (omissions []Omission, warnings []string, err error) {
	if len(paths) == 0 || visit == nil {
		return nil, nil, errors.New("fhir: Inspect needs a path and a function to call")
	}
	r, err := newRecords(cfg, nil, paths)
	if err != nil {
		return nil, nil, err
	}
	var ix *index
	if err := r.settled(ctx, func(now *index) (bool, error) { ix = now; return true, nil }); err != nil {
		return nil, nil, err
	}
	return ix.survey(ctx, visit)
}

func (ix *index) survey(ctx context.Context, visit func(id string, attributes map[string]any)) (omissions []Omission, warnings []string, err error) {
	warnings = slices.Clone(ix.warnings)
	shown, hidden := map[*resource]bool{}, maps.Clone(ix.omitted)
	for _, p := range ix.order {
		if err := ctx.Err(); err != nil {
			return nil, nil, err
		}
		if p.conflict != nil || len(ix.current(p)) == 0 {
			why := unknownPatient
			if p.conflict != nil {
				why = sharedID
			}
			for _, res := range p.resources {
				hidden[res] = cmp.Or(hidden[res], why)
			}
			continue
		}
		rec := ix.assemble(p, ix.audienceOf(ix.sections, false))
		for _, e := range rec.entries {
			shown[e.resource], hidden[e.resource] = shown[e.resource] || e.hidden == "", e.hidden
			if e.hidden == isRestricted {
				for _, medicine := range rec.medicinesOf(e) {
					hidden[medicine] = cmp.Or(hidden[medicine], isRestricted)
				}
			}
			if e.hidden == "" && e.partly {
				warnings = append(warnings, e.place()+": part of this "+e.kind+" is "+explanations[isRestricted])
			}
		}
		attributes, doubts := ix.attributesIn(rec.render())
		warnings = append(append(warnings, rec.warnings...), doubts...)
		visit(p.id, attributes)
	}
	for _, res := range ix.resources {
		switch {
		case shown[res]:
		case providers[res.kind]:
			omissions = append(omissions, res.omission(provider))
		default:
			omissions = append(omissions, res.omission(cmp.Or(hidden[res], noPatient)))
		}
	}
	return omissions, append(warnings, summarise(omissions)...), nil
}

func (r *rules) attributesIn(v *view) (attributes map[string]any, doubts []string) {
	attributes = map[string]any{}
	for _, section := range r.sections {
		attributes[section] = v.section(section)
	}
	for _, name := range slices.Sorted(maps.Keys(v.personal)) {
		if err := v.doubts[name]; err != nil {
			doubts = append(doubts, err.Error())
		} else {
			attributes[name] = v.personal[name]
		}
	}
	return attributes, doubts
}
