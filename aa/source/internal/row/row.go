// Package row makes attributes of a table's row, for the sources that have tables.
//
// Check each column's attribute with [CheckName], and then read through a [Row].
package row

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/ofelia-federation/ofelia/stanzas"
)

const (
	// addressPrefix starts the names under which columns give parts of the
	// address. The parts are offered only together, as "address".
	addressPrefix = "address."
	// StreetLine2 is joined to the street address.
	StreetLine2 = "address.street_address_2"
)

// addressMembers are those of OpenID Connect Core 1.0, section 5.1.1.
var addressMembers = []string{"street_address", "locality", "region", "postal_code", "country"}

// CheckName returns an error unless a column can give the named attribute, or part of one.
func CheckName(name string) error {
	member, isPart := strings.CutPrefix(name, addressPrefix)
	switch {
	case name == "address" || isPart && name != StreetLine2 && !slices.Contains(addressMembers, member):
		return errors.New("map it to a part of the address: address.street_address, " +
			"address.locality, address.region, address.postal_code or address.country")
	case name == "birth_year" || strings.HasPrefix(name, "age_over_"):
		return fmt.Errorf("%s is worked out by the authority: map a column to birthdate instead", name)
	case strings.HasPrefix(name, "health."):
		return fmt.Errorf("%s holds FHIR resources, which a cell cannot: choose another name", name)
	}
	return stanzas.CheckName(name)
}

// A Row is one subject's cells.
type Row struct {
	// Columns are the names that columns are mapped to.
	Columns []string
	// Cell returns the value of one of Columns, or nil if there is none.
	Cell func(name string) (any, error)
}

// Held returns the sorted names of the attributes for which r has something,
// whether or not it turns out to be sound.
func (r Row) Held() []string {
	candidates := append([]string{"address", "name"}, r.Columns...)
	slices.Sort(candidates)
	return slices.DeleteFunc(slices.Compact(candidates), func(name string) bool {
		value, err := r.Attribute(name)
		return value == nil && err == nil
	})
}

// Values returns those of the named attributes that r has. It fails if any of them is doubtful.
func (r Row) Values(names []string) (map[string]any, error) {
	values := map[string]any{}
	for _, name := range names {
		value, err := r.Attribute(name)
		if err != nil {
			return nil, err
		}
		if value != nil {
			values[name] = value
		}
	}
	return values, nil
}

// Attribute returns the named attribute, or nil if it is not held.
func (r Row) Attribute(name string) (any, error) {
	switch {
	case name == "address":
		return r.address()
	case strings.HasPrefix(name, addressPrefix):
		return nil, nil
	case r.has(name):
		return r.Cell(name)
	case name == "name" && r.has("given_name") && r.has("family_name"):
		// This needs both columns, but not both cells: some people have one name.
		return r.join(" ", "given_name", "family_name")
	}
	return nil, nil
}

func (r Row) has(name string) bool { return slices.Contains(r.Columns, name) }

func (r Row) address() (any, error) {
	address := map[string]any{}
	for _, member := range addressMembers {
		parts := []string{addressPrefix + member}
		if member == "street_address" {
			parts = append(parts, StreetLine2)
		}
		value, err := r.join("\n", parts...)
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
func (r Row) join(separator string, names ...string) (any, error) {
	var parts []string
	for _, name := range names {
		if !r.has(name) {
			continue
		}
		value, err := r.Cell(name)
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
