package aa

import "github.com/ofelia-federation/ofelia/internal/ladder"

// A Ladder works out a less precise attribute from another, so that the precise
// value need not leave. It is one [[ladders]] entry, and sets exactly one of Field,
// Prefix, Bands, AtLeast and Map. docs/ladders.md is the reference.
type Ladder struct {
	Name string `toml:"name"`
	// From is an attribute of the source, a built-in one such as birth_year, or another ladder's name.
	From string `toml:"from"`

	// Field takes one field of an object.
	Field string `toml:"field,omitempty"`
	// Type is that field's JSON type; string if empty.
	Type string `toml:"type,omitempty"`
	// Prefix takes this many characters from the start of a longer text.
	Prefix int `toml:"prefix,omitempty"`
	// Bands are rising edges. With 10 and 20, a number becomes "under 10",
	// "10 to under 20" or "20 or over".
	Bands []float64 `toml:"bands,omitempty"`
	// AtLeast tells only whether a number reaches this threshold.
	AtLeast *float64 `toml:"at_least,omitempty"`
	// Map replaces a value. One that is not listed gives no answer.
	Map map[string]string `toml:"map,omitempty"`
}

func loadLadders(cfg Config) (*ladder.Set, error) {
	rules := make([]ladder.Rule, len(cfg.Ladders))
	for i, l := range cfg.Ladders {
		rules[i] = ladder.Rule(l)
	}
	return ladder.New(rules, cfg.Zone)
}
