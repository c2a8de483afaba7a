package xacml

import (
	"slices"
	"time"
)

func (all catalogue) addCalendar() {
	for verb, sign := range map[string]string{"-add-": "+", "-subtract-": "-"} {
		define := func(moment, duration kind, shift func(moment, by Value) (Value, error)) {
			all.binary(in1And3, moment.String()+verb+duration.String(), moment, duration, moment, func(v, by Value) (Value, error) {
				v.text = ""
				return shift(v, by.signed(sign))
			})
		}
		define(dateTimeKind, dayTimeKind, addSeconds)
		define(dateTimeKind, yearMonthKind, addMonths)
		define(dateKind, yearMonthKind, addMonths)
	}
	all.add(in2, "time-in-range", one(booleanKind), slices.Repeat([]shape{one(timeKind)}, 3), func(_ *evaluation, args []operand) (operand, error) {
		return truth(inRange(args[0].Value, args[1].Value, args[2].Value), nil)
	})
}

func addSeconds(v, by Value) (Value, error) {
	nanos := v.nanos + by.nanos
	v.n, v.nanos = v.n+by.n+int64(nanos/nanosPerSecond), nanos%nanosPerSecond
	if max(v.n, -v.n) > maxYear*365*day {
		return Value{}, errOverflow
	}
	return v, nil
}

// addMonths keeps the day of the month, or takes the last if that month is too short.
func addMonths(v, by Value) (Value, error) {
	wall := v.wall()
	months := int64(wall.Year())*12 + int64(wall.Month()-1) + by.n
	if max(months, -months) > maxYear*12 {
		return Value{}, errOverflow
	}
	month := modulo(months, 12)
	last := time.Date(int((months-month)/12), time.Month(month+2), 0, wall.Hour(), wall.Minute(), wall.Second(), 0, time.UTC)
	v.n = last.Unix() - int64(max(0, last.Day()-wall.Day()))*day - int64(v.offset)
	return v, nil
}

// inRange includes both ends. The range may cross midnight, and an end without
// a zone is in the zone of t.
func inRange(t, from, until Value) bool {
	instant := func(v Value) int64 {
		if !v.zoned {
			v.n -= int64(t.offset)
		}
		return v.n*nanosPerSecond + int64(v.nanos)
	}
	sinceStart := func(v Value) int64 { return modulo(instant(v)-instant(from), day*nanosPerSecond) }
	return sinceStart(t) <= sinceStart(until)
}
