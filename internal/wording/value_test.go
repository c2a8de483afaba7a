package wording

import (
	"testing"

	"github.com/ofelia-federation/ofelia/stanzas"
)

func TestValue(t *testing.T) {
	for _, c := range []struct{ attribute, json, want string }{
		{"edu.student", `false`, "No"},
		{"birthdate", `"2003-04-17"`, "17 April 2003"},
		{"birthdate", `"2003"`, "2003"},
		{"heart_rate", `72`, "72 beats a minute"},
		{"account", `12345678901234567890`, "12345678901234567890"},
		{"address", `{"country":"GB","formatted":"2 Quince Lane\r\nLeeds","locality":"Leeds"}`, "2 Quince Lane, Leeds, GB"},
		{"address", `{"country":"GB","door_code":"7","locality":"Eastmere"}`, "Eastmere, GB, door code 7"},
		{"edu.affiliation", `["student",{"a":null}]`, "student; a Nothing"},
		{"edu.affiliation", `[]`, "None"},
	} {
		if got := Value(c.attribute, stanzas.Value{JSON: []byte(c.json)}); got != c.want {
			t.Errorf("%s %s: got %q, want %q", c.attribute, c.json, got, c.want)
		}
	}
}

func TestSchedule(t *testing.T) {
	for want, s := range map[string]stanzas.Schedule{
		"every day, 22:00 to 06:00 (UTC)": {Hours: "22:00-06:00"},
		"Mon, Sun (Europe/Lisbon)":        {Days: []string{"sun", "mon"}, Zone: "Europe/Lisbon"},
		"Mon to Fri (UTC)":                {Days: Weekdays[:5]},
	} {
		if got := Schedule(s); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
