package xacml

import (
	"slices"
	"strings"

	"golang.org/x/text/cases"
	"golang.org/x/text/language"
)

var errOutside = processingError("a position lies outside the text")

func (all catalogue) addText() {
	for name, f := range map[string]func(string) string{"string-normalize-space": trim, "string-normalize-to-lower-case": lower} {
		all.unary(in1, name, stringKind, stringKind, func(v Value) (Value, error) { return String(f(v.text)), nil })
	}
	all.predicate(in3, "string-equal-ignore-case", stringKind, stringKind, func(a, b Value) bool { return lower(a.text) == lower(b.text) })

	text := one(stringKind)
	all.add(in2, "string-concatenate", text, slices.Repeat([]shape{text}, 3), concatenate).variadic = true
	all.add(in2, "uri-string-concatenate", one(uriKind), []shape{one(uriKind), text, text}, concatenate).variadic = true

	for _, k := range []kind{stringKind, uriKind} {
		for name, f := range map[string]func(whole, part string) bool{
			"-starts-with": strings.HasPrefix, "-ends-with": strings.HasSuffix, "-contains": strings.Contains,
		} {
			all.predicate(in3, k.String()+name, stringKind, k, func(part, whole Value) bool { return f(whole.text, part.text) })
		}
		all.add(in3, k.String()+"-substring", text, []shape{one(k), one(integerKind), one(integerKind)}, substring)
	}

	for k := range foreignKind {
		if k == stringKind || k == hexKind || k == base64Kind {
			continue
		}
		all.unary(in3, k.String()+"-from-string", stringKind, k, func(v Value) (Value, error) { return k.parse(v.text) })
		all.unary(in3, "string-from-"+k.String(), k, stringKind, func(v Value) (Value, error) { return String(v.canonical()), nil })
	}
}

// lower follows Unicode's full mapping, as fn:lower-case does.
func lower(s string) string {
	if !strings.ContainsAny(s, "İΣ") { // Only these two differ from the simple mapping.
		return strings.ToLower(s)
	}
	return cases.Lower(language.Und).String(s)
}

// concatenate gives a value of the first argument's kind.
func concatenate(_ *evaluation, args []operand) (operand, error) {
	var joined strings.Builder
	for _, arg := range args {
		joined.WriteString(arg.text)
	}
	v := String(joined.String())
	v.kind = args[0].kind
	return operand{Value: v}, nil
}

// substring counts characters from 0, and takes an end of -1 for the end of the text.
func substring(_ *evaluation, args []operand) (operand, error) {
	characters := []rune(args[0].text)
	begin, end := args[1].n, args[2].n
	if end == -1 {
		end = int64(len(characters))
	}
	if begin < 0 || end < begin || end > int64(len(characters)) {
		return operand{}, errOutside
	}
	return operand{Value: String(string(characters[begin:end]))}, nil
}
