package csv

import (
	"context"
	"fmt"
	"slices"
)

// Inspect calls visit with what the file would offer about each subject, in
// the order of its rows. The warnings say what was left out or assumed.
func Inspect(ctx context.Context, cfg Config, visit func(id string, attributes map[string]any)) (warnings []string, err error) {
	f, err := newFile(cfg, nil)
	if err != nil {
		return nil, err
	}
	var t *table
	err = f.view(ctx, func(current *table) (bool, error) {
		t = current
		return terminated(t.text), nil
	})
	if err != nil {
		return nil, err
	}

	found := t.faults
	found.listed = slices.Clone(found.listed)
	bare := 0
	for _, id := range t.ids {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		// The faults of whole rows were listed as the table was read.
		rec, _ := t.find(id)
		if rec == nil {
			continue
		}
		if attributes, held := t.survey(rec, &found); !held {
			bare++
		} else if visit != nil {
			visit(id, attributes)
		}
	}
	if bare > 0 {
		warnings = append(warnings, fmt.Sprintf("%s: rows left out for having nothing to offer: %d", cfg.Path, bare))
	}
	for _, warning := range slices.Concat(t.notes, found.lines()) {
		warnings = append(warnings, cfg.Path+": "+warning)
	}
	return warnings, nil
}

// survey returns the sound attributes of rec, and adds the others to found.
func (t *table) survey(rec *record, found *faults) (attributes map[string]any, held bool) {
	attributes = map[string]any{}
	names := t.row(rec).Held()
	for _, name := range names {
		if value, err := t.row(rec).Attribute(name); err != nil {
			found.add(err)
		} else {
			attributes[name] = value
		}
	}
	return attributes, len(names) > 0
}

// maxListed keeps a fault that every row shares from flooding a log.
const maxListed = 20

// faults lists the first few things wrong with a file, and counts the rest.
type faults struct {
	listed []string
	more   int
}

func (f *faults) add(err error) {
	switch {
	case slices.Contains(f.listed, err.Error()):
	case len(f.listed) < maxListed:
		f.listed = append(f.listed, err.Error())
	default:
		f.more++
	}
}

func (f *faults) lines() []string {
	if f.more == 0 {
		return f.listed
	}
	return append(slices.Clone(f.listed), fmt.Sprintf("and %d more faults", f.more))
}
