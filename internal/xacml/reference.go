package xacml

import (
	"bytes"
	"cmp"
	"math"
	"regexp"
	"slices"
	"strings"
)

// A library holds the documents that references can name. They are not read
// until the first reference, nor compiled unless one leads to them.
type library struct {
	unread []Document
	byName map[[2]string][]edition // by root element and identifier
}

// An edition is one version of a policy.
type edition struct {
	root    *element
	version version
	xml     []byte
}

func (l *library) read() error {
	if l.byName != nil {
		return nil
	}
	l.byName = map[[2]string][]edition{}
	for _, d := range l.unread {
		root, err := readDocument(d)
		if err != nil {
			return err
		}
		v, err := versionOf(root)
		if err != nil {
			return err
		}
		name := [2]string{root.name, root.attribute(root.name + "Id")}
		if !slices.ContainsFunc(l.byName[name], func(e edition) bool { return bytes.Equal(e.xml, d.XML) }) {
			l.byName[name] = append(l.byName[name], edition{root, v, d.XML})
		}
	}
	return nil
}

// find returns the latest version that a reference accepts.
func (l *library) find(reference *element, id string) (*element, error) {
	if err := l.read(); err != nil {
		return nil, err
	}
	sort := strings.TrimSuffix(reference.name, "IdReference")
	editions := slices.Clone(l.byName[[2]string{sort, id}])
	if len(editions) == 0 {
		return nil, reference.errorf("no %s %q is among the referenced policies", sort, id)
	}
	for _, limit := range versionConstraints {
		text := reference.attribute(limit.attribute)
		if text == "" {
			continue
		}
		if !versionPatternSyntax.MatchString(text) {
			return nil, reference.errorf("%s is %q, and should be like 1.2, 1.* or 1.+", limit.attribute, text)
		}
		editions = slices.DeleteFunc(editions, func(e edition) bool { return !limit.accepts(e.version, strings.Split(text, ".")) })
	}
	slices.SortStableFunc(editions, func(a, b edition) int { return b.version.compare(a.version) })
	switch {
	case len(editions) == 0:
		return nil, reference.errorf("no version of %q is one that this reference accepts", id)
	case len(editions) > 1 && editions[0].version.compare(editions[1].version) == 0:
		return nil, reference.errorf("%s and %s both hold the same version of %q: remove one", editions[0].root.file, editions[1].root.file, id)
	}
	return editions[0].root, nil
}

func (c *compiler) reference(el *element) (*node, error) {
	id := trim(string(el.text))
	root, err := c.library.find(el, id)
	if err != nil {
		return nil, err
	}
	return share(c, c.policies, el, id, root, func(root *element) (*node, error) {
		if err := root.validate(); err != nil {
			return nil, err
		}
		return c.policy(root)
	})
}

// A version is a list of numbers. In a pattern, * is any number and + any that remain.
type version []string

var (
	versionSyntax        = regexp.MustCompile(`^(\d{1,18}\.)*\d{1,18}$`)
	versionPatternSyntax = regexp.MustCompile(`^((\d{1,18}|\*)\.)*(\d{1,18}|\*|\+)$`)

	versionConstraints = []struct {
		attribute string
		accepts   func(v, pattern version) bool
	}{
		{"Version", version.matches},
		{"EarliestVersion", func(v, pattern version) bool { return v.compareTo(pattern, 0) >= 0 }},
		{"LatestVersion", func(v, pattern version) bool { return v.compareTo(pattern, math.MaxInt64) <= 0 }},
	}
)

func versionOf(policy *element) (version, error) {
	text := cmp.Or(policy.attribute("Version"), "1.0")
	if !versionSyntax.MatchString(text) {
		return nil, policy.errorf("Version is %q, and should be numbers with dots between them", text)
	}
	return strings.Split(text, "."), nil
}

func (v version) compare(other version) int { return v.compareTo(other, 0) }

// compareTo orders v against a pattern whose wildcards stand for the number given.
func (v version) compareTo(pattern version, wildcard int64) int {
	return slices.CompareFunc(v, pattern, func(number, want string) int {
		if want == "*" || want == "+" {
			return cmp.Compare(digits(number), wildcard)
		}
		return cmp.Compare(digits(number), digits(want))
	})
}

func (v version) matches(pattern version) bool {
	if pattern[len(pattern)-1] == "+" {
		v = v[:min(len(v), len(pattern))]
	}
	return slices.EqualFunc(v, pattern, func(number, want string) bool {
		return want == "*" || want == "+" || digits(number) == digits(want)
	})
}
