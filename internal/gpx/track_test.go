package gpx

import (
	"fmt"
	"strings"
	"testing"
	"time"
)

// journey has a point at each of the seconds, or with no time for "-". Its latitudes count from 0.
func journey(seconds ...string) string {
	var points strings.Builder
	for i, second := range seconds {
		fmt.Fprintf(&points, `<trkpt lat="%d" lon="0">`, i)
		if second != "-" {
			fmt.Fprintf(&points, "<time>2026-03-01T10:00:%sZ</time>", second)
		}
		points.WriteString("</trkpt>")
	}
	return file("<trk><trkseg>" + points.String() + "</trkseg></trk>")
}

func TestEveryPointGetsItsTurn(t *testing.T) {
	for seconds, want := range map[string]string{
		"- - -":         "0@00 1@01 2@02",
		"- - 10 - 20 -": "0@08 1@09 2@10 3@11 4@20 5@21",
		"10 - - - 11":   "0@10 1@10.25 2@10.5 3@10.75 4@11",
		"30 - 10 10 20": "2@10 3@10 4@20 0@30 1@31",
	} {
		var got []string
		for _, p := range mustRead(t, journey(strings.Fields(seconds)...)) {
			got = append(got, fmt.Sprint(p.Latitude, "@", p.Time.Format("05.999")))
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%s: got %v, want %s", seconds, got, want)
		}
	}
}

func TestDuration(t *testing.T) {
	if got := mustRead(t, journey("10", "12", "12", "15")).Duration(); got != 5*time.Second || Track(nil).Duration() != 0 {
		t.Errorf("got %v, and %v for an empty track", got, Track(nil).Duration())
	}
}
