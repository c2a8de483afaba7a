package xacml

import (
	"fmt"
	"slices"
	"time"
)

const (
	// maxSteps bounds the time and the memory of one decision, and of one Load.
	maxSteps     = 1 << 22
	bytesPerStep = 16
)

var errExhausted = processingError("evaluation takes more than %d steps: simplify the policy, or send fewer values", maxSteps)

// An evaluation is the state of one decision.
type evaluation struct {
	request    *Request
	bags       []foundBag // by designator's slot
	stack      []operand  // the arguments of the calls under way
	issued     []issued
	applicable []Identifier
	listed     map[Identifier]bool
	now        Value
	steps      int64
}

type foundBag struct {
	values []Value
	known  bool
}

// reset readies e for another request, and keeps nothing of this one.
func (e *evaluation) reset() {
	clear(e.bags)
	clear(e.stack[:cap(e.stack)])
	clear(e.issued[:cap(e.issued)])
	*e = evaluation{bags: e.bags, stack: e.stack[:0], issued: e.issued[:0]}
}

func (e *evaluation) exhausted() bool { return e.steps > maxSteps }

func (e *evaluation) spend(steps int) error {
	if e.steps += int64(steps); e.exhausted() {
		return errExhausted
	}
	return nil
}

// A designator selects a bag of values from the request.
type designator struct {
	category, id, issuer string
	kind                 kind
}

// A selection is one use of a designator. Equal designators share a slot, so
// that the request is searched once for each.
type selection struct {
	designator
	slot     int
	ifAbsent error
}

func (d *designator) absence() error {
	return &statusError{
		Code:    StatusMissingAttribute,
		Message: fmt.Sprintf("the request has no %s attribute %s", d.kind, d.id),
		missing: d,
	}
}

// bag returns values that the caller must not change.
func (e *evaluation) bag(s *selection) ([]Value, error) {
	found := &e.bags[s.slot]
	if !found.known {
		*found = foundBag{e.search(&s.designator), true}
	}
	if len(found.values) == 0 {
		return nil, s.ifAbsent
	}
	return found.values, nil
}

var clockAttributes = map[designator]bool{
	{category: Environment, id: CurrentTime, kind: timeKind}:         true,
	{category: Environment, id: CurrentDate, kind: dateKind}:         true,
	{category: Environment, id: CurrentDateTime, kind: dateTimeKind}: true,
}

func (e *evaluation) search(d *designator) []Value {
	if e.spend(len(e.request.attributes)) != nil {
		return nil
	}
	values := e.request.values(d)
	if len(values) > 0 || !clockAttributes[*d] {
		return values
	}
	if e.now.kind != dateTimeKind {
		e.now = DateTime(time.Now())
		if given := e.request.values(&designator{category: Environment, id: CurrentDateTime, kind: dateTimeKind}); len(given) > 0 {
			e.now = given[0]
		}
	}
	return []Value{e.now.narrow(d.kind)}
}

func (r *Request) values(d *designator) (values []Value) {
	otherKind := func(v Value) bool { return v.kind != d.kind }
	for i := range r.attributes {
		a := &r.attributes[i]
		if a.id != d.id || a.category != d.category || d.issuer != "" && a.issuer != d.issuer {
			continue
		}
		if values == nil && !slices.ContainsFunc(a.values, otherKind) {
			values = slices.Clip(a.values) // The usual case needs no copy.
			continue
		}
		for _, v := range a.values {
			if !otherKind(v) {
				values = append(values, v)
			}
		}
	}
	return values
}
