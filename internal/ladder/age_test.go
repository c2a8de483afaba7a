package ladder

import (
	"encoding/json"
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func mustNew(t *testing.T, zone string, rules ...Rule) *Set {
	t.Helper()
	s, err := New(rules, zone)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func TestFromBirthDates(t *testing.T) {
	s := mustNew(t, "")
	for _, c := range []struct {
		name, born, today string
		want              any
	}{
		{"age_over_18", "2008-06-15", "2026-06-14", false},
		{"age_over_18", "2008-06-15", "2026-06-15", true},
		{"age_over_18", "2008-02-29", "2026-02-28", false},
		{"age_over_18", "2008-02-29", "2026-03-01", true},
		{"age_over_16", "2008-02-29", "2024-02-29", true},
		{"age_over_100", "2000-02-29", "2100-02-28", false},
		{"age_over_18", "2006-03-01", "2024-02-29", false},
		{"age_over_18", "2008", "2025-12-31", false},
		{"age_over_18", "2008", "2026-01-01", nil},
		{"age_over_18", "2008", "2026-12-30", nil},
		{"age_over_18", "2008", "2026-12-31", true},
		{"age_over_18", "2008-02", "2026-02-28", nil},
		{"age_over_18", "2008-02", "2026-03-01", true},
		{"birth_year", "2008-02-29", "2026-01-01", 2008},
		{"birth_year", "2008", "2026-01-01", 2008},
		{AgeOver, "2008", "2040-01-01", nil},
	} {
		now, _ := time.Parse(time.DateOnly, c.today)
		if got, ok := s.Derive(c.name, json.RawMessage(strconv.Quote(c.born)), now); got != c.want || ok != (c.want != nil) {
			t.Errorf("%+v: got %v, %v", c, got, ok)
		}
	}
}

func TestDatesThatSettleNothing(t *testing.T) {
	s := mustNew(t, "")
	for _, root := range []string{
		`"0000-03-04"`, `"0000"`, `"2026-06-02"`, `"2026-07"`, `"2027"`, `"2001-02-29"`, `"1990-13"`, `"1990-1-2"`, `"01/02/1990"`,
		`"90"`, `"+990"`, `"-990"`, `"1990-01-02T00:00:00Z"`, `""`, `1990`, `null`, `{}`, ``, `"1990" "1991"`,
	} {
		for _, name := range []string{"age_over_18", "birth_year"} {
			if got, ok := s.Derive(name, json.RawMessage(root), day(2026, 6, 1)); ok || got != nil {
				t.Errorf("%s from %s is %v", name, root, got)
			}
		}
	}
}

func TestZoneDecidesTheDay(t *testing.T) {
	now := day(2026, 6, 14).Add(13 * time.Hour)
	for zone, want := range map[string]bool{"": false, "Europe/Lisbon": false, "Pacific/Auckland": true} {
		if got, _ := mustNew(t, zone).Derive("age_over_18", json.RawMessage(`"2008-06-15"`), now); got != want {
			t.Errorf("in %q: got %v", zone, got)
		}
	}
	for _, zone := range []string{"Local", "Lisbon"} {
		if _, err := New(nil, zone); err == nil || !strings.Contains(err.Error(), "IANA") {
			t.Errorf("%q: %v", zone, err)
		}
	}
}

// countBirthdays walks the calendar, with no arithmetic on years.
func countBirthdays(born, today time.Time) (age int) {
	_, bornMonth, bornDay := born.Date()
	previous := bornDay
	for d := born.Add(24 * time.Hour); !d.After(today); d = d.Add(24 * time.Hour) {
		_, month, dayOfMonth := d.Date()
		skippedLeapDay := bornMonth == 2 && bornDay == 29 && month == 3 && dayOfMonth == 1 && previous == 28
		if month == bornMonth && dayOfMonth == bornDay || skippedLeapDay {
			age++
		}
		previous = dayOfMonth
	}
	return age
}

func TestAgesAgreeWithADayByDayCount(t *testing.T) {
	s := mustNew(t, "")
	rapid.Check(t, func(t *rapid.T) {
		near := func(label string) int {
			return rapid.OneOf(rapid.IntRange(-2, 2), rapid.IntRange(-360, 360)).Draw(t, label)
		}
		year := rapid.SampledFrom([]int{1896, 1899, 1996, 2000, 2007, 2008, 2096}).Draw(t, "year")
		born := day(year, 2, 29+near("birthday"))
		years := rapid.IntRange(1, 21).Draw(t, "years")
		today := day(born.Year()+years, born.Month(), born.Day()+near("today"))
		written := born.Format(rapid.SampledFrom([]string{"2006-01-02", "2006-01", "2006"}).Draw(t, "form"))

		answers := map[any]bool{}
		for d := day(born.Year(), 1, 1); d.Year() == born.Year(); d = d.Add(24 * time.Hour) {
			if strings.HasPrefix(d.Format(time.DateOnly), written) {
				answers[countBirthdays(d, today) >= years] = true
			}
		}
		got, ok := s.Derive(fmt.Sprint("age_over_", years), json.RawMessage(strconv.Quote(written)), today)
		if ok != (len(answers) == 1) || ok && !answers[got] {
			t.Fatalf("born %s, on %s: got %v, %v; the count allows %v", written, today, got, ok, answers)
		}
	})
}
