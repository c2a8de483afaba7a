package stanzas

import (
	"slices"
	"strings"
	"time"
	_ "time/tzdata" // a schedule must mean the same on a machine with no zone files
)

// Conditions bound a grant. The authority checks them at every read.
type Conditions struct {
	// From is when the grant starts; zero means at once.
	From time.Time `json:"from,omitzero"`
	// Until is when the grant ends. Every grant does.
	Until time.Time `json:"until"`
	// Uses is how many reads each authority answers; 0 means any number.
	Uses     int       `json:"uses,omitempty"`
	Schedule *Schedule `json:"schedule,omitempty"`
	// StaleSeconds is the greatest age at which the relying party may go on using
	// its last answer while the authority is away; 0 means not at all.
	StaleSeconds int64 `json:"stale_seconds,omitempty"`
}

// A Schedule is a weekly pattern of days and hours.
type Schedule struct {
	// Days are from mon, tue, wed, thu, fri, sat and sun; none means every day.
	Days []string `json:"days,omitempty" toml:"days,omitempty"`
	// Hours is a span such as "09:00-17:30"; empty means all day. A span that
	// crosses midnight belongs to the day on which it starts.
	Hours string `json:"hours,omitempty" toml:"hours,omitempty"`
	// Zone is an IANA time zone such as "Europe/Lisbon"; empty means UTC.
	Zone string `json:"zone,omitempty" toml:"zone,omitempty"`
}

// Validate returns an error if the conditions are malformed or can never hold.
func (c Conditions) Validate() error {
	switch {
	case !isWritable(c.From) || !isWritable(c.Until):
		return Errorf(Invalid, "a grant's start and end must be times that RFC 3339 can write")
	case !c.Until.After(c.From):
		return Errorf(Invalid, "a grant must end after it starts")
	case c.Uses < 0 || c.StaleSeconds < 0:
		return Errorf(Invalid, "the number of uses, and the age of a stale value, cannot be negative")
	case c.Schedule != nil:
		return c.Schedule.Validate()
	}
	return nil
}

// Check returns nil if a grant that has been used so many times may be used at
// now. [Expired] is final; after [NotGranted] the grant may hold again.
func (c Conditions) Check(now time.Time, used int) error {
	switch {
	case !now.Before(c.Until):
		return Errorf(Expired, "the grant has run out of time; ask again")
	case c.Uses > 0 && used >= c.Uses:
		return Errorf(Expired, "the grant has run out of uses; ask again")
	case now.Before(c.From):
		return Errorf(NotGranted, "the grant starts at %s", c.From.UTC().Format(time.RFC3339))
	case c.Schedule != nil && !c.Schedule.Covers(now):
		return Errorf(NotGranted, "the grant does not cover this day or hour")
	}
	return nil
}

// Equal reports whether c and other say the same.
func (c Conditions) Equal(other Conditions) bool {
	a, b := c.Schedule, other.Schedule
	sameSchedule := a == b || a != nil && b != nil && slices.Equal(a.Days, b.Days) && a.Hours == b.Hours && a.Zone == b.Zone
	return sameSchedule && c.From.Equal(other.From) && c.Until.Equal(other.Until) && c.Uses == other.Uses && c.StaleSeconds == other.StaleSeconds
}

// UnmarshalJSON refuses a condition that this version does not know, because
// ignoring it could disclose more than was meant.
func (c *Conditions) UnmarshalJSON(data []byte) error {
	type plain Conditions
	return decodeStrictly("condition", data, (*plain)(c))
}

// isWritable is false for some times that Go reads, such as one with the offset -24:00.
func isWritable(t time.Time) bool {
	_, asGiven := t.MarshalText()
	_, inUTC := t.UTC().MarshalText()
	return asGiven == nil && inUTC == nil
}

var weekdays = []string{"sun", "mon", "tue", "wed", "thu", "fri", "sat"}

const minutesInDay = 24 * 60

// Validate returns an error unless the days, hours and zone are well formed.
func (s Schedule) Validate() error {
	if len(s.Days) > 0 {
		if err := checkWords("day", s.Days, weekdays); err != nil {
			return err
		}
	}
	if _, _, ok := s.span(); !ok {
		return Errorf(Invalid, "%.40q is not a span of hours; write it as 09:00-17:30", s.Hours)
	}
	// "Local" would mean the authority's zone, not the person's.
	if _, err := time.LoadLocation(s.Zone); err != nil || s.Zone == "Local" {
		return Errorf(Unsupported, "unknown time zone %.40q; use a name such as Europe/Lisbon", s.Zone)
	}
	return nil
}

// Covers reports whether t falls in the schedule. A malformed one covers nothing.
func (s Schedule) Covers(t time.Time) bool {
	start, end, ok := s.span()
	zone, err := time.LoadLocation(s.Zone)
	if !ok || err != nil {
		return false
	}
	t = t.In(zone)
	minute, day := t.Hour()*60+t.Minute(), int(t.Weekday())
	if end < start {
		end += minutesInDay
		if minute < start {
			minute, day = minute+minutesInDay, (day+6)%7
		}
	}
	return start <= minute && minute < end && (len(s.Days) == 0 || slices.Contains(s.Days, weekdays[day]))
}

// span returns the hours as minutes since midnight.
func (s Schedule) span() (start, end int, ok bool) {
	if s.Hours == "" {
		return 0, minutesInDay, true
	}
	from, to, _ := strings.Cut(s.Hours, "-")
	start, startOK := minuteOfDay(from)
	end, endOK := minuteOfDay(to)
	return start, end, startOK && endOK && start != end && start < minutesInDay
}

func minuteOfDay(clock string) (int, bool) {
	if clock == "24:00" {
		return minutesInDay, true
	}
	t, err := time.Parse("15:04", clock)
	return t.Hour()*60 + t.Minute(), err == nil
}
