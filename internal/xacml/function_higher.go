package xacml

import (
	"regexp"
	"slices"
)

// A higherOrder function applies another to the members of bags.
type higherOrder struct {
	layout layout
	// every tells, for the outer loop and then the inner ones, whether all members must pass or any.
	// It is nil for map.
	every []bool
	// secondOutermost puts the loop over the second bag outside that over the first.
	secondOutermost bool
}

// A layout says which arguments are bags, as a pattern over b for a bag and v for a value.
type layout struct {
	pattern *regexp.Regexp
	words   string
}

var higherOrderFunctions = func() map[string]higherOrder {
	var (
		anyMix       = layout{regexp.MustCompile(`.`), "at least one bag or value"}
		oneBag       = layout{regexp.MustCompile(`^v*bv*$`), "one bag, and any number of values"}
		onlyBag      = layout{regexp.MustCompile(`^b$`), "one bag"}
		valueThenBag = layout{regexp.MustCompile(`^vb$`), "a value and a bag"}
		twoBags      = layout{regexp.MustCompile(`^bb$`), "two bags"}

		some, all, allSome = []bool{false}, []bool{true}, []bool{true, false}
	)
	return map[string]higherOrder{
		v3 + "function:any-of":     {layout: oneBag, every: some},
		v3 + "function:all-of":     {layout: oneBag, every: all},
		v3 + "function:any-of-any": {layout: anyMix, every: some},
		v3 + "function:map":        {layout: oneBag},
		v1 + "function:all-of-any": {layout: twoBags, every: allSome},
		v1 + "function:any-of-all": {layout: twoBags, every: allSome, secondOutermost: true},
		v1 + "function:all-of-all": {layout: twoBags, every: all},
		v1 + "function:any-of":     {layout: valueThenBag, every: some},
		v1 + "function:all-of":     {layout: valueThenBag, every: all},
		v1 + "function:any-of-any": {layout: twoBags, every: some},
		v1 + "function:map":        {layout: onlyBag},
	}
}()

// higherOrder returns the plain function that h makes of the one that named gives.
func (c *compiler) higherOrder(el *element, h higherOrder, named *element, args []*expression) (*function, error) {
	name := shortName(el.attribute("FunctionId"))
	var (
		bags    []int
		letters []byte
		members = slices.Clone(args)
	)
	for i, arg := range args {
		letters = append(letters, 'v')
		if arg.shape.bag {
			bags, letters[i], members[i] = append(bags, i), 'b', &expression{shape: one(arg.shape.kind)}
		}
	}
	if !h.layout.pattern.Match(letters) {
		return nil, el.errorf("after its function, %s takes %s", name, h.layout.words)
	}
	if h.secondOutermost {
		slices.Reverse(bags)
	}
	f, err := c.function(named, named.attribute("FunctionId"), members)
	if err != nil {
		return nil, err
	}
	l := loop{f, bags, h.every}
	switch {
	case h.every == nil && !f.result.bag:
		return &function{name: name, result: bagOf(f.result.kind), apply: l.collect}, nil
	case h.every != nil && f.result == one(booleanKind):
		return &function{name: name, result: f.result, apply: l.quantify}, nil
	}
	return nil, named.errorf("%s cannot use %s, which gives %s", name, f.name, f.result)
}

// A loop calls f with each member of the arguments that are bags.
type loop struct {
	f     *function
	bags  []int // their positions, outermost first
	every []bool
}

func (l loop) collect(e *evaluation, args []operand) (operand, error) {
	at := l.bags[0]
	results := make([]Value, len(args[at].bag))
	for i, member := range args[at].bag {
		base := len(e.stack)
		e.stack = append(e.stack, args...)
		e.stack[base+at] = operand{Value: member}
		result, err := e.call(l.f, base)
		if err != nil {
			return operand{}, err
		}
		results[i] = result.Value
	}
	return operand{bag: results}, nil
}

func (l loop) quantify(e *evaluation, args []operand) (operand, error) {
	base := len(e.stack)
	e.stack = append(e.stack, args...)
	holds, err := l.holds(e, args, base, 0)
	e.stack = e.stack[:base]
	return truth(holds, err)
}

// holds runs the loops from level inwards. The members chosen so far are on the stack at base.
func (l loop) holds(e *evaluation, args []operand, base, level int) (bool, error) {
	if err := e.spend(1); err != nil {
		return false, err
	}
	if level == len(l.bags) {
		top := len(e.stack)
		e.stack = append(e.stack, e.stack[base:]...)
		result, err := e.call(l.f, top)
		return result.isTrue(), err
	}
	at := l.bags[level]
	bag, needed := args[at].bag, 1
	if l.every[min(level, len(l.every)-1)] {
		needed = len(bag)
	}
	return atLeast(needed, len(bag), func(i int) (bool, error) {
		e.stack[base+at] = operand{Value: bag[i]}
		return l.holds(e, args, base, level+1)
	})
}
