package csv

import (
	"encoding/json"
	"errors"
	"regexp"
	"strings"
	"unicode"
)

var (
	// Each has groups for the sign, the whole part, the fraction and the exponent.
	pointNumber = regexp.MustCompile(`^([+-]?)(\d*|[1-9]\d{0,2}(?:[, ']\d{3})+)(?:\.(\d+))?([eE][+-]?\d{1,2})?$`)
	commaNumber = regexp.MustCompile(`^([+-]?)(\d*|[1-9]\d{0,2}(?:[. ']\d{3})+)(?:,(\d+))?([eE][+-]?\d{1,2})?$`)

	typography = strings.NewReplacer("\u00a0", " ", "\u202f", " ", "’", "'", "−", "-")
)

// parseNumber keeps every digit, so that a long number is not rounded.
func parseNumber(text, mark string, delimiter byte) (json.Number, error) {
	text = typography.Replace(text)
	point, comma := matchNumber(pointNumber, text), matchNumber(commaNumber, text)
	switch {
	case mark == ".":
		comma = ""
	case mark == ",":
		point = ""
	case point != "" && delimiter == ',' && !strings.Contains(text, ","):
		// Where commas part the cells, a lone point is a decimal point.
		comma = ""
	}
	switch {
	case point == "" && comma == "":
		return "", errors.New("this is not a number: write digits only, with no unit")
	case point == "":
		return comma, nil
	case comma == "" || comma == point:
		return point, nil
	}
	return "", errors.New(`the mark in this number could set off decimals or thousands: set decimal_mark to "." or ","`)
}

func matchNumber(form *regexp.Regexp, text string) json.Number {
	m := form.FindStringSubmatch(text)
	if m == nil || m[2]+m[3] == "" {
		return ""
	}
	number := strings.TrimLeft(strings.Join(strings.FieldsFunc(m[2], func(r rune) bool { return !unicode.IsDigit(r) }), ""), "0")
	if number == "" {
		number = "0"
	}
	if m[3] != "" {
		number += "." + m[3]
	}
	return json.Number(strings.TrimPrefix(m[1], "+") + number + m[4])
}
