package negotiate

import (
	"slices"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// A Limit is how far a relying party will give way on one attribute.
type Limit struct {
	// Least are the narrowest terms that will do; nil means those that it asked.
	Least       *stanzas.Terms `json:"least,omitempty"`
	Substitutes []string       `json:"substitutes,omitempty"`
}

// NoWider reports whether negotiation may arrive at terms from asked. It may add
// one purpose only: the activity that the person is engaged in.
func NoWider(terms, asked stanzas.Terms) bool {
	asked.Purposes = append(slices.Clone(asked.Purposes), "current")
	return terms.Within(asked)
}

// Answer returns the attributes of the request that replies to offers: those of
// the previous one, with each offer that is within its limit taken. In place of
// any other it states the least that will do, and which substitutes would.
func Answer(first, previous []consent.Wanted, limits map[string]Limit, offers map[string]stanzas.Permission) (revised []consent.Wanted, substitutes map[string][]string) {
	revised, substitutes = slices.Clone(previous), make(map[string][]string)
	for i, asked := range first {
		offer, offered := offers[asked.Name]
		if !offered {
			continue
		}
		limit, least := limits[asked.Name], asked.Terms
		if limit.Least != nil && NoWider(*limit.Least, asked.Terms) {
			least = *limit.Least
		}
		revised[i].Name, revised[i].Terms = asked.Name, least
		// One attribute cannot stand in a request twice.
		free := slices.DeleteFunc(slices.Clone(limit.Substitutes), func(name string) bool {
			return slices.ContainsFunc(slices.Concat(first, revised), func(w consent.Wanted) bool { return w.Name == name })
		})
		willDo := (offer.Name == asked.Name || slices.Contains(free, offer.Name)) && least.Within(offer.Terms) && NoWider(offer.Terms, asked.Terms)
		switch {
		case willDo:
			// The wallet has no say in the relying party's own words.
			if offer.Terms.Reason = least.Reason; asked.Terms.Within(offer.Terms) {
				offer.Terms.Reason = asked.Terms.Reason
			}
			revised[i].Name, revised[i].Terms = offer.Name, offer.Terms
		case len(free) > 0:
			substitutes[asked.Name] = free
		}
	}
	return revised, substitutes
}
