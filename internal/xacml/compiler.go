package xacml

import "iter"

// maxParts limits a policy's size with every variable and reference written
// out. No single file without them comes near it.
const maxParts = 500_000

// A compiler holds the state of one Load.
type compiler struct {
	library     library
	designators map[designator]int
	patterns    map[string]*pattern
	variables   map[string]*element // of the policy being compiled
	constants   evaluation          // works out what needs no request

	expressions map[*element]shared[*expression]
	policies    map[*element]shared[*node]

	// These measure the policy as if it were written out in full.
	parts, depth, deepest int
}

func newCompiler(documents []Document) *compiler {
	return &compiler{
		library:     library{unread: documents},
		designators: map[designator]int{},
		patterns:    map[string]*pattern{},
		expressions: map[*element]shared[*expression]{},
		policies:    map[*element]shared[*node]{},
	}
}

// enter counts an element that is about to be compiled. Pair it with leave.
func (c *compiler) enter(el *element) error {
	c.depth++
	return c.grow(el, 1, 0)
}

func (c *compiler) leave() { c.depth-- }

func (c *compiler) grow(el *element, parts, height int) error {
	c.parts += parts
	c.deepest = max(c.deepest, c.depth+height)
	switch {
	case c.deepest > maxDepth:
		return el.errorf("references and variables are nested more than %d deep", maxDepth)
	case c.parts > maxParts:
		return el.errorf("references and variables expand to more than %d parts", maxParts)
	}
	return nil
}

// shared is a variable or a referenced policy: compiled once, but counted at each use.
type shared[T any] struct {
	compiled      T
	parts, height int
	done          bool
}

// share compiles a definition for the element that refers to it by name.
func share[T any](c *compiler, known map[*element]shared[T], use *element, name string, definition *element, compile func(*element) (T, error)) (T, error) {
	s, seen := known[definition]
	if s.done {
		return s.compiled, c.grow(use, s.parts, s.height)
	}
	if seen {
		return s.compiled, use.errorf("the reference to %q makes a cycle", name)
	}
	known[definition] = s
	parts, deepest := c.parts, c.deepest
	c.deepest = c.depth
	compiled, err := compile(definition)
	known[definition] = shared[T]{compiled, c.parts - parts, c.deepest - c.depth, true}
	c.deepest = max(c.deepest, deepest)
	return compiled, err
}

// each compiles a list of elements.
func each[T any](elements iter.Seq[*element], compile func(*element) (T, error)) ([]T, error) {
	var list []T
	for el := range elements {
		compiled, err := compile(el)
		if err != nil {
			return nil, err
		}
		list = append(list, compiled)
	}
	return list, nil
}
