package csv

import (
	"slices"
	"strings"
)

// held returns the sorted names of the attributes for which rec has something,
// whether or not it turns out to be sound.
func (t *table) held(rec *record) []string {
	candidates := []string{"address", "name"}
	for name := range t.columns {
		candidates = append(candidates, name)
	}
	slices.Sort(candidates)
	return slices.DeleteFunc(slices.Compact(candidates), func(name string) bool {
		value, err := t.attribute(rec, name)
		return value == nil && err == nil
	})
}

// attribute returns the named attribute of rec, or nil if it is not held.
func (t *table) attribute(rec *record, name string) (any, error) {
	switch {
	case name == "address":
		return t.address(rec)
	case strings.HasPrefix(name, addressPrefix):
		return nil, nil
	case name == "name" && t.columns["name"] == nil:
		return t.fullName(rec)
	}
	return t.cell(rec, name)
}

// fullName needs both columns, but not both cells: some people have one name.
func (t *table) fullName(rec *record) (any, error) {
	if t.columns["given_name"] == nil || t.columns["family_name"] == nil {
		return nil, nil
	}
	return t.join(rec, " ", "given_name", "family_name")
}

// address composes the address claim of OpenID Connect Core 1.0, section 5.1.1.
func (t *table) address(rec *record) (any, error) {
	address := map[string]any{}
	for _, member := range []string{"street_address", "locality", "region", "postal_code", "country"} {
		parts := []string{addressPrefix + member}
		if member == "street_address" {
			parts = append(parts, streetLine2)
		}
		value, err := t.join(rec, "\n", parts...)
		if err != nil {
			return nil, err
		}
		if value != nil {
			address[member] = value
		}
	}
	if len(address) == 0 {
		return nil, nil
	}
	return address, nil
}

// join returns the text of those of the named cells that have any, or nil.
func (t *table) join(rec *record, separator string, names ...string) (any, error) {
	var parts []string
	for _, name := range names {
		value, err := t.cell(rec, name)
		if err != nil {
			return nil, err
		}
		if text, ok := value.(string); ok {
			parts = append(parts, text)
		}
	}
	if len(parts) == 0 {
		return nil, nil
	}
	return strings.Join(parts, separator), nil
}
