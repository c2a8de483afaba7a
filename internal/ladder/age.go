package ladder

import (
	"strconv"
	"strings"
	"time"
)

const (
	agePrefix = "age_over_"
	maxAge    = 150
)

// IsAge reports whether name is one of those that [AgeOver] stands for.
func IsAge(name string) bool {
	_, ok := ageIn(name)
	return ok
}

// ageIn returns the N of age_over_N. Each age has one spelling, so that a rule
// about one name cannot be dodged with another.
func ageIn(name string) (years int, ok bool) {
	years, err := strconv.Atoi(strings.TrimPrefix(name, agePrefix))
	return years, err == nil && years >= 1 && years <= maxAge && name == agePrefix+strconv.Itoa(years)
}

// ageOver is true from the birthday on. Someone born on 29 February comes of
// age on 1 March in a common year, which is where AddDate carries that day.
func ageOver(years int) step {
	return step{from: "birthdate", yields: "boolean", outcomes: 2, coarsen: func(value any, today time.Time) (any, bool) {
		first, last, ok := birthDays(value, today)
		reached := func(born time.Time) bool { return !born.AddDate(years, 0, 0).After(today) }
		return reached(last), ok && reached(first) == reached(last)
	}}
}

var birthYear = step{from: "birthdate", yields: "number", outcomes: maxAge, coarsen: func(value any, today time.Time) (any, bool) {
	first, _, ok := birthDays(value, today)
	return first.Year(), ok
}}

var dateForms = []struct {
	layout              string
	years, months, days int // the period that it names
}{{"2006-01-02", 0, 0, 1}, {"2006-01", 0, 1, 0}, {"2006", 1, 0, 0}}

// birthDays returns the first and the last day that a birth date could mean.
func birthDays(value any, today time.Time) (first, last time.Time, ok bool) {
	text, _ := value.(string)
	for _, form := range dateForms {
		if first, err := time.Parse(form.layout, text); err == nil {
			// OpenID Connect writes a year that is withheld as 0000.
			known := first.Year() > 0 && !first.After(today)
			return first, first.AddDate(form.years, form.months, form.days-1), known
		}
	}
	return first, last, false
}

// day is a date with no zone, so that days compare by the calendar alone.
func day(year int, month time.Month, dayOfMonth int) time.Time {
	return time.Date(year, month, dayOfMonth, 0, 0, 0, 0, time.UTC)
}
