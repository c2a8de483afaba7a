package stanzas

import (
	"encoding/json"
	"encoding/xml"
	"testing"
	"time"
)

func FuzzDocumentAndConditions(f *testing.F) {
	const stamp = ` timestamp="2027-03-04T05:06:07Z"`
	for _, data := range []string{
		`<gps Latitude="41.15" Longitude="-8.61" accuracy="5"` + stamp + `/><cardio HeartRate="70"` + stamp + `/>`,
		`<attribute name="name"` + stamp + `><![CDATA["Rui ]]]]><![CDATA[>"]]></attribute><attribute name="a.b"` + stamp + `>true </attribute>`,
		`<attribute name="a"` + stamp + `>null</attribute>`,
		`<cardio HeartRate="70" accuracy="NaN"` + stamp + `/>`,
		`<cardio HeartRate="70" timestamp="2027-03-04T05:06:07-24:00"/>`,
		`<unchanged name="kept" digest="` + value(f, 1).Digest() + `"` + stamp + `/><item ref="r" pages="2" error="revoked">x</item>`,
	} {
		f.Add([]byte(`<OfeliaDataExchange xmlns="` + Namespace + `"><Header State="DATA" Type="ASW"/><Data>` + data + `</Data></OfeliaDataExchange>`))
	}
	f.Add([]byte(`{"until":"2031-01-01T00:00:00Z","uses":1,"schedule":{"days":["sat","sun"],"hours":"22:00-06:30","zone":"Europe/Lisbon"}}`))
	f.Add([]byte(`{"from":"2030-01-01T00:00:00+01:00","until":"2031-01-01T00:00:00Z","stale_seconds":5,"schedule":{"hours":"09:00-24:00"}}`))
	f.Fuzz(func(t *testing.T, input []byte) {
		var x Exchange
		if xml.Unmarshal(input, &x) == nil {
			checkDocument(t, x.Data)
		}
		var c Conditions
		if json.Unmarshal(input, &c) == nil && c.Validate() == nil {
			checkConditions(t, c)
		}
	})
}

// checkDocument requires that what a reader accepts can be stored, and passed on.
func checkDocument(t *testing.T, d Data) {
	values, err := d.Values(map[string]Value{"kept": value(t, 1)})
	if err != nil {
		return
	}
	if _, err := json.Marshal(values); err != nil {
		t.Errorf("the values cannot be stored: %v", err)
	}
	for name, v := range values {
		if CheckName(name) != nil || v.Timestamp.IsZero() || string(v.JSON) == "null" {
			t.Errorf("accepted %s = %+v", name, v)
		}
	}
}

func checkConditions(t *testing.T, c Conditions) {
	var again Conditions
	if written, err := json.Marshal(c); err != nil || json.Unmarshal(written, &again) != nil || !again.Equal(c) {
		t.Errorf("%+v does not survive being written and read: %v", c, err)
	}
	if c.Schedule == nil {
		return
	}
	// A valid schedule holds at its own start, on one day of a week in which no clock changes.
	start, _, _ := c.Schedule.span()
	zone, _ := time.LoadLocation(c.Schedule.Zone)
	for day := range 7 {
		if c.Schedule.Covers(time.Date(2030, time.July, 1+day, 0, start, 0, 0, zone)) {
			return
		}
	}
	t.Errorf("%+v covers nothing", c.Schedule)
}
