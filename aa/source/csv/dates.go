package csv

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode"
)

// A spelling is a date as it was written. A part that was left out is zero.
type spelling struct {
	year, month, day int
	shortYear        bool // the year has two digits
	// unordered is set if day and month are only the first and second numbers.
	unordered bool
}

var (
	errNotDate = errors.New("this is not a date: write it as YYYY-MM-DD")

	timeOfDay = regexp.MustCompile(`(?i)(?:T|,? +)(\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?)(?: ?[AP]M)? ?(Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?$`)
	ordinal   = regexp.MustCompile(`^(\d{1,2})(?:st|nd|rd|th)$`)
)

// readDate splits text into its parts, without yet asking if the day exists.
func readDate(text string) (spelling, error) {
	text, err := dropTime(text)
	if err != nil {
		return spelling{}, err
	}
	// The shape has a letter for each part: Y for four digits, n for one or
	// two, M for the name of a month.
	var (
		shape string
		n     []int
	)
	words := strings.FieldsFunc(strings.ToLower(text), func(r rune) bool {
		return unicode.IsSpace(r) || unicode.Is(unicode.Pd, r) || strings.ContainsRune("/.,", r)
	})
	for _, word := range words[:min(len(words), 5)] {
		if letter, value := readDatePart(word); letter != "" {
			shape, n = shape+letter, append(n, value)
		}
	}
	switch shape {
	case "Ynn", "YMn":
		if n[1] == 0 && n[2] != 0 {
			return spelling{}, errNotDate
		}
		return spelling{year: n[0], month: n[1], day: n[2]}, nil
	case "C":
		return spelling{year: n[0] / 10000, month: n[0] / 100 % 100, day: n[0] % 100}, nil
	case "nnY", "nnn":
		if n[0] == 0 || n[1] == 0 {
			return spelling{}, errNotDate
		}
		return spelling{day: n[0], month: n[1], year: n[2], shortYear: shape == "nnn", unordered: true}, nil
	case "nMY", "nMn":
		return spelling{day: n[0], month: n[1], year: n[2], shortYear: shape == "nMn"}, nil
	case "MnY", "Mnn":
		return spelling{month: n[0], day: n[1], year: n[2], shortYear: shape == "Mnn"}, nil
	case "Yn", "YM":
		return spelling{year: n[0], month: n[1]}, nil
	case "nY", "MY":
		return spelling{month: n[0], year: n[1]}, nil
	case "Y":
		return spelling{year: n[0]}, nil
	case "S", "Sn":
		// Workbooks count from 1900 or from 1904, and the file does not say which.
		return spelling{}, errors.New("this looks like a spreadsheet's serial number for a date: format the column as dates and save again")
	}
	return spelling{}, errNotDate
}

// readDatePart returns a word's letter in the shape of a date, and its value.
// C is for YYYYMMDD, S for a serial number, and none for a day of the week.
func readDatePart(word string) (letter string, value int) {
	if len(word) > 2 && word[len(word)-1] > '9' {
		word = ordinal.ReplaceAllString(word, "$1")
	}
	if number, err := strconv.ParseUint(word, 10, 31); err == nil && len(word) <= 8 {
		return "?nn?YS??C"[len(word) : len(word)+1], int(number)
	}
	if len(word) >= 3 {
		for month := time.January; month <= time.December; month++ {
			if strings.HasPrefix(strings.ToLower(month.String()), word) {
				return "M", int(month)
			}
		}
		for day := time.Sunday; day <= time.Saturday; day++ {
			if strings.HasPrefix(strings.ToLower(day.String()), word) {
				return "", 0
			}
		}
	}
	return "?", 0
}

// dropTime removes a time of day. One in UTC, other than midnight, is often a
// local midnight converted, and may then have moved to the day before.
func dropTime(text string) (string, error) {
	if !strings.Contains(text, ":") {
		return text, nil
	}
	m := timeOfDay.FindStringSubmatch(text)
	if m == nil {
		return "", errNotDate
	}
	clock, zone := m[1], m[2]
	if utc := zone != "" && !strings.ContainsAny(zone, "123456789"); utc && strings.ContainsAny(clock, "123456789") {
		return "", errors.New("a time in UTC leaves the local day in doubt: export the date alone")
	}
	return strings.TrimSuffix(text, m[0]), nil
}

// iso writes d as YYYY, YYYY-MM or YYYY-MM-DD. As in OpenID Connect, a year of
// 0000 means that only the day and month are known.
func (d spelling) iso() (string, error) {
	switch {
	case d.year == 0 && d.day == 0, d.month > 12, d.month == 0 && d.day != 0:
		return "", errNotDate
	case d.month == 0:
		return fmt.Sprintf("%04d", d.year), nil
	case d.day == 0:
		return fmt.Sprintf("%04d-%02d", d.year, d.month), nil
	}
	date := time.Date(d.year, time.Month(d.month), d.day, 0, 0, 0, 0, time.UTC)
	if date.Day() != d.day {
		return "", errors.New("there is no such day in that month: correct it")
	}
	return date.Format(time.DateOnly), nil
}
