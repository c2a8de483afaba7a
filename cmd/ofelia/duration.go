package main

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// A duration is a positive span of time, such as 90s, 15m, 1h30m, 30d or 1y.
type duration struct{ time.Duration }

const day = 24 * time.Hour

var (
	durationTerm = regexp.MustCompile(`(\d+(?:\.\d+)?)(ms|[smhdwy])`)
	durationUnit = map[string]time.Duration{
		"ms": time.Millisecond, "s": time.Second, "m": time.Minute, "h": time.Hour, "d": day, "w": 7 * day, "y": 365 * day,
	}
)

// UnmarshalText does not fold case: 6M could be months as well as minutes.
func (d *duration) UnmarshalText(text []byte) error {
	const longest = 100 * 365 * day
	var total float64
	rest := durationTerm.ReplaceAllStringFunc(string(text), func(term string) string {
		parts := durationTerm.FindStringSubmatch(term)
		number, _ := strconv.ParseFloat(parts[1], 64) // at worst infinite, which is too long
		total += number * float64(durationUnit[parts[2]])
		return ""
	})
	switch {
	case rest != "" || total < 1:
		return fmt.Errorf("%q is not a length of time; write it like 90s, 15m, 12h, 30d or 1y", text)
	case total > float64(longest):
		return fmt.Errorf("%q is over 100 years", text)
	}
	d.Duration = time.Duration(math.Round(total))
	return nil
}

// String writes whole seconds, in the form that UnmarshalText reads.
func (d duration) String() string {
	var text strings.Builder
	rest := d.Duration
	for _, unit := range []string{"y", "d", "h", "m", "s"} {
		if n := rest / durationUnit[unit]; n > 0 {
			fmt.Fprintf(&text, "%d%s", n, unit)
			rest %= durationUnit[unit]
		}
	}
	if text.Len() == 0 {
		return d.Duration.String()
	}
	return text.String()
}

// A patience is how long to wait, which unlike a duration may be zero.
type patience struct{ duration }

func (p *patience) UnmarshalText(text []byte) error {
	if string(text) == "0" || string(text) == "0s" {
		p.Duration = 0
		return nil
	}
	return p.duration.UnmarshalText(text)
}

func seconds(n int64) duration { return duration{time.Duration(n) * time.Second} }

// moment is how a time is shown to people.
func moment(t time.Time) string { return t.Local().Format("2006-01-02 15:04:05 MST") }
