package sql

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/ofelia-federation/ofelia/aa/source/internal/row"
)

// Config is the [source.sql] table of an authority's configuration. It needs
// Query, Columns, and one of DSNFile and Path. Columns match whatever their case.
type Config struct {
	// DSNFile names a file with the address of a MySQL or MariaDB database, as in
	// user:password@tcp(host:3306)/database?tls=true.
	DSNFile string `toml:"dsn_file,omitempty"`
	// AllowPlaintext waives verified TLS for a database that is not on loopback.
	AllowPlaintext bool `toml:"allow_plaintext,omitempty"`
	// Path names an SQLite database.
	Path string `toml:"path,omitempty"`

	// Query is one SELECT, in which each :subject or ? is bound to the subject.
	Query string `toml:"query"`
	// Key is the column of the result that identifies subjects: "id" if empty. A row
	// counts only if that is the subject, byte for byte.
	Key string `toml:"key,omitempty"`
	// Columns maps columns of the result to attribute names. No other is offered.
	Columns map[string]string `toml:"columns"`
	// Types gives the operator's own attributes a type: "string" (the default),
	// "boolean", "number", "date" or "json".
	Types map[string]string `toml:"types,omitempty"`
	// Lists are the attributes that have an element for each row.
	Lists []string `toml:"lists,omitempty"`
}

// A column gives an attribute, or a part of one.
type column struct {
	label   string
	convert conversion
	list    bool
}

// plan checks the settings, and returns the column of each attribute.
func (c *Config) plan() (map[string]column, error) {
	if (c.DSNFile == "") == (c.Path == "") {
		return nil, errors.New("set either dsn_file, for MySQL or MariaDB, or path, for SQLite")
	}
	if len(c.Columns) == 0 {
		return nil, errors.New(`columns is not set: map each column to an attribute, as in { surname = "family_name" }`)
	}
	columns := make(map[string]column)
	for _, label := range slices.Sorted(maps.Keys(c.Columns)) {
		name := c.Columns[label]
		if err := row.CheckName(name); err != nil {
			return nil, fmt.Errorf("columns: %q: %w", label, err)
		}
		if other, ok := columns[name]; ok {
			return nil, fmt.Errorf("columns: %q and %q are both mapped to %s: remove one", other.label, label, name)
		}
		convert, err := c.conversion(name)
		if err != nil {
			return nil, err
		}
		columns[name] = column{label, convert, slices.Contains(c.Lists, name)}
	}
	for _, name := range slices.Concat(slices.Sorted(maps.Keys(c.Types)), c.Lists) {
		if _, ok := columns[name]; !ok {
			return nil, fmt.Errorf("types or lists: no column is mapped to %s: add it to columns", name)
		}
	}
	return columns, nil
}

// standardTypes are fixed, as are the parts of the address, which are strings.
var standardTypes = map[string]string{
	"name": "string", "given_name": "string", "family_name": "string", "email": "string", "phone_number": "string",
	"birthdate": "date", "gender": "string", "edu.student": "boolean", "bank.cardholder": "boolean",
}

func (c *Config) conversion(name string) (conversion, error) {
	fixed := standardTypes[name]
	if strings.HasPrefix(name, "address.") {
		fixed = "string"
	}
	kind := cmp.Or(c.Types[name], fixed, "string")
	switch {
	case fixed != "" && (kind != fixed || slices.Contains(c.Lists, name)):
		return nil, fmt.Errorf("types or lists: %s is a standard attribute, whose type is fixed: remove it", name)
	case name == "gender":
		return row.ParseGender, nil
	case conversions[kind] == nil:
		return nil, fmt.Errorf(`types: %s is %q: use "string", "boolean", "number", "date" or "json"`, name, kind)
	}
	return conversions[kind], nil
}
