package privacy

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ofelia-federation/ofelia/stanzas"
)

const (
	minutesInDay  = 24 * 60
	minutesInWeek = 7 * minutesInDay
)

var weekdays = []string{"sun", "mon", "tue", "wed", "thu", "fri", "sat"}

// A week is a schedule in the form that XACML, which knows neither weekdays nor
// named zones, can compare: spans of minutes since Sunday began in a zone.
type week struct {
	zone  string
	spans []span // none means always
}

// A span includes its start and not its end.
type span struct{ start, end int }

func minuteOfWeek(t time.Time) int {
	hour, minute, _ := t.Clock()
	return int(t.Weekday())*minutesInDay + hour*60 + minute
}

// weekOf converts a valid schedule.
func weekOf(s stanzas.Schedule) week {
	from, to, _ := strings.Cut(cmp.Or(s.Hours, "00:00-24:00"), "-")
	start, end := minutes(from), minutes(to)
	if end < start {
		end += minutesInDay
	}
	w := week{zone: cmp.Or(s.Zone, "UTC")}
	for i, day := range weekdays {
		if len(s.Days) > 0 && !slices.Contains(s.Days, day) {
			continue
		}
		midnight := i * minutesInDay
		w.spans = append(w.spans, span{midnight + start, min(midnight+end, minutesInWeek)})
		if over := midnight + end - minutesInWeek; over > 0 {
			w.spans = append(w.spans, span{0, over})
		}
	}
	return w
}

func minutes(clock string) int {
	t, err := time.Parse("15:04", clock)
	if err != nil {
		return minutesInDay // 24:00 is the one valid time that does not parse
	}
	return t.Hour()*60 + t.Minute()
}

func (w week) always() bool { return len(w.spans) == 0 }

// shared counts the minutes that are in both weeks, ignoring their zones.
func (w week) shared(other week) (total int) {
	for _, a := range w.spans {
		for _, b := range other.spans {
			total += max(0, min(a.end, b.end)-max(a.start, b.start))
		}
	}
	return total
}

// overlaps assumes that weeks in different zones do.
func (w week) overlaps(other week) bool {
	return w.always() || other.always() || w.zone != other.zone || w.shared(other) > 0
}

func (w week) contains(other week) bool {
	return w.always() || w.shared(w) == minutesInWeek ||
		!other.always() && w.zone == other.zone && w.shared(other) == other.shared(other)
}

func (w week) anyOf() element {
	choices, now := node("AnyOf"), clockIn(w.zone)
	for _, s := range w.spans {
		choices = choices.with(node("AllOf").with(
			match(functions1+"integer-less-than-or-equal", strconv.Itoa(s.start), now),
			match(functions1+"integer-greater-than", strconv.Itoa(s.end), now)))
	}
	return choices
}
