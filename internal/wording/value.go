package wording

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/ofelia-federation/ofelia/stanzas"
)

// addressParts are in the order of an envelope.
var addressParts = []string{"formatted", "street_address", "locality", "region", "postal_code", "country"}

// Value returns an attribute's value as one line. It leaves out no part of it.
func Value(attribute string, value stanzas.Value) string {
	var decoded any
	decoder := json.NewDecoder(strings.NewReader(string(value.JSON)))
	decoder.UseNumber()
	if decoder.Decode(&decoded) != nil {
		return value.Text()
	}
	switch v := decoded.(type) {
	case string:
		if day, err := time.Parse(time.DateOnly, v); err == nil && attribute == "birthdate" {
			return day.Format("2 January 2006")
		}
	case json.Number:
		if attribute == "heart_rate" {
			return v.String() + " beats a minute"
		}
	case map[string]any:
		if attribute == "address" {
			return plainAddress(v)
		}
	}
	return plain(decoded)
}

// plainAddress does not repeat a part that the formatted address has as a line.
func plainAddress(fields map[string]any) string {
	if formatted, ok := fields["formatted"].(string); ok {
		lines := strings.FieldsFunc(formatted, func(r rune) bool { return r == '\r' || r == '\n' })
		maps.DeleteFunc(fields, func(key string, value any) bool {
			return slices.Contains(addressParts, key) && slices.Contains(lines, plain(value))
		})
		fields["formatted"] = strings.Join(lines, ", ")
	}
	return plainObject(fields, addressParts)
}

func plain(value any) string {
	switch v := value.(type) {
	case nil:
		return "Nothing"
	case bool:
		if v {
			return "Yes"
		}
		return "No"
	case []any:
		items := make([]string, len(v))
		for i, item := range v {
			items[i] = plain(item)
		}
		return cmp.Or(strings.Join(items, "; "), "None")
	case map[string]any:
		return plainObject(v, nil)
	}
	return fmt.Sprint(value)
}

// plainObject starts with the fields whose meaning is obvious, which it does not name.
func plainObject(fields map[string]any, obvious []string) string {
	var parts []string
	for _, key := range obvious {
		if value, ok := fields[key]; ok {
			parts = append(parts, plain(value))
		}
	}
	for _, key := range slices.Sorted(maps.Keys(fields)) {
		if !slices.Contains(obvious, key) {
			parts = append(parts, strings.ReplaceAll(key, "_", " ")+" "+plain(fields[key]))
		}
	}
	return strings.Join(parts, ", ")
}
