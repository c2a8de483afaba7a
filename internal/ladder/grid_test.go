package ladder

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/ofelia-federation/ofelia/stanzas"
)

var gridMetres = map[string]float64{"gps.10km": 10_000, "gps.1km": 1_000, "gps.100m": 100}

type place struct{ Latitude, Longitude, Accuracy float64 }

func (p place) String() string {
	return fmt.Sprintf(`{"latitude":%v,"longitude":%v}`, p.Latitude, p.Longitude)
}

// metresTo uses the earth's greatest radius of curvature, so it never says too little.
func (p place) metresTo(q place) float64 {
	const radius, radians = 6_399_594, math.Pi / 180
	north, east := math.Sin((q.Latitude-p.Latitude)*radians/2), math.Sin((q.Longitude-p.Longitude)*radians/2)
	return 2 * radius * math.Asin(math.Sqrt(north*north+east*east*math.Cos(p.Latitude*radians)*math.Cos(q.Latitude*radians)))
}

// angles are spread evenly, or crowd towards the limit: a pole or the antimeridian.
func angles(limit float64) *rapid.Generator[float64] {
	return rapid.Custom(func(t *rapid.T) float64 {
		inset := rapid.Float64Range(0, 1).Draw(t, "inset") * rapid.SampledFrom([]float64{0, 0.002, 0.2, limit}).Draw(t, "reach")
		if rapid.Bool().Draw(t, "anywhere") {
			inset = math.Mod(float64(rapid.Uint32().Draw(t, "turns"))*math.Phi, limit)
		}
		return (limit - inset) * rapid.SampledFrom([]float64{-1, 1}).Draw(t, "sign")
	})
}

// snapped returns a rung's value as it is sent, and as it is then read.
func snapped(t rapid.TB, s *Set, rung, gps string) (sent string, centre place) {
	t.Helper()
	derived, ok := s.Derive(rung, json.RawMessage(gps), time.Time{})
	value, err := stanzas.NewValue(derived, time.Time{})
	if !ok || err != nil || json.Unmarshal(value.JSON, &centre) != nil {
		t.Fatalf("%s of %s: got %s, %v, %v", rung, gps, value.JSON, ok, err)
	}
	return string(value.JSON), centre
}

func TestGridProperties(t *testing.T) {
	s := mustNew(t, "")
	for rung, metres := range gridMetres {
		origin, _ := snapped(t, s, rung, place{}.String())
		t.Run(rung, rapid.MakeCheck(func(t *rapid.T) {
			at := place{Latitude: angles(90).Draw(t, "latitude"), Longitude: angles(180).Draw(t, "longitude")}
			sent, centre := snapped(t, s, rung, at.String())
			if off := at.metresTo(centre); centre.Accuracy != metres || off > centre.Accuracy {
				t.Errorf("%v is %v m from %s", at, off, sent)
			}
			if len(sent) != len(origin) {
				t.Errorf("%s is not as long as %s", sent, origin)
			}
			if again, _ := snapped(t, s, rung, sent); again != sent {
				t.Errorf("%s snaps on to %s", sent, again)
			}

			// Whatever is within 0.4 of the size of the centre, each way, shares its cell.
			shift := rapid.SampledFrom([]float64{-0.4, -0.1, 0.1, 0.4})
			height := metres / 111_111
			neighbour := fmt.Sprintf(`{"speed":3,"altitude":91.5,"accuracy":4,"longitude":%.12f,"latitude":%.9f}`,
				centre.Longitude+shift.Draw(t, "east")*height/math.Cos(centre.Latitude*math.Pi/180),
				centre.Latitude+shift.Draw(t, "north")*height)
			if same, _ := snapped(t, s, rung, neighbour); same != sent {
				t.Errorf("%s gives %s, not %s", neighbour, same, sent)
			}

			for coarser, size := range gridMetres {
				direct, _ := snapped(t, s, coarser, at.String())
				if through, _ := snapped(t, s, coarser, sent); size > metres && through != direct {
					t.Errorf("the cell %s is partly in %s and partly in %s", sent, direct, through)
				}
			}
		}))
	}
}

func TestOnePlaceHasOneCell(t *testing.T) {
	s := mustNew(t, "")
	for rung := range gridMetres {
		for a, b := range map[place]place{{12, 180, 0}: {12, -180, 0}, {90, 10, 0}: {90, -170, 0}, {-90, 0, 0}: {-90, 99, 0}} {
			first, _ := snapped(t, s, rung, a.String())
			if second, _ := snapped(t, s, rung, b.String()); first != second {
				t.Errorf("%v gives %s, and %v gives %s", a, first, b, second)
			}
		}
	}
}

func TestTheGridStaysWhereTheManualSays(t *testing.T) {
	manual, err := os.ReadFile("../../docs/ladders.md")
	sent, _ := snapped(t, mustNew(t, ""), "gps.1km", place{Latitude: 41.1496, Longitude: -8.6110}.String())
	if err != nil || !strings.Contains(string(manual), sent) {
		t.Errorf("the manual lacks %s (%v)", sent, err)
	}
}

func TestNoCellForWhatIsNotAPosition(t *testing.T) {
	s := mustNew(t, "")
	for _, gps := range []string{
		`null`, `"41,-8"`, `[41,-8]`, `{"latitude":41}`, `{"latitude":"41","longitude":"-8"}`,
		`{"latitude":90.01,"longitude":0}`, `{"latitude":0,"longitude":-180.01}`, `{"latitude":1e999,"longitude":0}`,
	} {
		if got, ok := s.Derive("gps.1km", json.RawMessage(gps), time.Time{}); ok {
			t.Errorf("%s gives %v", gps, got)
		}
	}
}

func TestGridRungsStartWithTheLeastPrecise(t *testing.T) {
	got := mustNew(t, "").Rungs([]string{"gps"})
	if !slices.Equal(got, []Rung{{"gps.10km", "gps", "object"}, {"gps.1km", "gps", "object"}, {"gps.100m", "gps", "object"}}) {
		t.Errorf("got %v", got)
	}
}
