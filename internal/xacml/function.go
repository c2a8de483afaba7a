package xacml

import (
	"fmt"
	"slices"
	"strings"
)

// A function is one of the standard's, with its signature.
type function struct {
	name     string
	result   shape
	params   []shape
	variadic bool // the last parameter occurs any number of times, or not at all
	apply    implementation

	// lazy, if set, serves where the arguments are expressions, of which some may go unevaluated.
	lazy func(args []*expression) func(*evaluation) (operand, error)
	// prepare, if set, does at load what a constant first argument allows.
	prepare func(c *compiler, first Value) (implementation, error)
}

// An implementation must neither keep nor change its arguments.
type implementation func(e *evaluation, args []operand) (operand, error)

// A catalogue holds functions by their identifiers.
type catalogue map[string]*function

var functions = func() catalogue {
	all := catalogue{}
	all.addLogic()
	all.addComparisons()
	all.addArithmetic()
	all.addCalendar()
	all.addText()
	all.addPatterns()
	all.addBags()
	return all
}()

// add defines a function under each version's prefix.
func (all catalogue) add(versions []string, name string, result shape, params []shape, apply implementation) *function {
	f := &function{name: name, result: result, params: params, apply: apply}
	for _, version := range versions {
		all[version+"function:"+name] = f
	}
	return f
}

var in1, in2, in3, in1And3 = []string{v1}, []string{v2}, []string{v3}, []string{v1, v3}

// versions returns those under which a kind's own functions are named.
func (k kind) versions() []string {
	switch k {
	case dayTimeKind, yearMonthKind:
		return in1And3
	case ipKind, dnsKind:
		return in2
	default:
		return in1
	}
}

func (all catalogue) unary(versions []string, name string, from, to kind, f func(Value) (Value, error)) {
	all.add(versions, name, one(to), []shape{one(from)}, func(_ *evaluation, args []operand) (operand, error) {
		v, err := f(args[0].Value)
		return operand{Value: v}, err
	})
}

func (all catalogue) binary(versions []string, name string, left, right, to kind, f func(a, b Value) (Value, error)) {
	all.add(versions, name, one(to), []shape{one(left), one(right)}, func(_ *evaluation, args []operand) (operand, error) {
		v, err := f(args[0].Value, args[1].Value)
		return operand{Value: v}, err
	})
}

func (all catalogue) predicate(versions []string, name string, left, right kind, f func(a, b Value) bool) {
	all.add(versions, name, one(booleanKind), []shape{one(left), one(right)}, func(_ *evaluation, args []operand) (operand, error) {
		return truth(f(args[0].Value, args[1].Value), nil)
	})
}

func truth(b bool, err error) (operand, error) { return operand{Value: Boolean(b)}, err }

func shortName(id string) string { return id[strings.LastIndexByte(id, ':')+1:] }

// function looks a function up, and checks the arguments that el gives it.
func (c *compiler) function(el *element, id string, args []*expression) (*function, error) {
	f, ok := functions[id]
	if !ok {
		return nil, el.errorf("%q %s", id, whyUnknown(id))
	}
	if err := f.check(args); err != nil {
		return nil, el.errorf("%w", err)
	}
	if f.prepare == nil || args[0].constant == nil {
		return f, nil
	}
	prepared := *f
	var err error
	if prepared.apply, err = f.prepare(c, args[0].constant.Value); err != nil {
		return nil, el.errorf("%s: %w", f.name, err)
	}
	return &prepared, nil
}

func whyUnknown(id string) string {
	name := shortName(id)
	if _, ok := higherOrderFunctions[id]; ok {
		return "takes a function, so it cannot be used here"
	}
	if strings.HasPrefix(name, "xpath-") {
		return needsXPath
	}
	for _, version := range []string{v3, v2, v1} {
		meant := version + "function:" + name
		if _, ok := higherOrderFunctions[meant]; ok || functions[meant] != nil {
			return "is not a function: write " + meant
		}
	}
	return "is not a function that is supported"
}

func (f *function) check(args []*expression) error {
	switch want := len(f.params); {
	case f.variadic && len(args) < want-1:
		return fmt.Errorf("%s takes %d or more arguments, and has %d", f.name, want-1, len(args))
	case !f.variadic && len(args) != want:
		return fmt.Errorf("%s takes %d argument(s), and has %d", f.name, want, len(args))
	}
	for i, arg := range args {
		if want := f.params[min(i, len(f.params)-1)]; arg.shape != want {
			return fmt.Errorf("argument %d of %s is %s, and should be %s", i+1, f.name, arg.shape, want)
		}
	}
	return nil
}

// on returns the evaluation of a call.
func (f *function) on(args []*expression) func(*evaluation) (operand, error) {
	if f.lazy != nil {
		return f.lazy(args)
	}
	return func(e *evaluation) (operand, error) {
		base := len(e.stack)
		for _, arg := range args {
			o, err := arg.evaluate(e)
			if err != nil {
				e.stack = e.stack[:base]
				return operand{}, err
			}
			e.stack = append(e.stack, o)
		}
		return e.call(f, base)
	}
}

// call applies f to the stack from base upwards, which it then pops.
func (e *evaluation) call(f *function, base int) (result operand, err error) {
	args := slices.Clip(e.stack[base:])
	for i := 0; i < len(args) && err == nil; i++ {
		err = e.spend(args[i].weight())
	}
	if err == nil {
		result, err = f.apply(e, args)
	}
	e.stack = e.stack[:base]
	if err != nil && !e.exhausted() {
		err = fmt.Errorf("%s: %w", f.name, err)
	}
	return result, err
}
