// Package directory turns directory entries into attributes, so that a live
// server and an LDIF file give the same values.
//
// Call [NewMapping], gather an [Entry] of the types that it wants, and read it
// with [Mapping.Values]. To keep the two apart, an LDAP attribute is a "type" here.
package directory

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/ofelia-federation/ofelia/stanzas"
)

// Settings are what the two sources' configurations have in common.
type Settings struct {
	Key        string
	Languages  []string
	Attributes map[string]string
	Types      map[string]string
}

// A Mapping says where in an entry each attribute is. It is never modified once made.
type Mapping struct {
	key       string
	languages []string
	rules     map[string]rule // by attribute name or address part
	names     []string        // of the attributes, sorted
}

// A rule takes its value from the first of its descriptions that has one.
type rule struct {
	kind kind
	from []Description
}

var languageTag = regexp.MustCompile(`^[a-z]{1,8}(-[a-z0-9]{1,8})*$`)

// NewMapping checks s, and lays it over the standard mapping.
func NewMapping(s Settings) (*Mapping, error) {
	key, err := parseConfigured(cmp.Or(s.Key, "uid"))
	if err != nil {
		return nil, fmt.Errorf("key: %w", err)
	}
	if len(key.Options) > 0 {
		return nil, errors.New("key: an identifier takes no options: remove the semicolon and what follows")
	}
	m := &Mapping{key: key.Type, rules: standardRules()}
	for _, language := range s.Languages {
		if !languageTag.MatchString(strings.ToLower(language)) {
			return nil, fmt.Errorf(`languages: %q is not a language tag: write it as "en" or "pt-BR"`, language)
		}
		m.languages = append(m.languages, languageOption+strings.ToLower(language))
	}
	for _, name := range slices.Sorted(maps.Keys(s.Types)) {
		if _, fixed := m.rules[name]; fixed {
			return nil, fmt.Errorf("types: %s is a standard attribute, whose type is fixed: remove it", name)
		}
		if !slices.Contains(ownKinds, kind(s.Types[name])) {
			return nil, fmt.Errorf(`types: %s is %q: use "string", "list", "boolean", "number" or "date"`, name, s.Types[name])
		}
		if s.Attributes[name] == "" {
			return nil, fmt.Errorf("types: nothing is mapped to %s: add it to attributes", name)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(s.Attributes)) {
		if err := m.remap(name, s.Attributes[name], kind(s.Types[name])); err != nil {
			return nil, fmt.Errorf("attributes: %s: %w", name, err)
		}
	}
	m.names = []string{"address"}
	for name := range m.rules {
		if !strings.HasPrefix(name, addressPrefix) {
			m.names = append(m.names, name)
		}
	}
	slices.Sort(m.names)
	return m, nil
}

// remap reads name from the types in a comma-separated list, or withdraws it if there are none.
func (m *Mapping) remap(name, list string, own kind) error {
	if name == "address" && list == "" {
		maps.DeleteFunc(m.rules, func(name string, _ rule) bool { return strings.HasPrefix(name, addressPrefix) })
		return nil
	}
	if err := checkName(name); err != nil {
		return err
	}
	if strings.HasPrefix(name, addressPrefix) {
		delete(m.rules, homeAddress) // the operator has said where addresses are
	}
	r := rule{kind: cmp.Or(standard[name].kind, own, kindString)}
	for _, text := range strings.FieldsFunc(list, func(r rune) bool { return r == ',' || r == ' ' }) {
		description, err := parseConfigured(text)
		if err != nil {
			return err
		}
		r.from = append(r.from, description)
	}
	if name == "edu.student" && !slices.ContainsFunc(r.from, isAffiliation) {
		r.kind = kindBoolean
	}
	m.rules[name] = r
	return nil
}

func checkName(name string) error {
	member, isPart := strings.CutPrefix(name, addressPrefix)
	switch {
	case name == "address" || isPart && !slices.Contains(addressMembers, member):
		return errors.New("map the parts of the address instead: address." + strings.Join(addressMembers, ", address."))
	case name == "birth_year" || strings.HasPrefix(name, "age_over_"):
		return errors.New("this is worked out by the authority: map birthdate instead")
	case strings.HasPrefix(name, "health."):
		return errors.New("this holds FHIR resources, which a directory cannot: choose another name")
	}
	return stanzas.CheckName(name)
}

// Key returns the type that identifies subjects.
func (m *Mapping) Key() string { return m.key }

// Names returns the sorted names of the attributes that an entry could have.
func (m *Mapping) Names() []string { return slices.Clone(m.names) }

// Wanted returns the sorted types that it takes to read the named attributes,
// the key among them. None is a secret.
func (m *Mapping) Wanted(names []string) []string {
	types := []string{m.key}
	for name, r := range m.rules {
		if strings.HasPrefix(name, addressPrefix) {
			name = "address"
		}
		if slices.Contains(names, name) {
			for _, description := range r.from {
				types = append(types, description.Type)
			}
		}
	}
	slices.Sort(types)
	return slices.Compact(types)
}
