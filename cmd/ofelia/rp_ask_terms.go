package main

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/sets"
	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// terms returns zero terms if no flag gives any, so that the policy's apply.
func (cmd *rpAskCmd) terms() (stanzas.Terms, error) {
	return parseTerms(cmd.Purpose, cmd.Reason, cmd.Retention, cmd.Recipient)
}

func parseTerms(purposes []string, reason, retention string, recipients []string) (stanzas.Terms, error) {
	terms := stanzas.Terms{Retention: retention, Recipients: distinct(recipients)}
	var reasons []string
	for _, text := range purposes {
		words := strings.Split(text, ",")
		if !sets.Subset(words, stanzas.Purposes()) {
			words, reasons = []string{"other-purpose"}, append(reasons, text)
		}
		terms.Purposes = distinct(append(terms.Purposes, words...))
	}
	if reason != "" {
		reasons = append(reasons, reason)
	}
	terms.Reason = strings.Join(reasons, "; ")

	if strings.ContainsAny(retention, "0123456789") {
		var kept duration
		if err := kept.UnmarshalText([]byte(retention)); err != nil {
			return terms, fmt.Errorf("the retention %w", err)
		}
		// Rounded up, since zero would mean that no bound is known.
		terms.Retention, terms.RetentionSeconds = "stated-purpose", int64((kept.Duration+time.Second-1)/time.Second)
	}
	if terms.Equal(stanzas.Terms{}) {
		return terms, nil
	}
	terms = terms.OrDefault()
	return terms, terms.Validate()
}

// concessionFlags say how far a relying party gives way to a counter-offer.
type concessionFlags struct {
	Accept         []string `group:"For a counter-offer" placeholder:"ATTR=SUBSTITUTE" sep:"none" help:"A less precise attribute that will do for a required one. Repeatable, least precise first."`
	LeastPurpose   []string `group:"For a counter-offer" placeholder:"P" sep:"none" help:"A purpose that cannot be given up. Repeatable."`
	LeastRetention string   `group:"For a counter-offer" placeholder:"R" help:"The shortest retention that will do."`
	LeastRecipient []string `group:"For a counter-offer" placeholder:"WHO" help:"A recipient that cannot be given up. Repeatable."`
}

// concessions are the flags' amendments to a relying party's policy, by attribute.
type concessions map[string]rp.Need

func (f concessionFlags) concessions(required []string) (concessions, error) {
	least, err := parseTerms(f.LeastPurpose, "", f.LeastRetention, f.LeastRecipient)
	if err != nil {
		return nil, fmt.Errorf("the least terms: %w", err)
	}
	needs := make(concessions)
	if !least.Equal(stanzas.Terms{}) {
		if len(required) == 0 {
			return nil, errors.New("least terms are for required attributes; an optional one is left out, and not negotiated")
		}
		for _, name := range required {
			needs[name] = rp.Need{Least: &least}
		}
	}
	for _, pair := range f.Accept {
		name, substitutes, _ := strings.Cut(pair, "=")
		if substitutes == "" {
			return nil, fmt.Errorf("--accept: write %q as ATTR=SUBSTITUTE, such as birthdate=age_over_18", pair)
		}
		if !slices.Contains(required, name) {
			return nil, fmt.Errorf("--accept: %q is not one of the request's required attributes", name)
		}
		need := needs[name]
		need.Substitutes = distinct(append(need.Substitutes, strings.Split(substitutes, ",")...))
		if err := consent.CheckNames(append([]string{name}, need.Substitutes...)); err != nil {
			return nil, fmt.Errorf("--accept %s: %w", pair, err)
		}
		needs[name] = need
	}
	return needs, nil
}

// amend keeps whatever the policy says that no flag does.
func (c concessions) amend(policy *rp.Policy) {
	if policy.Attributes == nil {
		policy.Attributes = make(map[string]rp.Need)
	}
	for name, conceded := range c {
		need := policy.Attributes[name]
		if conceded.Least != nil {
			need.Least = conceded.Least
		}
		if conceded.Substitutes != nil {
			need.Substitutes = conceded.Substitutes
		}
		policy.Attributes[name] = need
	}
}
