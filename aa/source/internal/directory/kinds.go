package directory

import (
	"encoding/json"
	"errors"
	"regexp"
	"slices"
	"strings"
	"time"
)

// A kind is how values are read.
type kind string

const (
	kindString  kind = "string"
	kindList    kind = "list"
	kindBoolean kind = "boolean"
	kindNumber  kind = "number"
	kindDate    kind = "date"

	kindLine        kind = "line" // a string with no line breaks
	kindPostal      kind = "postal"
	kindBirthdate   kind = "birthdate"
	kindGender      kind = "gender"
	kindAffiliation kind = "affiliation"
	kindStudent     kind = "student"
)

// ownKinds are those that an operator chooses among.
var ownKinds = []kind{kindString, kindList, kindBoolean, kindNumber, kindDate}

var (
	lineBreaks    = strings.NewReplacer("\r\n", "\n", "\r", "\n")
	postalEscapes = strings.NewReplacer(`\24`, "$", `\5C`, `\`, `\5c`, `\`)

	numberSyntax = regexp.MustCompile(`^-?(0|[1-9]\d*)(\.\d+)?$`)
	// dateSyntax takes ISO 8601 and Generalized Time (RFC 4517, section 3.3.13).
	dateSyntax    = regexp.MustCompile(`^(\d{4})-?(\d\d)-?(\d\d)(?:T?\d\d[\d:.,]*(?:Z|[+-][\d:]+))?$`)
	partialSyntax = regexp.MustCompile(`^[12]\d{3}(-(0[1-9]|1[0-2]))?$`)
)

// read returns the value of one or more fields.
func (k kind) read(fields []Field) (any, error) {
	switch k {
	case kindString:
		return fields[0].lines()
	case kindLine:
		return fields[0].line()
	case kindPostal:
		return fields[0].postal()
	case kindBoolean:
		return agreed(fields, parseBoolean)
	case kindNumber:
		return agreed(fields, parseNumber)
	case kindDate:
		return agreed(fields, parseDate)
	case kindBirthdate:
		return agreed(fields, parseBirthdate)
	case kindGender:
		return agreed(fields, parseGender)
	}
	texts := make([]string, len(fields))
	for i, f := range fields {
		var err error
		if texts[i], err = f.line(); err != nil {
			return nil, err
		}
	}
	switch k {
	case kindAffiliation:
		return foremost(roles(texts)), nil
	case kindStudent:
		return slices.Contains(roles(texts), "student"), nil
	}
	slices.Sort(texts)
	return slices.Compact(texts), nil
}

// agreed reads a fact, of which two versions cannot both be true.
func agreed(fields []Field, parse func(string) (any, error)) (any, error) {
	var first any
	for i, f := range fields {
		text, err := f.line()
		if err != nil {
			return nil, err
		}
		value, err := parse(text)
		if err != nil {
			return nil, f.fault(err)
		}
		if i > 0 && value != first {
			return nil, f.fault(errors.New("the entry has values that disagree: keep one"))
		}
		first = value
	}
	return first, nil
}

func (f Field) lines() (string, error) {
	text, err := f.text()
	return lineBreaks.Replace(text), err
}

func (f Field) line() (string, error) {
	text, err := f.text()
	if strings.ContainsAny(text, "\r\n") {
		return "", f.fault(errors.New("the value has a line break in it: remove that"))
	}
	return text, err
}

// postal reads the lines of a Postal Address (RFC 4517, section 3.3.28).
func (f Field) postal() (any, error) {
	text, err := f.lines()
	var lines []string
	for line := range strings.SplitSeq(text, "$") {
		if line = strings.TrimSpace(line); line != "" {
			lines = append(lines, postalEscapes.Replace(line))
		}
	}
	if len(lines) == 0 {
		return nil, err
	}
	return strings.Join(lines, "\n"), nil
}

func parseBoolean(text string) (any, error) {
	switch strings.ToLower(text) {
	case "true", "yes", "y", "1":
		return true, nil
	case "false", "no", "n", "0":
		return false, nil
	}
	return nil, errors.New("this is neither true nor false: write TRUE or FALSE")
}

func parseNumber(text string) (any, error) {
	if !numberSyntax.MatchString(text) {
		return nil, errors.New("this is not a number: write digits, with no unit or leading zero and a point before any decimals")
	}
	return json.Number(text), nil
}

// parseDate keeps the day as written, whatever time and zone follow it.
func parseDate(text string) (any, error) {
	if m := dateSyntax.FindStringSubmatch(text); m != nil {
		date := strings.Join(m[1:], "-")
		if _, err := time.Parse(time.DateOnly, date); err == nil {
			return date, nil
		}
	}
	return nil, errors.New("this is not a date: write it as YYYYMMDD or YYYY-MM-DD")
}

func parseBirthdate(text string) (any, error) {
	if partialSyntax.MatchString(text) {
		return text, nil
	}
	return parseDate(text)
}

// parseGender takes words, initials and the codes of ISO 5218, which SCHAC uses.
func parseGender(text string) (any, error) {
	switch text = strings.ToLower(text); text {
	case "1", "m", "man":
		return "male", nil
	case "2", "f", "woman":
		return "female", nil
	case "o", "x":
		return "other", nil
	case "0", "9", "u", "unknown":
		return nil, nil
	}
	if len(text) == 1 || numberSyntax.MatchString(text) {
		return nil, errors.New("this code for a gender is not known: write a word, such as female or male")
	}
	return text, nil
}
