package aa

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/ofelia-federation/ofelia/aa/internal/sources"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// A finding is what the sources say of some attributes. One that is in neither field is not held.
type finding struct {
	values map[string]stanzas.Value
	// faults say why an attribute is unavailable.
	faults map[string]error
}

func (f finding) unavailable() []string { return slices.Sorted(maps.Keys(f.faults)) }

// fault returns each cause once, or nil.
func (f finding) fault() error {
	causes := slices.SortedFunc(maps.Values(f.faults), func(a, b error) int { return cmp.Compare(a.Error(), b.Error()) })
	return sourceFailure(errors.Join(slices.CompactFunc(causes, func(a, b error) bool { return a.Error() == b.Error() })...))
}

// fetch asks the sources for the named attributes, as a reader within a scope may see them.
func (a *Authority) fetch(ctx context.Context, subject string, names []string, within scope) (held map[string]any, failed map[string]error) {
	s := sources.Scope{Allowed: within.allowed, Restricted: within.restricted}
	if within.own {
		s.Also = func(name string) bool { return !a.mayNotOffer(name) }
	}
	return a.sources.Read(ctx, subject, names, s)
}

// values reads the named attributes from the sources, now. It is an error if
// something is unavailable and there is no value to give either.
func (a *Authority) values(ctx context.Context, subject string, names []string, within scope) (finding, error) {
	names = slices.DeleteFunc(slices.Clone(names), a.mayNotOffer)
	var roots []string
	for _, name := range names {
		if root, derived := a.ladders.From(name); derived && !slices.Contains(names, root) && !slices.Contains(roots, root) {
			roots = append(roots, root)
		}
	}
	within.allowed = slices.Concat(within.allowed, roots)
	held, failed := a.fetch(ctx, subject, slices.Concat(names, roots), within)
	if err := ctx.Err(); err != nil {
		return finding{}, err
	}
	now := a.node.Now()
	f := finding{values: make(map[string]stanzas.Value), faults: make(map[string]error)}
	for _, name := range names {
		// What its source lacks is worked out from a more precise value, which goes no further.
		from := name
		if root, derived := a.ladders.From(name); derived && held[name] == nil && failed[name] == nil {
			from = root
		}
		if failed[from] != nil {
			f.faults[name] = failed[from]
		} else if v, ok, err := a.value(name, from, held[from], now); err != nil {
			f.faults[name] = fmt.Errorf("the source failed: %s: %w", from, err)
		} else if ok {
			f.values[name] = v
		}
	}
	if len(f.values) == 0 {
		return f, f.fault()
	}
	return f, nil
}

// value returns the attribute name, given what a source holds as from.
func (a *Authority) value(name, from string, held any, now time.Time) (v stanzas.Value, ok bool, err error) {
	if held == nil {
		return v, false, nil
	}
	if v, err = valueOf(held, now); err != nil || from == name {
		return v, true, err
	}
	coarser, settled := a.ladders.Derive(name, v.JSON, now)
	if !settled {
		return stanzas.Value{}, false, nil
	}
	// The moment of a measurement would be the same for every reader, and so link them.
	if _, measured := held.(stanzas.Value); measured {
		v.Timestamp = v.Timestamp.Truncate(time.Minute)
	}
	v, err = stanzas.NewValue(coarser, v.Timestamp)
	return v, true, err
}

// report tells the operator of a fault that did not fail the whole call.
func (a *Authority) report(state stanzas.State, fault error) {
	if fault != nil {
		a.node.Server.Report(state, fault)
	}
}

// valueOf stamps what a source holds with the present, unless it is a measurement with its own time.
func valueOf(held any, now time.Time) (stanzas.Value, error) {
	measured, ok := held.(stanzas.Value)
	if !ok {
		return stanzas.NewValue(held, now)
	}
	v, err := stanzas.NewValue(measured.JSON, cmp.Or(measured.Timestamp, now))
	v.Accuracy = measured.Accuracy
	return v, err
}

// sourceFailure keeps a source's error as text for the operator, so that no
// code or detail of its own can travel to a relying party.
func sourceFailure(err error) error {
	if err == nil {
		return nil
	}
	return errors.New(err.Error())
}
