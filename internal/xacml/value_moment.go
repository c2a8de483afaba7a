package xacml

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

const (
	minute = 60
	hour   = 60 * minute
	day    = 24 * hour

	// maxYear keeps all arithmetic on moments far from overflow.
	maxYear = 999_999_999
)

// DateTime returns a value of type dateTime.
func DateTime(t time.Time) Value {
	_, offset := t.Zone()
	return Value{kind: dateTimeKind, n: t.Unix(), nanos: int32(t.Nanosecond()), offset: int32(offset), zoned: true}
}

// narrow takes the date or the time from a dateTime. A date is held as its
// first instant, and a time as that time on 1 January 1970.
func (v Value) narrow(to kind) Value {
	sinceMidnight := modulo(v.n+int64(v.offset), day)
	switch to {
	case dateKind:
		v.n, v.nanos = v.n-sinceMidnight, 0
	case timeKind:
		v.n = sinceMidnight - int64(v.offset)
	}
	v.kind, v.text = to, ""
	return v
}

func modulo(n, m int64) int64 { return (n%m + m) % m }

// wall returns what a clock in the moment's own zone shows.
func (v Value) wall() time.Time { return time.Unix(v.n+int64(v.offset), int64(v.nanos)).UTC() }

var (
	dateTimeSyntax = regexp.MustCompile(`^(-?(?:[1-9]\d{4,8}|\d{4}))-(\d\d)-(\d\d)T(\d\d):([0-5]\d):([0-5]\d)(\.\d+)?(Z|[+-](?:(?:0\d|1[0-3]):[0-5]\d|14:00))?$`)
	datePart       = regexp.MustCompile(`^-?\d+-\d\d-\d\d`)
)

func parseDateTime(s string) (Value, bool) {
	m := dateTimeSyntax.FindStringSubmatch(s)
	if m == nil {
		return Value{}, false
	}
	year, month, dayOfMonth := digits(m[1]), time.Month(digits(m[2])), int(digits(m[3]))
	if year == 0 {
		return Value{}, false
	}
	if year < 0 {
		year++ // XML Schema 1.0 goes from -0001 straight to 0001.
	}
	date := time.Date(int(year), month, dayOfMonth, 0, 0, 0, 0, time.UTC)
	clock, nanos := digits(m[4])*hour+digits(m[5])*minute+digits(m[6]), nanosOf(m[7])
	if date.Month() != month || date.Day() != dayOfMonth || clock > day || clock == day && nanos > 0 {
		return Value{}, false
	}
	var offset int64
	if hours, minutes, ok := strings.Cut(m[8], ":"); ok {
		offset = digits(hours)*hour + digits(hours[:1]+minutes)*minute
	}
	return Value{kind: dateTimeKind, n: date.Unix() + clock - offset, nanos: nanos, offset: int32(offset), zoned: m[8] != ""}, true
}

func parseDate(s string) (Value, bool) {
	date := datePart.FindString(s)
	zone := s[len(date):]
	v, ok := parseDateTime(date + "T00:00:00" + zone)
	return v, ok && !strings.HasPrefix(zone, ".")
}

func parseTime(s string) (Value, bool) {
	v, ok := parseDateTime("1970-01-01T" + s)
	return v.narrow(timeKind), ok
}

// digits reads a number whose syntax and length have been checked; "" is 0.
func digits(s string) int64 {
	n, _ := strconv.ParseInt(s, 10, 64)
	return n
}

// nanosOf reads the fraction of a second, such as ".25".
func nanosOf(fraction string) int32 {
	return int32(digits((strings.TrimPrefix(fraction, ".") + "000000000")[:9]))
}

func formatMoment(v Value) string {
	wall := v.wall()
	var text string
	if v.kind != timeKind {
		year := wall.Year()
		if year <= 0 {
			text, year = "-", 1-year
		}
		text += fmt.Sprintf("%04d", year) + wall.Format("-01-02")
	}
	if v.kind == dateTimeKind {
		text += "T"
	}
	if v.kind != dateKind {
		text += wall.Format("15:04:05.999999999")
	}
	if v.zoned {
		text += wall.In(time.FixedZone("", int(v.offset))).Format("Z07:00")
	}
	return text
}
