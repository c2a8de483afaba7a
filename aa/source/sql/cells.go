package sql

import (
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/ofelia-federation/ofelia/aa/source/internal/row"
)

// textOf spells what a driver gives. NULL is empty.
func textOf(cell any) string {
	switch v := cell.(type) {
	case nil:
		return ""
	case []byte:
		return string(v)
	case float32:
		return strconv.FormatFloat(float64(v), 'f', -1, 32)
	case float64:
		return strconv.FormatFloat(v, 'f', -1, 64)
	case time.Time: // SQLite's driver parses the columns that are declared as dates
		return strings.TrimSuffix(strings.TrimSuffix(v.Format("2006-01-02 15:04:05.999999999Z07:00"), "Z"), midnight)
	}
	return fmt.Sprint(cell)
}

// value returns the column's value in cells, which has one from each row, or nil if there is none.
func (c column) value(cells []string) (any, error) {
	var values []any
	seen := map[string]bool{"": true}
	for _, text := range cells {
		if text = strings.TrimSpace(text); seen[text] {
			continue
		}
		seen[text] = true
		if !utf8.ValidString(text) {
			return nil, fmt.Errorf("column %q: this is not UTF-8 text: convert it in the query", c.label)
		}
		value, err := c.convert(text)
		if err != nil {
			return nil, fmt.Errorf("column %q: %w", c.label, err)
		} else if value != nil {
			values = append(values, value)
		}
	}
	switch {
	case len(values) == 0:
		return nil, nil
	case c.list:
		return values, nil
	}
	return values[0], nil
}

// A conversion reads a cell that is not empty. It returns nil for one that stands for no value.
type conversion func(text string) (any, error)

var conversions = map[string]conversion{
	"string":  func(text string) (any, error) { return text, nil },
	"boolean": toBoolean,
	"number":  toNumber,
	"date":    toDate,
	"json":    toJSON,
}

func toBoolean(text string) (any, error) {
	if text == "\x00" || text == "\x01" { // BIT(1)
		return text == "\x01", nil
	}
	return row.ParseBoolean(text)
}

// number has groups for the sign and for what follows the zeros of ZEROFILL.
var number = regexp.MustCompile(`^(-?)0*(\d+(?:\.\d+)?(?:[eE][+-]?\d{1,2})?)$`)

// toNumber keeps every digit, so that a DECIMAL is not rounded.
func toNumber(text string) (any, error) {
	m := number.FindStringSubmatch(text)
	if m == nil {
		return nil, errors.New("this is not a number: cast it in the query")
	}
	return json.Number(m[1] + m[2]), nil
}

const midnight = " 00:00:00"

var dateAtMidnight = regexp.MustCompile(`^([\d-]+)(?:[ T]00:00:00(?:\.0+)?Z?)?$`)

// toDate refuses a time of day, since its zone decides which day is meant.
func toDate(text string) (any, error) {
	if m := dateAtMidnight.FindStringSubmatch(text); m != nil {
		// MySQL writes zeros for the parts that are not known.
		date := strings.TrimSuffix(strings.TrimSuffix(m[1], "-00"), "-00")
		if date == "0000" {
			return nil, nil
		}
		for _, layout := range []string{time.DateOnly, "2006-01", "2006"} {
			if _, err := time.Parse(layout, date); err == nil {
				return date, nil
			}
		}
	}
	return nil, errors.New("this is not a date in the form YYYY-MM-DD: convert it in the query, as with DATE()")
}

func toJSON(text string) (any, error) {
	switch {
	case text == "null":
		return nil, nil
	case !json.Valid([]byte(text)):
		return nil, errors.New("this is not JSON: correct it, or give the attribute another type")
	}
	return json.RawMessage(text), nil
}
