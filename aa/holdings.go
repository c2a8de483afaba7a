package aa

import (
	"context"
	"errors"
	"slices"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/ladder"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// attributes returns what the sources hold for subject, and then what can be
// worked out from that, as far as the authority's class may vouch for them. If
// some sources fail, it returns the names of the others as well as an error.
func (a *Authority) attributes(ctx context.Context, subject string) ([]string, error) {
	names, err := a.sources.List(ctx, subject)
	for _, rung := range a.ladders.Rungs(names) {
		names = append(names, rung.Name)
	}
	return slices.DeleteFunc(names, a.mayNotOffer), sourceFailure(err)
}

func (a *Authority) mayNotOffer(name string) bool {
	return stanzas.CheckName(name) != nil || !a.class.MayVouch(name)
}

// offers returns the name and type of each attribute that subject can be vouched
// for with. They are partial if a source that may have more has failed.
func (a *Authority) offers(ctx context.Context, subject string) (offers []consent.Offer, partial bool, err error) {
	names, unlisted := a.attributes(ctx, subject)
	found, err := a.values(ctx, subject, names, scope{allowed: names})
	if err != nil || len(names) == 0 {
		return nil, false, errors.Join(unlisted, err)
	}
	for _, name := range names {
		if name == ladder.AgeOver && found.faults["birthdate"] == nil {
			offers = append(offers, consent.Offer{Name: name, Type: "boolean", From: "birthdate"})
		} else if v, ok := found.values[name]; ok {
			root, _ := a.ladders.From(name)
			offers = append(offers, consent.Offer{Name: name, Type: v.Type(), From: root})
		}
	}
	fault := errors.Join(unlisted, found.fault())
	a.report(stanzas.StateDataList, fault)
	return offers, fault != nil, nil
}
