package aa

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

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

// values reads the named attributes from the source, now.
func (a *Authority) values(ctx context.Context, subject string, names []string, within scope) (map[string]stanzas.Value, error) {
	names = slices.DeleteFunc(slices.Clone(names), a.mayNotOffer)
	held, err := a.fetch(ctx, subject, names, within)
	if err != nil {
		return nil, err
	}
	now := a.node.Now()
	values := make(map[string]stanzas.Value, len(names))
	// By name, so that a source which returns too much discloses nothing more.
	for _, name := range names {
		if held[name] == nil {
			continue
		}
		if values[name], err = stanzas.NewValue(held[name], now); err != nil {
			return nil, sourceFailure(fmt.Errorf("%s: %w", name, err))
		}
	}
	return values, nil
}

// attributes returns the names that the source holds for subject, and that the
// authority's class may vouch for.
func (a *Authority) attributes(ctx context.Context, subject string) ([]string, error) {
	src, err := a.source()
	if err != nil {
		return nil, sourceFailure(err)
	}
	ctx, cancel := context.WithTimeout(ctx, sourceTimeout)
	defer cancel()
	names, err := src.Attributes(ctx, subject)
	if err != nil {
		return nil, sourceFailure(err)
	}
	return slices.DeleteFunc(slices.Clone(names), a.mayNotOffer), nil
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
		if v, ok := values[name]; ok {
			offers = append(offers, consent.Offer{Name: name, Type: v.Type()})
		}
	}
	return offers, nil
}

// sourceFailure keeps a source's error as text for the operator, so that no
// code or detail of its own can travel to a relying party.
func sourceFailure(err error) error { return fmt.Errorf("the source failed: %s", err.Error()) }
