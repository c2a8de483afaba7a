package directory

import (
	"slices"
	"strings"
)

// Held returns the sorted names of the attributes for which e has something,
// whether or not it turns out to be sound.
func (m *Mapping) Held(e *Entry) []string {
	return slices.DeleteFunc(m.Names(), func(name string) bool {
		value, err := m.Value(e, name)
		return value == nil && err == nil
	})
}

// Values returns those of the named attributes that e has. It fails if any is doubtful.
func (m *Mapping) Values(e *Entry, names []string) (map[string]any, error) {
	values := map[string]any{}
	for _, name := range names {
		value, err := m.Value(e, name)
		if err != nil {
			return nil, err
		}
		if value != nil {
			values[name] = value
		}
	}
	return values, nil
}

// Value returns the named attribute of e, or nil if it is not held.
func (m *Mapping) Value(e *Entry, name string) (any, error) {
	switch {
	case name == "address":
		return m.address(e)
	case strings.HasPrefix(name, addressPrefix):
		return nil, nil
	}
	return m.apply(e, m.rules[name])
}

func (m *Mapping) address(e *Entry) (any, error) {
	address := map[string]any{}
	for _, member := range addressMembers {
		value, err := m.apply(e, m.rules[addressPrefix+member])
		if err != nil {
			return nil, err
		}
		if value != nil {
			address[member] = value
		}
	}
	if len(address) > 0 {
		return address, nil
	}
	home, err := m.apply(e, m.rules[homeAddress])
	if home == nil {
		return nil, err
	}
	return map[string]any{"formatted": home}, nil
}

func (m *Mapping) apply(e *Entry, r rule) (any, error) {
	var fields []Field
	for _, description := range r.from {
		chosen, err := m.choose(e, description)
		if err != nil {
			return nil, err
		}
		// A student is one by any affiliation, not just the primary one.
		if fields = append(fields, chosen...); len(fields) > 0 && r.kind != kindStudent {
			break
		}
	}
	if len(fields) == 0 {
		return nil, nil
	}
	if len(fields) > 1 && r.kind != kindList {
		e.preferNaming(fields)
	}
	return r.kind.read(fields)
}
