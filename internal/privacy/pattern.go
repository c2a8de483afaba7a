package privacy

import (
	"regexp"
	"strings"

	"github.com/ofelia-federation/ofelia/stanzas"
)

// noServiceType is how rules name a party whose certificate has no service type.
const noServiceType = "none"

var serviceType = regexp.MustCompile(`^[a-z][a-z0-9-]{0,39}$`)

func checkServiceTypes(types []string) *fault {
	return checkList("service_types", types, serviceType.MatchString, "use one lower-case word such as shop, or remove the line to mean every type")
}

// A pattern is an attribute's name, or the start of one followed by *.
type pattern string

func checkPatterns(patterns []string) *fault {
	if len(patterns) == 0 {
		return faultf("attributes", `the rule names no attribute; add attributes = ["email"], or ["*"] for all`)
	}
	valid := func(p string) bool {
		name, open := pattern(p).prefix()
		if open {
			name += "a"
		}
		return stanzas.CheckName(name) == nil
	}
	return checkList("attributes", patterns, valid, "use a name such as birthdate, or the start of one and a *, such as health.*")
}

// prefix returns the text before the *, and whether there is a *.
func (p pattern) prefix() (string, bool) { return strings.CutSuffix(string(p), "*") }

// contains reports whether p matches every name that other does.
func (p pattern) contains(other pattern) bool {
	prefix, open := p.prefix()
	return p == other || open && strings.HasPrefix(string(other), prefix)
}

// specificity puts an exact name above any prefix, and a longer prefix above a shorter.
func (p pattern) specificity() int {
	if prefix, open := p.prefix(); open {
		return len(prefix)
	}
	return stanzas.MaxNameLength + 1
}

// String returns p as it reads in a sentence.
func (p pattern) String() string {
	if p == "*" {
		return "any attribute"
	}
	return string(p)
}

func (p pattern) match() element {
	if prefix, open := p.prefix(); open {
		return match(functions3+"string-starts-with", prefix, attributeName)
	}
	return match(functions1+"string-equal", string(p), attributeName)
}
