package xacml

import (
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"
)

const maxPattern = 4096

// A translator rewrites a regular expression from the syntax of XPath's
// fn:matches (XML Schema's, with anchors and reluctant quantifiers) into Go's.
type translator struct {
	e    *evaluation
	rest string
}

var quantifierSyntax = regexp.MustCompile(`^(?:[?*+]|\{0*(\d+)(?:(,)(?:0*(\d+))?)?\})(\??)`)

func translatePattern(e *evaluation, source string) (string, error) {
	if len(source) > maxPattern {
		return "", badPattern("it is longer than 4096 bytes")
	}
	t := translator{e, source}
	var out strings.Builder
	for repeatable := false; t.rest != ""; {
		if m := quantifierSyntax.FindStringSubmatch(t.rest); m != nil {
			if !repeatable {
				return "", badPattern("a quantifier has nothing to repeat")
			}
			t.rest, repeatable = t.rest[len(m[0]):], false
			if m[1] != "" { // Go takes a count with a leading zero for plain text.
				m[0] = "{" + m[1] + m[2] + m[3] + "}" + m[4]
			}
			out.WriteString(m[0])
			continue
		}
		piece, err := t.piece()
		if err != nil {
			return "", err
		}
		out.WriteString(piece)
		repeatable = piece != "(?:" && piece != "|"
	}
	return out.String(), nil
}

func (t *translator) take(prefix string) (ok bool) {
	t.rest, ok = strings.CutPrefix(t.rest, prefix)
	return ok
}

func (t *translator) next() rune {
	r, size := utf8.DecodeRuneInString(t.rest)
	t.rest = t.rest[size:]
	return r
}

// piece translates anything but a quantifier.
func (t *translator) piece() (string, error) {
	var (
		c   class
		err error
	)
	switch r := t.next(); r {
	case '(':
		return "(?:", nil
	case ')', '|', '^', '$':
		return string(r), nil
	case '.':
		return `[^\n\r]`, nil
	case '{', '}', ']':
		return "", badPattern("a bracket is out of place: put \\ before it")
	case '[':
		c, err = t.group()
	case '\\':
		c, err = t.escape()
	default:
		return regexp.QuoteMeta(string(r)), nil
	}
	return c.String(), err
}

// group reads what follows "[", up to and including its "]".
func (t *translator) group() (class, error) {
	negated := t.take("^")
	var members class
	for first := true; first || !strings.HasPrefix(t.rest, "]") && !strings.HasPrefix(t.rest, "-["); first = false {
		c, err := t.span()
		if err != nil {
			return nil, err
		}
		members = append(members, c...)
	}
	if negated {
		members = members.complement()
	}
	if t.take("-[") {
		excluded, err := t.group()
		if err != nil {
			return nil, err
		}
		members = append(members.complement(), excluded...).complement()
	}
	if !t.take("]") {
		return nil, badPattern("a subtraction must end its character class")
	}
	return members, t.e.spend(len(members))
}

// span reads one member of a group, or a range of them.
func (t *translator) span() (class, error) {
	low, err := t.member()
	if err != nil || strings.HasPrefix(t.rest, "-[") || strings.HasPrefix(t.rest, "-]") || !t.take("-") {
		return low, err
	}
	high, err := t.member()
	if err != nil {
		return nil, err
	}
	if !low.single() || !high.single() || high[0].low < low[0].low {
		return nil, badPattern("a range must go from one character to a later one")
	}
	return class{{low[0].low, high[0].low}}, nil
}

func (t *translator) member() (class, error) {
	if t.rest == "" {
		return nil, badPattern("a character class lacks its ]")
	}
	switch r := t.next(); r {
	case '\\':
		return t.escape()
	case '[', ']':
		return nil, badPattern("a character class is empty, or holds a bracket without \\ before it")
	default:
		return class{{r, r}}, nil
	}
}

// escape reads what follows a backslash.
func (t *translator) escape() (class, error) {
	r := t.next()
	if i := strings.IndexRune(`nrt\|.?*+(){}-[]^$`, r); i >= 0 {
		if i < 3 {
			r = rune("\n\r\t"[i])
		}
		return class{{r, r}}, nil
	}
	var c class
	switch r {
	case 'p', 'P':
		name, rest, closed := strings.Cut(t.rest, "}")
		name, opened := strings.CutPrefix(name, "{")
		if t.rest, c = rest, property(name); !opened || !closed || c == nil {
			return nil, badPattern(`\p needs a Unicode category or block, as in \p{Lu} or \p{IsGreek}`)
		}
	case 's', 'S':
		c = class{{'\t', '\n'}, {'\r', '\r'}, {' ', ' '}}
	case 'd', 'D':
		c = property("Nd")
	case 'w', 'W':
		c = slices.Concat(property("L"), property("M"), property("N"), property("S"))
	case 'i', 'I':
		c = nameStart
	case 'c', 'C':
		c = slices.Concat(nameStart, nameRest)
	default:
		return nil, badPattern("it has a back-reference, or an escape that XML Schema does not define")
	}
	if r <= 'Z' {
		c = c.complement()
	}
	return c, t.e.spend(len(c))
}
