package stanzas

import (
	"encoding/json"
	"errors"
	"testing"
	"time"
)

func at(t *testing.T, text string) time.Time {
	t.Helper()
	parsed, err := time.Parse(time.RFC3339, text)
	if err != nil {
		t.Fatal(err)
	}
	return parsed
}

func TestScheduleCovers(t *testing.T) {
	office := Schedule{Days: []string{"mon", "fri"}, Hours: "09:00-17:30", Zone: "Europe/Lisbon"}
	night := Schedule{Days: []string{"sat"}, Hours: "22:00-06:00"}
	for _, tc := range []struct {
		name     string
		schedule Schedule
		time     string
		want     bool
	}{
		{"the first minute", office, "2027-01-04T09:00:00Z", true},
		{"the end is outside", office, "2027-01-04T17:30:00Z", false},
		{"another day", office, "2027-01-05T12:00:00Z", false},
		{"summer time starts an hour sooner", office, "2027-07-05T08:00:00Z", true},
		{"summer time ends an hour sooner", office, "2027-07-05T16:45:00Z", false},
		{"Saturday evening", night, "2027-01-02T23:00:00Z", true},
		{"the Sunday morning that follows", night, "2027-01-03T05:59:00Z", true},
		{"Saturday morning belongs to Friday", night, "2027-01-02T05:00:00Z", false},
		{"until midnight", Schedule{Hours: "18:00-24:00"}, "2027-01-02T23:59:00Z", true},
		{"an empty schedule", Schedule{}, "2027-01-02T00:00:00Z", true},
		{"malformed hours", Schedule{Hours: "all day"}, "2027-01-02T12:00:00Z", false},
	} {
		if got := tc.schedule.Covers(at(t, tc.time)); got != tc.want {
			t.Errorf("%s: Covers = %v, want %v", tc.name, got, tc.want)
		}
	}
}

func TestConditionsCheck(t *testing.T) {
	c := Conditions{From: at(t, "2027-01-01T00:00:00Z"), Until: at(t, "2027-02-01T00:00:00Z"), Uses: 2}
	for _, tc := range []struct {
		time string
		used int
		want error
	}{
		{"2026-12-31T23:59:59Z", 0, NotGranted},
		{"2027-01-01T00:00:00Z", 1, nil},
		{"2027-01-15T00:00:00Z", 2, Expired},
		{"2027-02-01T00:00:00Z", 0, Expired},
	} {
		if err := c.Check(at(t, tc.time), tc.used); !errors.Is(err, tc.want) {
			t.Errorf("at %s after %d uses: %v, want %v", tc.time, tc.used, err, tc.want)
		}
	}
}

func TestConditionsValidate(t *testing.T) {
	until := at(t, "2027-02-01T00:00:00Z")
	for name, tc := range map[string]struct {
		conditions Conditions
		want       error
	}{
		"no end":           {Conditions{}, Invalid},
		"negative uses":    {Conditions{Until: until, Uses: -1}, Invalid},
		"unknown day":      {Conditions{Until: until, Schedule: &Schedule{Days: []string{"holiday"}}}, Unsupported},
		"empty span":       {Conditions{Until: until, Schedule: &Schedule{Hours: "09:00-09:00"}}, Invalid},
		"the machine zone": {Conditions{Until: until, Schedule: &Schedule{Zone: "Local"}}, Unsupported},
		"good":             {Conditions{Until: until, Schedule: &Schedule{Hours: "9:00-17:00", Zone: "Asia/Tokyo"}}, nil},
	} {
		if err := tc.conditions.Validate(); !errors.Is(err, tc.want) {
			t.Errorf("%s: %v, want %v", name, err, tc.want)
		}
	}
}

func TestWhatCouldNarrowAGrantIsNeverIgnored(t *testing.T) {
	for text, into := range map[string]any{
		`{"until":"2027-01-01T00:00:00Z","near":"home"}`:                new(Conditions),
		`{"until":"2027-01-01T00:00:00Z","schedule":{"weeks":["odd"]}}`: new(Conditions),
		`{"name":"gps","precision":"10km"}`:                             new(Permission),
		`{"name":"gps","terms":{"jurisdiction":"EU"}}`:                  new(Permission),
	} {
		if err := json.Unmarshal([]byte(text), into); !errors.Is(err, Unsupported) {
			t.Errorf("%s: %v, want unsupported", text, err)
		}
	}
}
