// Package negotiate is both sides of a negotiation, as pure functions. A wallet
// looks at a request with [Person.Move]; a relying party answers its
// counter-offer with [Answer]. Each round revises the request, so whatever is
// granted in the end is something that the relying party has signed.
package negotiate

import (
	"reflect"
	"slices"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/privacy"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// A Person is one persona, facing one relying party.
type Person struct {
	Engine  *privacy.Engine
	Context privacy.Context
	// Holds reports whether the persona could grant an attribute, and Coarser
	// lists the less precise ones that it could, least precise first.
	Holds   func(name string) bool
	Coarser func(name string) []string
	// Earlier is what this relying party has settled for before, by the name that it asked for.
	Earlier map[string]stanzas.Permission
}

// A Kind is what a wallet does next.
type Kind int

// The kinds of move.
const (
	Refuse  Kind = iota // with no prompt
	Counter             // send Offers
	Ask                 // the person decides
	Approve             // her preferences already say yes
)

// A Move is a wallet's next step.
type Move struct {
	Kind Kind
	// Attribute and Ruling say why it refuses.
	Attribute string
	Ruling    privacy.Ruling
	// Offers replace attributes of the first request, by their names there.
	Offers map[string]stanzas.Permission
	// Schedule bounds an approval that a rule for certain hours has made.
	Schedule *stanzas.Schedule
}

// Judge returns the ruling on one attribute of a request.
func (p Person) Judge(w consent.Wanted) privacy.Ruling {
	return p.Engine.Judge(p.Context, stanzas.Permission{Name: w.Name, Terms: w.Terms})
}

// Acceptable reports whether a ruling needs no more than the person's usual yes.
func Acceptable(r privacy.Ruling) bool { return r.Verdict == privacy.Ask || r.Verdict == privacy.Allow }

// Barred reports whether a ruling cannot be overridden by approving.
func Barred(r privacy.Ruling) bool { return !Acceptable(r) && r.Verdict != privacy.Conflict }

// Move decides on a request that began as first. An optional attribute is never
// bargained over: if it is not acceptable, it is left out.
func (p Person) Move(first []consent.Wanted, current consent.Request) Move {
	counter := Move{Kind: Counter, Offers: make(map[string]stanzas.Permission)}
	for i, w := range current.Attributes {
		ruling := p.Judge(w)
		if w.Optional || Acceptable(ruling) && p.Holds(w.Name) {
			continue
		}
		if offer, ok := p.offer(first[i].Name, stanzas.Permission{Name: w.Name, Terms: w.Terms}, current); ok {
			counter.Offers[first[i].Name] = offer
		} else if Barred(ruling) {
			return Move{Kind: Refuse, Attribute: w.Name, Ruling: ruling}
		}
	}
	if len(counter.Offers) > 0 {
		return counter
	}
	return p.conclude(current.Attributes)
}

// offer returns the best thing to offer in place of what is wanted now.
func (p Person) offer(name string, wanted stanzas.Permission, request consent.Request) (stanzas.Permission, bool) {
	if !request.Negotiable || request.Round >= stanzas.MaxRounds {
		return stanzas.Permission{}, false
	}
	coarser, substitutes := p.Coarser(name), request.Substitutes[name]
	if request.Round > 0 {
		// Only rungs of the same ladder, or a reply could probe for whatever she holds.
		ladder := coarser
		coarser = slices.DeleteFunc(slices.Clone(substitutes), func(name string) bool {
			return !slices.Contains(ladder, name) && !slices.Contains(ladder, consent.UsualFor(name))
		})
	}
	candidates := p.Engine.Offers(p.Context, wanted, coarser)
	if earlier, ok := p.Earlier[name]; ok && earlier.Terms.Within(wanted.Terms) && Acceptable(p.Engine.Judge(p.Context, earlier)) {
		candidates = slices.Insert(candidates, 0, earlier)
	}
	for _, c := range candidates {
		// A reply states the least that will do, so there is no use in offering less.
		willDo := request.Round == 0 || slices.Contains(substitutes, c.Name) && wanted.Terms.Within(c.Terms)
		if willDo && p.Holds(c.Name) {
			return c, true
		}
	}
	return stanzas.Permission{}, false
}

// conclude decides on a request over which there is no more to bargain.
func (p Person) conclude(attributes []consent.Wanted) Move {
	var allowed []privacy.Ruling
	var refusal Move
	barred, asking := 0, false
	for _, w := range attributes {
		switch ruling := p.Judge(w); {
		case Barred(ruling):
			barred, refusal = barred+1, Move{Kind: Refuse, Attribute: w.Name, Ruling: ruling}
		case w.Optional && (!Acceptable(ruling) || !p.Holds(w.Name)):
		case ruling.Verdict == privacy.Allow && p.Holds(w.Name):
			allowed = append(allowed, ruling)
		default:
			asking = true
		}
	}
	if barred == len(attributes) {
		return refusal
	}
	// A grant has one schedule, so rules for different hours need the person.
	differs := func(r privacy.Ruling) bool { return !reflect.DeepEqual(r.Schedule, allowed[0].Schedule) }
	if asking || len(allowed) == 0 || slices.ContainsFunc(allowed, differs) {
		return Move{Kind: Ask}
	}
	return Move{Kind: Approve, Schedule: allowed[0].Schedule}
}
