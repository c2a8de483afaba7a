package gpx

import (
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/ofelia-federation/ofelia/internal/limittest"

	"github.com/ofelia-federation/ofelia/internal/testenv"
)

func file(content string) string {
	return `<gpx xmlns="http://www.topografix.com/GPX/1/1" xmlns:a="` + garmin + `v1" xmlns:b="` + garmin + `v2" xmlns:x="urn:x">` + "\n" + content + "</gpx>"
}

func waypoint(content string) string {
	return file(`<wpt lat="41.25" lon="-8.75">` + content + "</wpt>")
}

func mustRead(t *testing.T, content string) Track {
	t.Helper()
	track, err := Read(strings.NewReader(content))
	if err != nil {
		t.Fatal(err)
	}
	return track
}

func (p Point) String() string {
	return fmt.Sprint(p.Latitude, " ", p.Longitude, " ", p.Time.Format(time.RFC3339Nano), " ", p.HeartRate)
}

func TestPublicFilesReplay(t *testing.T) {
	for name, want := range map[string]map[time.Duration]string{
		"gpx_with_garmin_extension.gpx": {0: "37.778259 -122.391386 2016-06-17T23:41:03Z 171"},
		"gpx1.0_with_all_fields.gpx":    {0: "10.1 -20.2 2013-01-01T12:00:04Z 0"},
		"unicode_with_bom.gpx":          {0: "43.309634 3.515386 2016-05-27T10:08:47.8Z 0"},
		"track-with-less-sec-time.gpx": {
			0:                      "57.011456 9.992872 2015-12-11T14:43:13Z 0",
			994 * time.Millisecond: "57.01147 9.992874 2015-12-11T14:43:13.994Z 0",
		},
		"track_with_speed.gpx": {
			0:                "52.330848 5.541371 2009-03-02T14:05:52Z 0",
			6 * time.Second:  "52.330951 5.541344 2009-03-02T14:05:58Z 0",
			13 * time.Second: "52.331014 5.541333 2009-03-02T14:06:05Z 0",
		},
	} {
		t.Run(name, func(t *testing.T) {
			content, err := os.ReadFile(testenv.Shared(t, "data", "gpx", name))
			if err != nil {
				t.Fatal(err)
			}
			track := mustRead(t, string(content))
			if len(track) != len(want) {
				t.Errorf("got %v", track)
			}
			for _, got := range track {
				elapsed := got.Time.Sub(track[0].Time)
				if got.String() != want[elapsed] {
					t.Errorf("at %v: got %v, want %s", elapsed, got, want[elapsed])
				}
				delete(want, elapsed)
			}
		})
	}
}

func TestWhichPointsAreRead(t *testing.T) {
	const (
		waypoints = `<wpt lat="1" lon="0"/><wpt lat=" +2.0 " lon="180"/>`
		routes    = `<rte><rtept lat="3" lon="0"/></rte><rte><rtept lat="4" lon="0"/></rte>`
		tracks    = `<trk><trkseg><trkpt lat="5" lon="0"/></trkseg><trkseg><trkpt lat="6" lon="0"/></trkseg></trk><trk xmlns=""><trkseg><trkpt lat="7" lon="0"/></trkseg></trk>`
		others    = `<trk><trkseg/></trk><x:wpt lat="8" lon="0"/><extensions><wpt lat="9" lon="0"/></extensions>`
	)
	for content, want := range map[string][]float64{
		waypoints + tracks + routes: {5, 6, 7}, waypoints + routes + others: {3, 4}, others + waypoints: {1, 2},
	} {
		if got := mustRead(t, file(content)); !slices.EqualFunc(got, want, func(p Point, latitude float64) bool { return p.Latitude == latitude }) {
			t.Errorf("got %v, want %v", got, want)
		}
	}
}

func TestTimesAndHeartRates(t *testing.T) {
	for content, want := range map[string]string{
		"<time>2026-03-01T10:00:00</time>":                                                                         "2026-03-01T10:00:00Z 0",
		"<time>\n2026-03-01 10:00:00.25-0330 </time>":                                                              "2026-03-01T13:30:00.25Z 0",
		"<time>2026-03-01t<![CDATA[10]]>:00:00+01</time>":                                                          "2026-03-01T09:00:00Z 0",
		"<time/><x:time>noon</x:time><x:hr>99</x:hr><a:hr/>":                                                       "1970-01-01T00:00:00Z 0",
		"<extensions><time>noon</time><a:TrackPointExtension><a:hr>61</a:hr></a:TrackPointExtension></extensions>": "1970-01-01T00:00:00Z 61",
		"<b:TrackPointExtension><b:hr> 62.0 </b:hr><b:cad>80</b:cad></b:TrackPointExtension>":                      "1970-01-01T00:00:00Z 62",
	} {
		if got := mustRead(t, waypoint(content))[0].String(); got != "41.25 -8.75 "+want {
			t.Errorf("%s: got %s", content, got)
		}
	}
}

func TestEncodings(t *testing.T) {
	for declared, saved := range map[string]encoding.Encoding{
		"UTF-8": unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), "UTF-16": unicode.UTF8BOM, "ISO-8859-1": charmap.ISO8859_1,
	} {
		content, err := saved.NewEncoder().String(`<?xml version="1.0" encoding="` + declared + `"?>` + waypoint("<name>São João</name>"))
		if got := mustRead(t, content); err != nil || got[0].Latitude != 41.25 {
			t.Errorf("%v: got %v, %v", saved, got, err)
		}
	}
}

var broken = map[string]string{
	"":                                                       "line 1: this is not GPX",
	"\n<kml/>":                                               "line 2: this is not GPX",
	file("<trk/>"):                                           "the file has no track point",
	waypoint("") + "\n<gpx/>":                                "line 3: there is a second root",
	waypoint("")[:len(waypoint(""))-9]:                       "line 2: the file is cut short",
	waypoint("<a41.25>"):                                     "line 2: the XML is not well formed",
	waypoint("&41.25;"):                                      "line 2: an & begins",
	waypoint("\xe9"):                                         "line 2: the text is not in the file's encoding",
	waypoint("<time>41.25</time>"):                           "line 2: <time> is not",
	waypoint("<a:hr>-41.25</a:hr>"):                          "line 2: <hr> is not",
	waypoint("<gpxtpx:hr>41</gpxtpx:hr>"):                    "line 2: the heart rate's prefix",
	waypoint(strings.Repeat("<e>", 40)):                      "line 2: elements are nested",
	file(`<wpt lat="41.25"/>`):                               "line 2: a point has 0 lon",
	file(`<wpt lat="41" lat="4" lon="8"/>`):                  "line 2: a point has 2 lat",
	file(`<wpt lat="NaN" lon="8"/>`):                         "line 2: lat is not a number",
	file(`<wpt lat="0x1p2" lon="8"/>`):                       "line 2: lat is not a number",
	file(`<wpt lat="41,25" lon="8"/>`):                       "line 2: lat is not a number",
	file(`<wpt lat="141.25" lon="8"/>`):                      "line 2: lat is out of range",
	file(`<wpt lat="41" lon="-241.25"/>`):                    "line 2: lon is out of range",
	file(`<trk><trkpt lat="41" lon="8"/></trk>`):             "line 2: <trkpt> is out of place",
	`<!DOCTYPE gpx [<!ENTITY e "41.25">]>` + waypoint("&e;"): "line 1: entity declarations",
}

func TestErrorsNameLineCauseAndFixButNoPosition(t *testing.T) {
	for content, want := range broken {
		_, err := Read(strings.NewReader(content))
		if got := fmt.Sprint(err); !strings.HasPrefix(got, want) || !strings.Contains(got, "; ") || strings.Contains(got, "41") {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestReadingIsBounded(t *testing.T) {
	limittest.Refused(t, "larger than 32 MiB", 6*MaxSize, func() error {
		_, err := Read(limittest.Endless("<gpx>", " "))
		return err
	})
	if _, err := Read(iotest.ErrReader(io.ErrNoProgress)); !errors.Is(err, io.ErrNoProgress) {
		t.Errorf("got %v", err)
	}
}

func FuzzRead(f *testing.F) {
	f.Add(waypoint("<time>2026-03-01T10:00:00.5+01:00</time><extensions><b:hr>70</b:hr></extensions>"))
	f.Add(journey("-", "05", "-", "-", "06", "01"))
	for content := range broken {
		f.Add(content)
	}
	f.Fuzz(func(t *testing.T, content string) {
		track, err := Read(strings.NewReader(content))
		if (len(track) > 0) != (err == nil) {
			t.Fatalf("got %v, %v", track, err)
		}
		for i, p := range track {
			onEarth := math.Abs(p.Latitude) <= 90 && math.Abs(p.Longitude) <= 180
			if !onEarth || p.HeartRate < 0 || p.HeartRate > 255 || i > 0 && p.Time.Before(track[i-1].Time) {
				t.Fatalf("point %d of %v", i, track)
			}
		}
	})
}
