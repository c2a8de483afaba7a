package rp

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/negotiate"
	"github.com/ofelia-federation/ofelia/internal/p3p"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// A Policy is what a relying party does with each attribute, and how far it will
// give way when a wallet makes a counter-offer.
type Policy struct {
	// P3P is a P3P 1.0 or 1.1 file to take terms from. What it marks opt-in or
	// opt-out can be given up. P3PName chooses among several policies in it.
	P3P     string `toml:"p3p,omitempty"`
	P3PName string `toml:"p3p_name,omitempty"`
	// Attributes add to the file's, and override them.
	Attributes map[string]Need `toml:"attributes,omitempty"`
}

// A Need is a relying party's policy for one attribute.
type Need struct {
	// Terms are what to ask for, unless [Ask.Terms] says.
	Terms stanzas.Terms `toml:"terms,omitempty"`
	// Least are the narrowest terms that will do; nil means only those asked for.
	// What either leaves empty gets the defaults of [stanzas.Terms.OrDefault].
	Least *stanzas.Terms `toml:"least,omitempty"`
	// Substitutes are less precise attributes that will do, least precise first.
	Substitutes []string `toml:"substitutes,omitempty"`
}

func (n Need) validate(name string) error {
	err := errors.Join(stanzas.CheckName(name), n.Terms.OrDefault().Validate())
	if n.Least != nil {
		err = errors.Join(err, n.Least.OrDefault().Validate())
	}
	if len(n.Substitutes) > 0 {
		err = errors.Join(err, consent.CheckNames(append([]string{name}, n.Substitutes...)))
	}
	return err
}

// limit returns how far the need gives way, and whether it does at all.
func (n Need) limit() (negotiate.Limit, bool) {
	limit := negotiate.Limit{Substitutes: n.Substitutes}
	if n.Least != nil {
		limit.Least = new(n.Least.OrDefault())
	}
	return limit, n.Least != nil || len(n.Substitutes) > 0
}

func loadNeeds(cfg Config) (map[string]Need, error) {
	needs := make(map[string]Need)
	if cfg.Policy.P3P != "" {
		uses, err := readP3P(cfg)
		if err != nil {
			return nil, fmt.Errorf("policy.p3p: %w", err)
		}
		for name, use := range uses {
			need := Need{Terms: use.Terms}
			if !use.Least.Equal(use.Terms) {
				need.Least = &use.Least
			}
			needs[name] = need
		}
	}
	for _, name := range slices.Sorted(maps.Keys(cfg.Policy.Attributes)) {
		own, fromFile := cfg.Policy.Attributes[name], needs[name]
		if err := own.validate(name); err != nil {
			return nil, fmt.Errorf("policy.attributes.%q: %s", name, stanzas.Public(err).Detail)
		}
		if own.Terms.Equal(stanzas.Terms{}) {
			own.Terms = fromFile.Terms
		}
		if own.Least == nil {
			own.Least = fromFile.Least
		}
		needs[name] = own
	}
	return needs, nil
}

func readP3P(cfg Config) (map[string]p3p.Use, error) {
	policies, err := p3p.Read(cfg.Resolve(cfg.Policy.P3P))
	if err != nil {
		return nil, err
	}
	var names []string
	for _, policy := range policies {
		if policy.Name == cfg.Policy.P3PName || cfg.Policy.P3PName == "" && len(policies) == 1 {
			uses, _ := policy.Attributes() // `ofelia policy show` lists what has no attribute
			return uses, nil
		}
		names = append(names, policy.Name)
	}
	return nil, fmt.Errorf("set policy.p3p_name to one of %q", names)
}
