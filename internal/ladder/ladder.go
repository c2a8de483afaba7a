// Package ladder works out less precise values from those that an authority
// holds, such as age_over_18 from a birth date, so that the precise value need
// not leave.
//
// Call [New], list what it offers with [Set.Rungs], and answer a read with
// [Set.From] and [Set.Derive]. docs/ladders.md is the reference.
package ladder

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"time"
	_ "time/tzdata" // Windows and small containers have no zone files
)

// AgeOver stands in a list for every age_over_N. It has no value of its own.
const AgeOver = "age_over_n"

// A Rung is an attribute that can be worked out from another.
type Rung struct {
	Name string
	// From is the source's attribute, however many rules lie between.
	From string
	// Type is the value's JSON type: boolean, number, string, array or object.
	Type string
}

// A Set holds the built-in ladders and an operator's. It is safe for concurrent
// use. The zero Set works out nothing.
type Set struct {
	zone  *time.Location
	steps map[string]step
	rungs []Rung // by From, and then least precise first
}

// A step makes one attribute out of the one above it.
type step struct {
	from, yields string
	// outcomes estimates how many values the result can take, to rank its precision.
	outcomes float64
	coarsen  func(value any, today time.Time) (any, bool)
}

// New returns the built-in ladders together with rules. The IANA time zone
// decides which day it is; empty means UTC.
func New(rules []Rule, zone string) (*Set, error) {
	location, err := time.LoadLocation(zone)
	if err != nil || zone == "Local" {
		return nil, fmt.Errorf("unknown time zone %q; use an IANA name, such as Europe/Lisbon", zone)
	}
	s := &Set{zone: location, steps: map[string]step{
		"birth_year":       birthYear,
		"address.country":  fieldStep("address", "country", "string"),
		"address.locality": fieldStep("address", "locality", "string"),
		"gps.10km":         gridStep(10_000),
		"gps.1km":          gridStep(1_000),
		"gps.100m":         gridStep(100),
	}}
	names := []string{AgeOver, "birth_year", "address.country", "address.locality", "gps.10km", "gps.1km", "gps.100m"}
	for _, rule := range rules {
		if err := s.add(rule, names); err != nil {
			return nil, fmt.Errorf("ladder %q: %w", rule.Name, err)
		}
		names = append(names, rule.Name)
	}
	for _, rule := range rules {
		if err := s.checkChain(rule); err != nil {
			return nil, fmt.Errorf("ladder %q: %w", rule.Name, err)
		}
	}
	s.rank(names)
	return s, nil
}

// Rungs returns what can be worked out from the held attributes and is not
// itself held: for each From, least precise first.
func (s *Set) Rungs(held []string) []Rung {
	if s == nil {
		return nil
	}
	return slices.DeleteFunc(slices.Clone(s.rungs), func(r Rung) bool {
		return !slices.Contains(held, r.From) || slices.Contains(held, r.Name)
	})
}

// From returns the source's attribute that name is worked out from. It knows
// age_over_1 to age_over_150, but not [AgeOver], which cannot be read.
func (s *Set) From(name string) (root string, ok bool) {
	chain := s.chain(name)
	if len(chain) == 0 {
		return "", false
	}
	return chain[0].from, true
}

// Derive works out name from the value of the attribute that [Set.From] gives.
// It is not ok when that value is malformed or does not settle the matter.
func (s *Set) Derive(name string, root json.RawMessage, now time.Time) (value any, ok bool) {
	chain := s.chain(name)
	decoder := json.NewDecoder(bytes.NewReader(root))
	decoder.UseNumber()
	if len(chain) == 0 || !json.Valid(root) || decoder.Decode(&value) != nil {
		return nil, false
	}
	today := day(now.In(s.zone).Date())
	for _, step := range chain {
		if value, ok = step.coarsen(value, today); !ok {
			return nil, false
		}
	}
	return value, true
}

// chain returns the steps from a source's attribute down to name.
func (s *Set) chain(name string) []step {
	if s == nil || s.steps == nil {
		return nil
	}
	if years, ok := ageIn(name); ok {
		return []step{ageOver(years)}
	}
	var chain []step
	for next, ok := s.steps[name]; ok; next, ok = s.steps[next.from] {
		chain = append(chain, next)
	}
	slices.Reverse(chain)
	return chain
}

// rank lists the names as rungs. A rung is never more precise than one that it
// is made from, and equals stay in the order written.
func (s *Set) rank(names []string) {
	outcomes, depth := map[string]float64{}, map[string]int{}
	for _, name := range names {
		chain := s.chain(name)
		if name == AgeOver {
			chain = []step{ageOver(1)}
		}
		narrowest := slices.MinFunc(chain, func(a, b step) int { return cmp.Compare(a.outcomes, b.outcomes) })
		outcomes[name], depth[name] = narrowest.outcomes, len(chain)
		s.rungs = append(s.rungs, Rung{Name: name, From: chain[0].from, Type: chain[len(chain)-1].yields})
	}
	slices.SortStableFunc(s.rungs, func(a, b Rung) int {
		return cmp.Or(cmp.Compare(a.From, b.From), cmp.Compare(outcomes[a.Name], outcomes[b.Name]), depth[b.Name]-depth[a.Name])
	})
}
