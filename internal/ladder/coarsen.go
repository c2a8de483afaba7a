package ladder

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"slices"
	"sort"
	"strconv"
	"strings"
	"time"

	"golang.org/x/text/unicode/norm"

	"github.com/ofelia-federation/ofelia/stanzas"
)

var jsonTypes = []string{"boolean", "number", "string", "array", "object"}

// placeOutcomes rank the parts of an address. Any other field counts as exact.
var placeOutcomes = map[string]float64{"country": 250, "region": 5e3, "locality": 1e6}

func fieldStep(from, field, yields string) step {
	outcomes := cmp.Or(placeOutcomes[field], math.Inf(1))
	return step{from, yields, outcomes, func(value any, _ time.Time) (any, bool) {
		object, _ := value.(map[string]any)
		if text, ok := object[field].(string); ok && strings.TrimSpace(text) == "" {
			return nil, false
		}
		encoded, err := stanzas.NewValue(object[field], time.Time{})
		return object[field], err == nil && encoded.Type() == yields
	}}
}

// prefixStep gives no answer for a text that it would disclose whole.
func prefixStep(from string, length int) step {
	const lettersAndDigits = 36
	return step{from, "string", math.Pow(lettersAndDigits, float64(length)), func(value any, _ time.Time) (any, bool) {
		characters := []rune(textOf(value))
		if _, isBool := value.(bool); isBool || len(characters) <= length {
			return nil, false
		}
		return string(characters[:length]), true
	}}
}

func bandsStep(from string, edges []float64) step {
	edge := func(i int) string { return strconv.FormatFloat(edges[i], 'f', -1, 64) }
	return step{from, "string", float64(len(edges) + 1), func(value any, _ time.Time) (any, bool) {
		n, ok := numberOf(value)
		switch above := sort.Search(len(edges), func(i int) bool { return edges[i] > n }); above {
		case 0:
			return "under " + edge(0), ok
		case len(edges):
			return edge(above-1) + " or over", ok
		default:
			return edge(above-1) + " to under " + edge(above), ok
		}
	}}
}

func thresholdStep(from string, threshold float64) step {
	return step{from, "boolean", 2, func(value any, _ time.Time) (any, bool) {
		n, ok := numberOf(value)
		return n >= threshold, ok
	}}
}

func mapStep(from string, written map[string]string) step {
	table := map[string]string{}
	for _, key := range slices.Sorted(maps.Keys(written)) {
		table[textOf(key)] = written[key]
	}
	distinct := slices.Compact(slices.Sorted(maps.Values(table)))
	return step{from, "string", float64(len(distinct)), func(value any, _ time.Time) (any, bool) {
		key := textOf(value)
		return table[key], key != "" && table[key] != ""
	}}
}

// textOf spells a single value, and is empty for null, an array or an object.
func textOf(value any) string {
	switch value.(type) {
	case string, json.Number, int, bool:
		return norm.NFC.String(strings.TrimSpace(fmt.Sprint(value)))
	}
	return ""
}

// numberOf also reads a text that is a JSON number, as a CSV cell may be. It
// takes no other spelling: 1,500 means different things in different places.
func numberOf(value any) (float64, bool) {
	text := textOf(value)
	n, err := strconv.ParseFloat(text, 64)
	return n, err == nil && json.Valid([]byte(text))
}
