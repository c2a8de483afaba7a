package ladder

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/ofelia-federation/ofelia/stanzas"
)

// A Rule is an operator's own rung. Its public form, aa.Ladder, describes the fields.
type Rule struct {
	Name    string            `toml:"name"`
	From    string            `toml:"from"`
	Field   string            `toml:"field"`
	Type    string            `toml:"type"`
	Prefix  int               `toml:"prefix"`
	Bands   []float64         `toml:"bands"`
	AtLeast *float64          `toml:"at_least"`
	Map     map[string]string `toml:"map"`
}

func (s *Set) add(rule Rule, taken []string) error {
	// These are an operator's mistakes, so they lose the protocol's error code.
	if err := stanzas.CheckName(rule.Name); err != nil {
		return errors.New("name: " + err.Error())
	}
	if err := stanzas.CheckName(rule.From); err != nil {
		return errors.New("from: " + err.Error())
	}
	switch {
	case slices.Contains(taken, rule.Name):
		return errors.New("another ladder, written or built in, has this name; choose another")
	case rule.Name == "birthdate", rule.Name == "address", rule.Name == "gps", strings.HasPrefix(rule.Name, agePrefix):
		return errors.New("the built-in ladders use this name; choose another")
	case strings.HasPrefix(rule.From, agePrefix):
		return fmt.Errorf("%s is a yes or a no already; start from birthdate or birth_year", rule.From)
	}
	step, err := rule.step()
	s.steps[rule.Name] = step
	return err
}

func (r Rule) step() (step, error) {
	ways := 0
	for _, set := range []bool{r.Field != "", r.Prefix != 0, len(r.Bands) > 0, r.AtLeast != nil, len(r.Map) > 0} {
		if set {
			ways++
		}
	}
	switch {
	case ways != 1:
		return step{}, errors.New("set exactly one of field, prefix, bands, at_least and map")
	case r.Field != "":
		yields := cmp.Or(r.Type, "string")
		if !slices.Contains(jsonTypes, yields) {
			return step{}, fmt.Errorf("unknown type %q; use one of: %s", r.Type, strings.Join(jsonTypes, ", "))
		}
		return fieldStep(r.From, r.Field, yields), nil
	case r.Type != "":
		return step{}, errors.New("type goes with field only; remove it")
	case r.Prefix < 0:
		return step{}, errors.New("prefix must be 1 or more")
	case r.Prefix > 0:
		return prefixStep(r.From, r.Prefix), nil
	case len(r.Bands) > 0:
		if !rising(r.Bands...) {
			return step{}, errors.New("bands must be finite numbers, each above the one before")
		}
		return bandsStep(r.From, slices.Clone(r.Bands)), nil
	case r.AtLeast != nil:
		if !rising(*r.AtLeast) {
			return step{}, errors.New("at_least must be a finite number")
		}
		return thresholdStep(r.From, *r.AtLeast), nil
	}
	return mapStep(r.From, r.Map), nil
}

func rising(numbers ...float64) bool {
	previous := math.Inf(-1)
	for _, n := range numbers {
		if math.IsNaN(n) || n <= previous {
			return false
		}
		previous = n
	}
	return !math.IsInf(previous, 1)
}

// checkChain refuses a rule that never reaches the source, or that could never
// use what the rung above it gives.
func (s *Set) checkChain(rule Rule) error {
	path := []string{rule.Name}
	for next, ok := s.steps[rule.Name]; ok; next, ok = s.steps[next.from] {
		if slices.Contains(path, next.from) {
			return fmt.Errorf("the rules form a cycle (%s from %s); start one of them from an attribute of the source", strings.Join(path, " from "), next.from)
		}
		path = append(path, next.from)
	}
	above, chained := s.steps[rule.From]
	if needs := rule.inputs(); chained && !slices.Contains(needs, above.yields) {
		return fmt.Errorf("%s has the type %s, and this rule needs %s", rule.From, above.yields, strings.Join(needs, " or "))
	}
	return nil
}

func (r Rule) inputs() []string {
	switch {
	case r.Field != "":
		return []string{"object"}
	case len(r.Map) > 0:
		return []string{"string", "number", "boolean"}
	}
	return []string{"string", "number"}
}
