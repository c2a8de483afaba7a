package xacml

import (
	"cmp"
	"slices"
)

// A target needs every anyOf, which needs one allOf, which needs every match.
// At each level, an answer that settles the matter outranks an error.
type (
	target []anyOf
	anyOf  []allOf
	allOf  []match
)

type match struct {
	selection *selection
	value     Value
	function  *function // nil for string-equal, which is most of every policy
}

func (t target) matches(e *evaluation) (bool, error) {
	var cause error
	for _, choice := range t {
		if matched, err := choice.matches(e); err != nil {
			cause = cmp.Or(cause, err)
		} else if !matched {
			return false, nil
		}
	}
	return cause == nil, cause
}

func (a anyOf) matches(e *evaluation) (bool, error) {
	var cause error
	for _, all := range a {
		if matched, err := all.matches(e); matched {
			return true, nil
		} else if err != nil {
			cause = cmp.Or(cause, err)
		}
	}
	return false, cause
}

func (a allOf) matches(e *evaluation) (bool, error) {
	var cause error
	for i := range a {
		if matched, err := a[i].matches(e); err != nil {
			cause = cmp.Or(cause, err)
		} else if !matched {
			return false, nil
		}
	}
	return cause == nil, cause
}

func (m *match) matches(e *evaluation) (bool, error) {
	bag, err := e.bag(m.selection)
	if err != nil {
		return false, err
	}
	if err := e.spend(len(bag)); err != nil {
		return false, err
	}
	if m.function == nil {
		for i := range bag {
			if bag[i].key == m.value.key {
				return true, nil
			}
		}
		return false, nil
	}
	return atLeast(1, len(bag), func(i int) (bool, error) {
		base := len(e.stack)
		e.stack = append(e.stack, operand{Value: m.value}, operand{Value: bag[i]})
		result, err := e.call(m.function, base)
		return result.isTrue(), err
	})
}

func (c *compiler) target(el *element) (target, error) {
	return each(slices.Values(el.children), func(el *element) (anyOf, error) {
		return each(slices.Values(el.children), func(el *element) (allOf, error) {
			return each(slices.Values(el.children), c.match)
		})
	})
}

func (c *compiler) match(el *element) (m match, err error) {
	value, designator := el.children[0], el.children[1]
	if value.name != "AttributeValue" {
		return m, el.errorf("<AttributeValue> must come first in <Match>")
	}
	if m.value, err = literal(value); err != nil {
		return m, err
	}
	if m.selection, err = c.selection(designator); err != nil {
		return m, err
	}
	id := el.attribute("MatchId")
	f, err := c.function(el, id, []*expression{constant(one(m.value.kind), operand{Value: m.value}), {shape: one(m.selection.kind)}})
	if err != nil {
		return m, err
	}
	if f.result != one(booleanKind) {
		return m, el.errorf("a match must be boolean, and %s gives %s", f.name, f.result)
	}
	if id != v1+"function:string-equal" {
		m.function = f
	}
	return m, c.grow(el, 1, 0)
}
