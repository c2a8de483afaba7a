package xacml

import (
	"slices"
	"strings"
)

// A node is a rule, a policy or a policy set.
type node struct {
	target       target
	instructions []instructionExpression

	// Of a rule.
	effect    verdict
	condition *expression

	// Of the others.
	id       Identifier
	combine  algorithm
	children []*node
}

// evaluate returns an error exactly when the verdict is indeterminate.
func (n *node) evaluate(e *evaluation) (verdict, error) {
	matched, err := n.target.matches(e)
	if !matched && err == nil {
		return notApplicable, nil
	}
	mark := len(e.issued)
	v, err := n.judge(e, err)
	if v == permit || v == deny {
		if err = e.issue(n.instructions, v); err != nil {
			v |= doubt
		} else if n.combine != nil && e.request.ListPolicies {
			e.list(n.id)
		}
	}
	e.withdraw(mark, v)
	return v, err
}

// judge gives the verdict of a node whose target matched, or failed with targetErr.
func (n *node) judge(e *evaluation, targetErr error) (verdict, error) {
	if n.combine != nil {
		v, err := n.combine(e, n.children)
		if targetErr != nil && v != notApplicable {
			return v | doubt, targetErr
		}
		return v, err
	}
	if targetErr != nil {
		return n.effect | doubt, targetErr
	}
	if n.condition != nil {
		switch holds, err := n.condition.evaluate(e); {
		case err != nil:
			return n.effect | doubt, err
		case !holds.isTrue():
			return notApplicable, nil
		}
	}
	return n.effect, nil
}

func (e *evaluation) list(id Identifier) {
	if e.listed == nil {
		e.listed = map[Identifier]bool{}
	}
	if !e.listed[id] {
		e.listed[id] = true
		e.applicable = append(e.applicable, id)
	}
}

// node compiles the parts that rules and policies have in common.
func (c *compiler) node(el *element) (n *node, err error) {
	n = &node{}
	for t := range el.all("Target") {
		if n.target, err = c.target(t); err != nil {
			return nil, err
		}
	}
	for list := range el.all("ObligationExpressions", "AdviceExpressions") {
		instructions, err := each(slices.Values(list.children), c.instruction)
		if err != nil {
			return nil, err
		}
		n.instructions = append(n.instructions, instructions...)
	}
	return n, nil
}

func (c *compiler) rule(el *element) (*node, error) {
	n, err := c.node(el)
	if err != nil {
		return nil, err
	}
	n.effect = effects[el.attribute("Effect")]
	for condition := range el.all("Condition") {
		if n.condition, err = c.expression(condition.children[0]); err != nil {
			return nil, err
		}
		if n.condition.shape != one(booleanKind) {
			return nil, condition.errorf("a condition must be boolean, and this is %s", n.condition.shape)
		}
	}
	return n, c.grow(el, 1, 0)
}

// policy compiles a Policy or a PolicySet.
func (c *compiler) policy(el *element) (*node, error) {
	defer c.leave()
	if err := c.enter(el); err != nil {
		return nil, err
	}
	v, err := versionOf(el)
	if err != nil {
		return nil, err
	}
	combine, err := algorithmOf(el)
	if err != nil {
		return nil, err
	}
	if err := c.define(el); err != nil {
		return nil, err
	}
	n, err := c.node(el)
	if err != nil {
		return nil, err
	}
	n.id = Identifier{ID: el.attribute(el.name + "Id"), Version: strings.Join(v, "."), Set: el.name == "PolicySet"}
	n.combine = combine
	n.children, err = each(el.all("Rule", "Policy", "PolicySet", "PolicyIdReference", "PolicySetIdReference"), c.child)
	return n, err
}

func (c *compiler) child(el *element) (*node, error) {
	switch el.name {
	case "Rule":
		return c.rule(el)
	case "Policy", "PolicySet":
		return c.policy(el)
	default:
		return c.reference(el)
	}
}
