package xacml

import (
	"cmp"
	"slices"
)

// An instructionExpression gives an obligation or advice when its node has the verdict on.
type instructionExpression struct {
	id          string
	advice      bool
	on          verdict
	assignments []assignmentExpression
}

type assignmentExpression struct {
	template Assignment
	value    *expression
}

// issued is an instruction that stands for as long as each enclosing node has the same verdict.
type issued struct {
	source      *instructionExpression
	assignments []Assignment
}

func (e *evaluation) issue(instructions []instructionExpression, v verdict) error {
	for i := range instructions {
		source := &instructions[i]
		if source.on != v {
			continue
		}
		assignments := slices.Grow([]Assignment(nil), len(source.assignments))
		for _, a := range source.assignments {
			result, err := a.value.evaluate(e)
			if err := cmp.Or(err, e.spend(assignmentSteps*result.weight())); err != nil {
				return err
			}
			values := result.bag
			if !a.value.shape.bag {
				values = []Value{result.Value}
			}
			for _, a.template.Value = range values {
				assignments = append(assignments, a.template)
			}
		}
		e.issued = append(e.issued, issued{source, assignments})
	}
	return nil
}

// assignmentSteps charges for the memory that an assignment holds.
const assignmentSteps = 8

// withdraw drops what was issued since the mark for any verdict but v.
func (e *evaluation) withdraw(mark int, v verdict) {
	kept := slices.DeleteFunc(e.issued[mark:], func(i issued) bool { return i.source.on != v })
	e.issued = e.issued[:mark+len(kept)]
}

func (e *evaluation) instructions() (obligations, advice []Instruction) {
	for _, i := range e.issued {
		if i.source.advice {
			advice = append(advice, Instruction{i.source.id, i.assignments})
		} else {
			obligations = append(obligations, Instruction{i.source.id, i.assignments})
		}
	}
	return obligations, advice
}

func (c *compiler) instruction(el *element) (instructionExpression, error) {
	assignments, err := each(slices.Values(el.children), func(el *element) (assignmentExpression, error) {
		value, err := c.expression(el.children[0])
		template := Assignment{ID: el.attribute("AttributeId"), Category: el.attribute("Category"), Issuer: el.attribute("Issuer")}
		return assignmentExpression{template, value}, err
	})
	return instructionExpression{
		id:          cmp.Or(el.attribute("ObligationId"), el.attribute("AdviceId")),
		advice:      el.name == "AdviceExpression",
		on:          effects[cmp.Or(el.attribute("FulfillOn"), el.attribute("AppliesTo"))],
		assignments: assignments,
	}, cmp.Or(err, c.grow(el, 1, 0))
}
