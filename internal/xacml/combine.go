package xacml

import (
	"cmp"
	"strings"
)

// A verdict is a decision that, when in doubt, also tells what it might have
// been: permit|doubt is the standard's Indeterminate{P}.
type verdict uint8

const (
	permit verdict = 1 << iota
	deny
	doubt

	notApplicable verdict = 0
	either                = permit | deny
)

var effects = map[string]verdict{"Permit": permit, "Deny": deny}

func (v verdict) decision() Decision {
	switch v {
	case permit:
		return Permit
	case deny:
		return Deny
	case notApplicable:
		return NotApplicable
	default:
		return Indeterminate
	}
}

// An algorithm combines rules or policies. All of them go in the order written.
type algorithm func(*evaluation, []*node) (verdict, error)

var algorithms = func() map[string]algorithm {
	const rules, policies = "rule-combining-algorithm:", "policy-combining-algorithm:"
	all := map[string]algorithm{v1 + policies + "only-one-applicable": onlyOneApplicable}
	for _, of := range []string{rules, policies} {
		all[v1+of+"first-applicable"] = firstApplicable
		all[v3+of+"deny-unless-permit"] = unless(permit)
		all[v3+of+"permit-unless-deny"] = unless(deny)
		for name, winner := range map[string]verdict{"deny-overrides": deny, "permit-overrides": permit} {
			legacy := plainlyIndeterminate(overrides(winner))
			if of == policies {
				legacy = legacyPolicyOverrides(winner)
			}
			all[v3+of+name], all[v3+of+"ordered-"+name] = overrides(winner), overrides(winner)
			all[v1+of+name], all[v11+of+"ordered-"+name] = legacy, legacy
		}
	}
	return all
}()

func algorithmOf(policy *element) (algorithm, error) {
	id, of := policy.attribute("RuleCombiningAlgId"), "rule"
	if policy.name == "PolicySet" {
		id, of = policy.attribute("PolicyCombiningAlgId"), "policy"
	}
	combine, ok := algorithms[id]
	if !ok || !strings.Contains(id, ":"+of+"-") {
		return nil, policy.errorf("%q is not a %s-combining algorithm", id, of)
	}
	return combine, nil
}

func overrides(winner verdict) algorithm {
	loser := either &^ winner
	return func(e *evaluation, children []*node) (verdict, error) {
		var (
			certain, possible verdict
			cause             error
		)
		for _, child := range children {
			switch v, err := child.evaluate(e); {
			case v == winner:
				return v, nil
			case err == nil:
				certain |= v
			default:
				if cause == nil || v&^possible&winner != 0 {
					cause = err
				}
				possible |= v
			}
		}
		if certain == loser && possible&winner == 0 {
			return loser, nil
		}
		return certain | possible, cause
	}
}

func unless(winner verdict) algorithm {
	return func(e *evaluation, children []*node) (verdict, error) {
		for _, child := range children {
			if v, _ := child.evaluate(e); v == winner {
				return v, nil
			}
		}
		return either &^ winner, nil
	}
}

var firstApplicable = plainlyIndeterminate(func(e *evaluation, children []*node) (verdict, error) {
	for _, child := range children {
		if v, err := child.evaluate(e); v != notApplicable {
			return v, err
		}
	}
	return notApplicable, nil
})

// plainlyIndeterminate adapts an algorithm that does not track what might have
// been, and whose Indeterminate the standard therefore takes for either effect.
func plainlyIndeterminate(combine algorithm) algorithm {
	return func(e *evaluation, children []*node) (verdict, error) {
		v, err := combine(e, children)
		if err != nil {
			v |= either
		}
		return v, err
	}
}

func onlyOneApplicable(e *evaluation, children []*node) (verdict, error) {
	var chosen *node
	for _, child := range children {
		switch matched, err := child.target.matches(e); {
		case err != nil:
			return either | doubt, err
		case matched && chosen != nil:
			return either | doubt, processingError("only one policy may apply, but both %s and %s do", chosen.id.ID, child.id.ID)
		case matched:
			chosen = child
		}
	}
	if chosen == nil {
		return notApplicable, nil
	}
	return firstApplicable(e, []*node{chosen})
}

// legacyPolicyOverrides is XACML 1.0's: under deny-overrides an error denies,
// and under permit-overrides a denial outranks an error.
func legacyPolicyOverrides(winner verdict) algorithm {
	return func(e *evaluation, children []*node) (verdict, error) {
		var (
			certain verdict
			cause   error
		)
		for _, child := range children {
			switch v, err := child.evaluate(e); {
			case v == winner, err != nil && winner == deny:
				return winner, nil
			case err == nil:
				certain |= v
			default:
				cause = cmp.Or(cause, err)
			}
		}
		if certain == notApplicable && cause != nil {
			return either | doubt, cause
		}
		return certain, nil
	}
}
