package xacml

import (
	"cmp"
	"errors"
)

func (all catalogue) addLogic() {
	boolean := one(booleanKind)
	all.unary(in1, "not", booleanKind, booleanKind, func(v Value) (Value, error) { return Boolean(!v.isTrue()), nil })
	all.connective("or", []shape{boolean}, func(count int, arg argument) (bool, error) { return atLeast(1, count, arg.holds) })
	all.connective("and", []shape{boolean}, func(count int, arg argument) (bool, error) { return atLeast(count, count, arg.holds) })
	all.connective("n-of", []shape{one(integerKind), boolean}, func(count int, arg argument) (bool, error) {
		needed, err := arg.at(0)
		if err != nil {
			return false, err
		}
		if needed.n < 0 || needed.n >= int64(count) {
			return false, processingError("n-of must ask for between none and all of its conditions")
		}
		return atLeast(int(needed.n), count-1, func(i int) (bool, error) { return arg.holds(i + 1) })
	})
}

// An argument gives a connective its operands, whether they are yet evaluated or not.
type argument struct {
	e           *evaluation
	expressions []*expression
	operands    []operand
}

func (a argument) at(i int) (operand, error) {
	if a.expressions != nil {
		return a.expressions[i].evaluate(a.e)
	}
	return a.operands[i], nil
}

func (a argument) holds(i int) (bool, error) {
	o, err := a.at(i)
	return o.isTrue(), err
}

func (all catalogue) connective(name string, params []shape, decide func(count int, arg argument) (bool, error)) {
	f := all.add(in1, name, one(booleanKind), params, func(_ *evaluation, args []operand) (operand, error) {
		return truth(decide(len(args), argument{operands: args}))
	})
	f.variadic = true
	f.lazy = func(args []*expression) func(*evaluation) (operand, error) {
		return func(e *evaluation) (operand, error) {
			return truth(decide(len(args), argument{e: e, expressions: args}))
		}
	}
}

// atLeast reports whether enough of count conditions hold, and stops as soon as
// it knows. It fails only if the conditions that failed could change the answer.
func atLeast(needed, count int, holds func(i int) (bool, error)) (bool, error) {
	var cause error
	spare := count - needed // how many more may be false
	for i := 0; i < count && needed > 0 && spare >= 0; i++ {
		switch ok, err := holds(i); {
		case errors.Is(err, errExhausted):
			return false, err
		case err != nil:
			cause = cmp.Or(cause, err)
		case ok:
			needed--
		default:
			spare--
		}
	}
	if needed == 0 || spare < 0 {
		return needed == 0, nil
	}
	return false, cause
}
