package csv

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"golang.org/x/text/encoding/htmlindex"

	"github.com/ofelia-federation/ofelia/aa/source/internal/row"
)

// Config is the [source.csv] table of an authority's configuration. Only Path
// is required. Headers match whatever their case, spacing and punctuation.
type Config struct {
	// Path names the file.
	Path string `toml:"path"`
	// Key is the header of the column that identifies subjects: "id" if empty.
	Key string `toml:"key,omitempty"`
	// Columns maps headers to attribute names, over and above the usual
	// headers. An empty name keeps a column from being offered.
	Columns map[string]string `toml:"columns,omitempty"`
	// Types gives the operator's own attributes a type: "string" (the
	// default), "boolean", "number" or "date".
	Types map[string]string `toml:"types,omitempty"`

	// DateOrder is "day-first" or "month-first". If it is empty, each column
	// must settle the order by itself.
	DateOrder string `toml:"date_order,omitempty"`
	// EarliestYear starts the hundred years in which two-digit years fall.
	// If it is zero, they are refused.
	EarliestYear int `toml:"earliest_year,omitempty"`
	// DecimalMark is "." or ",". It is needed only for numbers such as 1,234.
	DecimalMark string `toml:"decimal_mark,omitempty"`
	// Encoding, such as "windows-1250", applies to a file with no byte-order
	// mark. It is detected if empty.
	Encoding string `toml:"encoding,omitempty"`
	// Delimiter is the character between cells. It is detected if empty.
	Delimiter string `toml:"delimiter,omitempty"`
	// RequireFinalNewline refuses a last row that no line break follows. Set
	// it if the program that writes the file always ends it with one.
	RequireFinalNewline bool `toml:"require_final_newline,omitempty"`
}

// check reports a setting that could suit no file.
func (c *Config) check() error {
	if c.Path == "" {
		return errors.New("path is not set: name the CSV file")
	}
	if !slices.Contains([]string{"", dayFirst, monthFirst}, c.DateOrder) {
		return fmt.Errorf("date_order is %q: use %q or %q", c.DateOrder, dayFirst, monthFirst)
	}
	if c.EarliestYear != 0 && (c.EarliestYear < 1000 || c.EarliestYear > 9900) {
		return fmt.Errorf("earliest_year is %d: use a year of four digits", c.EarliestYear)
	}
	if !slices.Contains([]string{"", ".", ","}, c.DecimalMark) {
		return fmt.Errorf(`decimal_mark is %q: use "." or ","`, c.DecimalMark)
	}
	if c.Delimiter != "" && !isDelimiter(c.Delimiter) {
		return fmt.Errorf(`delimiter is %q: use one punctuation mark, such as ";", or "\t" for a tab`, c.Delimiter)
	}
	if _, err := htmlindex.Get(c.Encoding); c.Encoding != "" && err != nil {
		return fmt.Errorf(`encoding %q is unknown: use a name such as "utf-8" or "windows-1250"`, c.Encoding)
	}
	return errors.Join(c.checkColumns(), c.checkTypes())
}

func (c *Config) checkColumns() error {
	headers, names := map[string]string{}, map[string]string{}
	for _, header := range slices.Sorted(maps.Keys(c.Columns)) {
		if other, ok := headers[fold(header)]; ok {
			return fmt.Errorf("columns: %q and %q are the same header: remove one", other, header)
		}
		headers[fold(header)] = header

		name := c.Columns[header]
		if name == "" {
			continue
		}
		if err := row.CheckName(name); err != nil {
			return fmt.Errorf("columns: %q: %w", header, err)
		}
		if other, ok := names[name]; ok {
			return fmt.Errorf("columns: %q and %q are both mapped to %s: remove one", other, header, name)
		}
		names[name] = header
	}
	return nil
}

func (c *Config) checkTypes() error {
	mapped := slices.Collect(maps.Values(c.Columns))
	for _, name := range slices.Sorted(maps.Keys(c.Types)) {
		if fixed, ok := standard[name]; ok && fixed.kind != kind(c.Types[name]) {
			return fmt.Errorf("types: %s is a standard attribute, whose type is fixed: remove it", name)
		}
		if !slices.Contains([]kind{kindString, kindBoolean, kindNumber, kindDate}, kind(c.Types[name])) {
			return fmt.Errorf(`types: %s is %q: use "string", "boolean", "number" or "date"`, name, c.Types[name])
		}
		if !slices.Contains(mapped, name) {
			return fmt.Errorf("types: no column is mapped to %s: add it to columns", name)
		}
	}
	return nil
}
