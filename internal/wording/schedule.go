package wording

import (
	"cmp"
	"slices"
	"strings"

	"github.com/ofelia-federation/ofelia/stanzas"
)

// Weekdays are the days of a schedule, from Monday.
var Weekdays = []string{"mon", "tue", "wed", "thu", "fri", "sat", "sun"}

// Schedule says when something holds, such as "Mon to Fri, 09:00 to 17:00 (Europe/Lisbon)".
func Schedule(s stanzas.Schedule) string {
	var days []string
	for _, day := range Weekdays {
		if slices.Contains(s.Days, day) {
			days = append(days, strings.ToUpper(day[:1])+day[1:])
		}
	}
	text := strings.Join(days, ", ")
	switch {
	case len(days) == 0 || len(days) == len(Weekdays):
		text = "every day"
	case text == "Mon, Tue, Wed, Thu, Fri":
		text = "Mon to Fri"
	}
	if s.Hours != "" {
		text += ", " + strings.Replace(s.Hours, "-", " to ", 1)
	}
	return text + " (" + cmp.Or(s.Zone, "UTC") + ")"
}
