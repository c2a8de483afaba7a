package xacml

import "slices"

func (all catalogue) addBags() {
	for k := range foreignKind {
		value, bag, boolean := one(k), bagOf(k), one(booleanKind)
		define := func(name string, result shape, apply implementation, params ...shape) *function {
			return all.add(k.versions(), k.String()+name, result, params, apply)
		}
		define("-one-and-only", value, oneAndOnly, bag)
		define("-bag-size", one(integerKind), bagSize, bag)
		define("-bag", bag, makeBag, value).variadic = true
		if k == ipKind || k == dnsKind {
			continue // The standard gives them no equality.
		}
		define("-is-in", boolean, isIn, value, bag)
		define("-intersection", bag, intersection, bag, bag)
		define("-union", bag, union, bag, bag, bag).variadic = true
		define("-at-least-one-member-of", boolean, overlap, bag, bag)
		define("-subset", boolean, subset, bag, bag)
		define("-set-equals", boolean, setEquals, bag, bag)
	}
}

func oneAndOnly(_ *evaluation, args []operand) (operand, error) {
	if bag := args[0].bag; len(bag) != 1 {
		return operand{}, processingError("the bag holds %d values", len(bag))
	}
	return operand{Value: args[0].bag[0]}, nil
}

func bagSize(_ *evaluation, args []operand) (operand, error) {
	return operand{Value: Integer(int64(len(args[0].bag)))}, nil
}

func makeBag(_ *evaluation, args []operand) (operand, error) {
	bag := make([]Value, len(args))
	for i := range args {
		bag[i] = args[i].Value
	}
	return operand{bag: bag}, nil
}

func isIn(_ *evaluation, args []operand) (operand, error) {
	return truth(set{values: args[1].bag}.has(args[0].Value), nil)
}

func intersection(_ *evaluation, args []operand) (operand, error) {
	other := setOf(args[1].bag)
	return operand{bag: slices.DeleteFunc(distinct(args[:1]), other.lacks)}, nil
}

func union(_ *evaluation, args []operand) (operand, error) { return operand{bag: distinct(args)}, nil }

func overlap(_ *evaluation, args []operand) (operand, error) {
	return truth(slices.ContainsFunc(args[0].bag, setOf(args[1].bag).has), nil)
}

func subset(_ *evaluation, args []operand) (operand, error) {
	return truth(within(args[0].bag, args[1].bag), nil)
}

func setEquals(_ *evaluation, args []operand) (operand, error) {
	return truth(within(args[0].bag, args[1].bag) && within(args[1].bag, args[0].bag), nil)
}

func within(part, whole []Value) bool { return !slices.ContainsFunc(part, setOf(whole).lacks) }

func distinct(bags []operand) (values []Value) {
	seen := map[identity]bool{}
	for _, o := range bags {
		for _, v := range o.bag {
			if id := v.identity(); !seen[id] {
				seen[id] = true
				values = append(values, v)
			}
		}
	}
	return values
}

// A set tests membership. It has an index only if it is large enough to repay one.
type set struct {
	values []Value
	index  map[identity]bool
}

func setOf(values []Value) set {
	s := set{values: values}
	if len(values) > 16 {
		s.index = make(map[identity]bool, len(values))
		for _, v := range values {
			s.index[v.identity()] = true
		}
	}
	return s
}

func (s set) has(v Value) bool {
	id := v.identity()
	if s.index != nil {
		return s.index[id]
	}
	return slices.ContainsFunc(s.values, func(member Value) bool { return member.identity() == id })
}

func (s set) lacks(v Value) bool { return !s.has(v) }
