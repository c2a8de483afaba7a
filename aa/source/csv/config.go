package csv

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
}
