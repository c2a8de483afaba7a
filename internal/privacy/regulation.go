package privacy

import (
	"bytes"
	"cmp"
	_ "embed"
)

//go:embed regulation.toml
var defaultRegulation string

// DefaultRegulation returns the commented TOML text of a modest set of rules.
// It is not legal advice.
func DefaultRegulation() []byte { return []byte(defaultRegulation) }

// Regulation is a set of rules that no preference can lift.
type Regulation struct{ compiled }

type regulationRule struct {
	ID           string   `toml:"id"`
	Reason       string   `toml:"reason"`
	ServiceTypes []string `toml:"service_types"`
	Attributes   []string `toml:"attributes"`
	Forbid       bool     `toml:"forbid"`
	limits
}

// ParseRegulation reads a regulation file, calling it name in errors.
func ParseRegulation(name string, toml []byte) (*Regulation, error) {
	var content struct {
		Version int              `toml:"version"`
		Rules   []regulationRule `toml:"rule"`
	}
	f := file{name, toml}
	if err := f.decode(&content); err != nil {
		return nil, err
	}
	if err := f.checkVersion(content.Version); err != nil {
		return nil, err
	}
	ids := ruleIDs{}
	var bans, limited []element
	for i, rule := range content.Rules {
		if wrong := cmp.Or(ids.add(rule.ID), rule.check()); wrong != nil {
			return nil, f.errorAt(i, wrong)
		}
		if rule.Forbid {
			bans = append(bans, rule.compile(i+1))
		} else {
			limited = append(limited, rule.compile(i+1))
		}
	}
	// Every rule denies, so their order only chooses the reason: a ban says more than a limit.
	policy, err := f.load(node("Policy", "PolicyId", "urn:ofelia:regulation", "Version", "1", "RuleCombiningAlgId", firstRule).
		with(target()).with(bans...).with(limited...))
	if err != nil {
		return nil, err
	}
	return &Regulation{policy}, nil
}

// XACML returns the regulation as an XACML 3.0 policy, which denies what breaks
// a rule and is not applicable to anything else.
func (r *Regulation) XACML() []byte { return bytes.Clone(r.xml) }

func (r regulationRule) check() *fault {
	switch {
	case !isPlainText(r.Reason):
		return faultf("reason", `the rule needs a reason that people will be shown, in one short line, such as reason = "Shops may not ask for this."`)
	case r.Forbid && r.set():
		return faultf("forbid", "a rule cannot both forbid and limit the terms; remove one or the other")
	case !r.Forbid && !r.set():
		return faultf("forbid", "the rule does nothing; add forbid = true, or purposes, retention, retention_days or recipients")
	}
	return cmp.Or(checkServiceTypes(r.ServiceTypes), checkPatterns(r.Attributes), r.limits.check())
}

func (r regulationRule) compile(n int) element {
	var names []element
	for _, p := range r.Attributes {
		names = append(names, pattern(p).match())
	}
	var beyond *limits
	if !r.Forbid {
		beyond = &r.limits
	}
	scope := target(oneOf(partyServiceType, r.ServiceTypes), anyOf(names...))
	return xacmlRule(n, Ruling{Verdict: Forbid, Rule: r.ID, Reason: r.Reason}, scope, beyond)
}
