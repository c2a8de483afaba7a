package aa

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/ofelia-federation/ofelia/aa/ladder"
	"github.com/ofelia-federation/ofelia/aa/source"
	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// sourceTimeout is shorter than the broker waits, so that a slow source does
// not spend a use on an answer that nobody receives.
const sourceTimeout = 10 * time.Second

// fetch asks the source for the named attributes, as a reader within a scope may see them.
func (a *Authority) fetch(ctx context.Context, subject string, names []string, within scope) (held map[string]any, err error) {
	src, err := a.source()
	if err != nil {
		return nil, sourceFailure(err)
	}
	ctx, cancel := context.WithTimeout(ctx, sourceTimeout)
	defer cancel()
	if sectioned, ok := src.(source.Sectioned); ok {
		held, err = sectioned.ValuesWithin(ctx, subject, slices.Clone(names), slices.Clone(within.allowed), within.restricted)
	} else {
		held, err = src.Values(ctx, subject, slices.Clone(names))
	}
	if err := cmp.Or(err, ctx.Err()); err != nil {
		return nil, sourceFailure(err)
	}
	return held, nil
}

// values reads the named attributes from the source, now. One that the source
// lacks is worked out from a more precise one, which goes no further.
func (a *Authority) values(ctx context.Context, subject string, names []string, within scope) (map[string]stanzas.Value, error) {
	names = slices.DeleteFunc(slices.Clone(names), a.mayNotOffer)
	var roots []string
	for _, name := range names {
		if root, derived := a.ladders.From(name); derived && !slices.Contains(names, root) && !slices.Contains(roots, root) {
			roots = append(roots, root)
		}
	}
	within.allowed = slices.Concat(within.allowed, roots)
	held, err := a.fetch(ctx, subject, slices.Concat(names, roots), within)
	if err != nil {
		return nil, err
	}
	now := a.node.Now()
	values := make(map[string]stanzas.Value, len(names))
	// By name, so that a source which returns too much discloses nothing more.
	for _, name := range names {
		from := name
		if root, derived := a.ladders.From(name); held[name] == nil && derived {
			from = root
		}
		if held[from] == nil {
			continue
		}
		v, err := valueOf(held[from], now)
		if err != nil {
			return nil, sourceFailure(fmt.Errorf("%s: %w", from, err))
		}
		if from == name {
			values[name] = v
		} else if coarser, settled := a.ladders.Derive(name, v.JSON, now); settled {
			// The moment of a measurement would be the same for every reader, and so link them.
			if _, measured := held[from].(stanzas.Value); measured {
				v.Timestamp = v.Timestamp.Truncate(time.Minute)
			}
			if values[name], err = stanzas.NewValue(coarser, v.Timestamp); err != nil {
				return nil, sourceFailure(fmt.Errorf("%s: %w", name, err))
			}
		}
	}
	return values, nil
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

// attributes returns what the source holds for subject, and then what can be
// worked out from that, as far as the authority's class may vouch for them.
func (a *Authority) attributes(ctx context.Context, subject string) ([]string, error) {
	src, err := a.source()
	if err != nil {
		return nil, sourceFailure(err)
	}
	ctx, cancel := context.WithTimeout(ctx, sourceTimeout)
	defer cancel()
	held, err := src.Attributes(ctx, subject)
	if err != nil {
		return nil, sourceFailure(err)
	}
	names := slices.Clone(held)
	for _, rung := range a.ladders.Rungs(held) {
		names = append(names, rung.Name)
	}
	return slices.DeleteFunc(names, a.mayNotOffer), nil
}

func (a *Authority) mayNotOffer(name string) bool {
	return stanzas.CheckName(name) != nil || !a.class.MayVouch(name)
}

// offers returns the name and type of each attribute that subject can be vouched for with.
func (a *Authority) offers(ctx context.Context, subject string) ([]consent.Offer, error) {
	names, err := a.attributes(ctx, subject)
	if err != nil {
		return nil, err
	}
	values, err := a.values(ctx, subject, names, scope{allowed: names})
	if err != nil {
		return nil, err
	}
	var offers []consent.Offer
	for _, name := range names {
		if name == ladder.AgeOver {
			offers = append(offers, consent.Offer{Name: name, Type: "boolean", From: "birthdate"})
		} else if v, ok := values[name]; ok {
			root, _ := a.ladders.From(name)
			offers = append(offers, consent.Offer{Name: name, Type: v.Type(), From: root})
		}
	}
	return offers, nil
}

// sourceFailure keeps a source's error as text for the operator, so that no
// code or detail of its own can travel to a relying party.
func sourceFailure(err error) error { return fmt.Errorf("the source failed: %s", err.Error()) }
