package xacml

import "slices"

// An expression has been type-checked, so its operands need no checks.
type expression struct {
	shape    shape
	evaluate func(*evaluation) (operand, error)
	constant *operand // if it needs no request
}

// An operand is a value or a bag; the shape of its expression tells which.
type operand struct {
	Value
	bag []Value
}

// weight is the number of steps that it costs to handle the operand.
func (o *operand) weight() int {
	size := len(o.text)
	for i := range o.bag {
		size += len(o.bag[i].text)
	}
	return 1 + len(o.bag) + size/bytesPerStep
}

func constant(s shape, o operand) *expression {
	return &expression{s, func(*evaluation) (operand, error) { return o, nil }, &o}
}

func (c *compiler) expression(el *element) (*expression, error) {
	defer c.leave()
	if err := c.enter(el); err != nil {
		return nil, err
	}
	switch el.name {
	case "AttributeValue":
		v, err := literal(el)
		return constant(one(v.kind), operand{Value: v}), err
	case "AttributeDesignator":
		s, err := c.selection(el)
		if err != nil {
			return nil, err
		}
		return &expression{shape: bagOf(s.kind), evaluate: func(e *evaluation) (operand, error) {
			bag, err := e.bag(s)
			return operand{bag: bag}, err
		}}, nil
	case "VariableReference":
		return c.variable(el)
	case "Apply":
		return c.apply(el)
	default:
		return nil, el.errorf("<Function> can only be the first argument of a function such as any-of or map")
	}
}

func kindOf(el *element) (kind, error) {
	uri := el.attribute("DataType")
	k, ok := kindsByURI[uri]
	switch {
	case ok:
		return k, nil
	case uri == xpathType:
		return k, el.errorf("%s %s", uri, needsXPath)
	default:
		return k, el.errorf("%q is not a data type of XACML", uri)
	}
}

func literal(el *element) (Value, error) {
	k, err := kindOf(el)
	if err != nil {
		return Value{}, err
	}
	v, err := k.parse(string(el.text))
	if err != nil {
		return v, el.errorf("%.60q is %w", el.text, err)
	}
	return v, nil
}

func (c *compiler) selection(el *element) (*selection, error) {
	k, err := kindOf(el)
	if err != nil {
		return nil, err
	}
	s := &selection{designator: designator{el.attribute("Category"), el.attribute("AttributeId"), el.attribute("Issuer"), k}}
	if _, known := c.designators[s.designator]; !known {
		c.designators[s.designator] = len(c.designators)
	}
	s.slot = c.designators[s.designator]
	if el.flag("MustBePresent") {
		s.ifAbsent = s.absence()
	}
	return s, nil
}

// define brings a policy's variables into scope, and checks even those that go unused.
func (c *compiler) define(policy *element) error {
	c.variables = map[string]*element{}
	for definition := range policy.all("VariableDefinition") {
		id := definition.attribute("VariableId")
		if c.variables[id] != nil {
			return definition.errorf("the variable %q is defined twice", id)
		}
		c.variables[id] = definition.children[0]
	}
	_, err := each(policy.all("VariableDefinition"), c.variable)
	return err
}

func (c *compiler) variable(el *element) (*expression, error) {
	id := el.attribute("VariableId")
	if c.variables[id] == nil {
		return nil, el.errorf("this policy defines no variable %q", id)
	}
	return share(c, c.expressions, el, id, c.variables[id], c.expression)
}

func (c *compiler) apply(el *element) (*expression, error) {
	operands := slices.DeleteFunc(slices.Clone(el.children), func(el *element) bool { return el.name == "Description" })
	id := el.attribute("FunctionId")
	higher, isHigher := higherOrderFunctions[id]
	var inner *element
	if isHigher {
		if len(operands) == 0 || operands[0].name != "Function" {
			return nil, el.errorf("the first argument of %s must be a <Function>", shortName(id))
		}
		inner, operands = operands[0], operands[1:]
	}
	args, err := each(slices.Values(operands), c.expression)
	if err != nil {
		return nil, err
	}
	var f *function
	if isHigher {
		f, err = c.higherOrder(el, higher, inner, args)
	} else {
		f, err = c.function(el, id, args)
	}
	if err != nil {
		return nil, err
	}
	call := &expression{shape: f.result, evaluate: f.on(args)}
	if slices.ContainsFunc(args, func(arg *expression) bool { return arg.constant == nil }) {
		return call, nil
	}
	result, err := call.evaluate(&c.constants)
	if err != nil {
		return nil, el.errorf("this fails for every request: %w", err)
	}
	return constant(f.result, result), nil
}
