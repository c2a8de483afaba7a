package ldif

import (
	"context"
	"fmt"
	"slices"
)

// Inspect calls visit with what the file would offer about each subject, in
// the order of its entries. The warnings say what was left out.
func Inspect(ctx context.Context, cfg Config, visit func(id string, attributes map[string]any)) (warnings []string, err error) {
	f, err := Open(cfg, nil)
	if err != nil {
		return nil, err
	}
	var x *index
	err = f.view(ctx, func(current *index) (bool, error) {
		x = current
		return x.terminated, nil
	})
	if err != nil {
		return nil, err
	}

	faults, bare := slices.Clone(x.faults), 0
	for _, p := range x.people {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		// The faults of whole entries were listed as the file was read.
		if found, _ := x.find(p.subject); found == nil {
			continue
		}
		attributes := map[string]any{}
		for _, name := range f.mapping.Names() {
			if value, err := f.mapping.Value(&p.Entry, name); err != nil {
				faults = append(faults, err)
			} else if value != nil {
				attributes[name] = value
			}
		}
		if len(attributes) == 0 {
			bare++
		} else if visit != nil {
			visit(p.subject, attributes)
		}
	}

	warnings = summarise(faults)
	if bare > 0 {
		warnings = append(warnings, fmt.Sprintf("entries left out for having nothing to offer: %d", bare))
	}
	if len(x.people) == 0 {
		warnings = append(warnings, fmt.Sprintf("no entry has a usable %s: set key to the attribute that identifies people", f.mapping.Key()))
	}
	if !x.terminated {
		warnings = append(warnings, "the file does not end with a line break: check that its last value is complete")
	}
	for i := range warnings {
		warnings[i] = cfg.Path + ": " + warnings[i]
	}
	return warnings, nil
}

// summarise keeps a fault that every entry shares from flooding a log.
func summarise(faults []error) []string {
	const maxListed = 20
	var lines []string
	for _, fault := range faults[:min(len(faults), maxListed)] {
		lines = append(lines, fault.Error())
	}
	lines = slices.Compact(lines)
	if len(faults) > maxListed {
		lines = append(lines, fmt.Sprintf("and %d more faults", len(faults)-maxListed))
	}
	return lines
}
