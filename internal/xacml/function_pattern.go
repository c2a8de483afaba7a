package xacml

import (
	"errors"
	"regexp"
	"regexp/syntax"
)

func (all catalogue) addPatterns() {
	for k, versions := range map[kind][]string{stringKind: in1, uriKind: in2, ipKind: in2, dnsKind: in2, rfc822Kind: in2, x500Kind: in2} {
		f := all.add(versions, k.String()+"-regexp-match", one(booleanKind), []shape{one(stringKind), one(k)}, compileAndMatch)
		f.prepare = preparePattern
	}
}

// A pattern is a compiled regular expression.
type pattern struct {
	regexp *regexp.Regexp
	size   int64 // of its program, which a match may run for each byte
}

func preparePattern(c *compiler, source Value) (implementation, error) {
	p, known := c.patterns[source.text]
	if !known {
		var err error
		if p, err = compilePattern(&c.constants, source.text); err != nil {
			return nil, err
		}
		c.patterns[source.text] = p
	}
	return p.match, nil
}

func compileAndMatch(e *evaluation, args []operand) (operand, error) {
	p, err := compilePattern(e, args[0].text)
	if err != nil {
		return operand{}, err
	}
	return p.match(e, args)
}

func (p *pattern) match(e *evaluation, args []operand) (operand, error) {
	text := args[1].text
	if err := e.spend(int(min(p.size*int64(len(text))/bytesPerStep, maxSteps+1))); err != nil {
		return operand{}, err
	}
	return truth(p.regexp.MatchString(text), nil)
}

// compilePattern quotes nothing of the source in its errors, as it may come from a request.
func compilePattern(e *evaluation, source string) (*pattern, error) {
	translated, err := translatePattern(e, source)
	if err != nil {
		return nil, err
	}
	tree, err := syntax.Parse(translated, syntax.Perl)
	if invalid, ok := errors.AsType[*syntax.Error](err); ok {
		return nil, badPattern(invalid.Code.String())
	} else if err != nil {
		return nil, err
	}
	program, err := syntax.Compile(tree.Simplify())
	if err != nil {
		return nil, err
	}
	if err := e.spend(4*len(program.Inst) + len(translated)); err != nil {
		return nil, err
	}
	compiled, err := regexp.Compile(translated)
	return &pattern{compiled, int64(len(program.Inst))}, err
}

func badPattern(cause string) error { return processingError("bad regular expression: %s", cause) }
