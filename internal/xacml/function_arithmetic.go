package xacml

import (
	"math"
	"slices"
)

var (
	errOverflow = processingError("the result is out of range")
	errByZero   = processingError("division by zero")
)

func (all catalogue) addArithmetic() {
	all.fold("integer-add", integerKind, func(a, b Value) (Value, error) {
		sum := a.n + b.n
		return integerIf((sum > a.n) == (b.n > 0), sum)
	})
	all.fold("integer-multiply", integerKind, func(a, b Value) (Value, error) {
		product := a.n * b.n
		return integerIf(a.n == 0 || product/a.n == b.n && (a.n != -1 || b.n != math.MinInt64), product)
	})
	all.binary(in1, "integer-subtract", integerKind, integerKind, integerKind, func(a, b Value) (Value, error) {
		difference := a.n - b.n
		return integerIf((difference < a.n) == (b.n > 0), difference)
	})
	all.division("integer-divide", integerKind, func(a, b Value) (Value, error) {
		return integerIf(a.n != math.MinInt64 || b.n != -1, a.n/b.n)
	})
	all.division("integer-mod", integerKind, func(a, b Value) (Value, error) { return Integer(a.n % b.n), nil })
	all.unary(in1, "integer-abs", integerKind, integerKind, func(v Value) (Value, error) {
		return integerIf(v.n != math.MinInt64, max(v.n, -v.n))
	})

	all.fold("double-add", doubleKind, func(a, b Value) (Value, error) { return double(a.float() + b.float()), nil })
	all.fold("double-multiply", doubleKind, func(a, b Value) (Value, error) { return double(a.float() * b.float()), nil })
	all.binary(in1, "double-subtract", doubleKind, doubleKind, doubleKind, func(a, b Value) (Value, error) {
		return double(a.float() - b.float()), nil
	})
	all.division("double-divide", doubleKind, func(a, b Value) (Value, error) { return double(a.float() / b.float()), nil })
	for name, f := range map[string]func(float64) float64{"double-abs": math.Abs, "round": math.RoundToEven, "floor": math.Floor} {
		all.unary(in1, name, doubleKind, doubleKind, func(v Value) (Value, error) { return double(f(v.float())), nil })
	}

	all.unary(in1, "integer-to-double", integerKind, doubleKind, func(v Value) (Value, error) { return double(float64(v.n)), nil })
	all.unary(in1, "double-to-integer", doubleKind, integerKind, func(v Value) (Value, error) {
		f := v.float()
		return integerIf(f >= math.MinInt64 && f < -math.MinInt64, int64(f))
	})
}

func integerIf(fits bool, n int64) (Value, error) {
	if !fits {
		return Value{}, errOverflow
	}
	return Integer(n), nil
}

// fold defines a function of two or more arguments.
func (all catalogue) fold(name string, k kind, f func(a, b Value) (Value, error)) {
	all.add(in1, name, one(k), slices.Repeat([]shape{one(k)}, 3), func(_ *evaluation, args []operand) (total operand, err error) {
		total = args[0]
		for i := 1; i < len(args) && err == nil; i++ {
			total.Value, err = f(total.Value, args[i].Value)
		}
		return total, err
	}).variadic = true
}

func (all catalogue) division(name string, k kind, f func(a, b Value) (Value, error)) {
	all.binary(in1, name, k, k, k, func(a, b Value) (Value, error) {
		if equal(b, Value{kind: k}) {
			return Value{}, errByZero
		}
		return f(a, b)
	})
}
