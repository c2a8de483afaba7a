package demo

import (
	"fmt"
	"math"
	"strings"

	"github.com/ofelia-federation/ofelia/stanzas"
)

// The map in templates/chart.html, of the fictional country round Eastmere.
const (
	chartWidth, chartHeight         = 600, 420
	centreLatitude, centreLongitude = 54.72, 2.0
	unitsPerKm                      = 20
	kmPerDegree                     = 111.2
	// longestStride is the furthest apart, in units, that two fixes are still joined.
	longestStride = 3 * unitsPerKm
)

// A mark is one trail as it is drawn. X and Y are where it ends.
type mark struct {
	X, Y float64
	// Path is an exact trail's. Side is the width of a grid cell.
	Path  string
	Side  float64
	Stale bool
}

// markOf draws a trail that is not empty. A cell of 0 km is for exact positions.
func markOf(fixes []fix, cellKm float64) mark {
	m := mark{Side: cellKm * unitsPerKm, Stale: fixes[len(fixes)-1].Value.Stale}
	var path strings.Builder
	for i, f := range fixes {
		x, y := project(f.GPS)
		command := "L"
		if i == 0 || math.Hypot(x-m.X, y-m.Y) > longestStride {
			command = "M"
		}
		fmt.Fprint(&path, command, x, y)
		m.X, m.Y = x, y
	}
	m.Path = path.String()
	return m
}

func project(at stanzas.GPS) (x, y float64) {
	const unitsPerDegree = kmPerDegree * unitsPerKm
	east := (at.Longitude - centreLongitude) * unitsPerDegree * math.Cos(centreLatitude*math.Pi/180)
	north := (at.Latitude - centreLatitude) * unitsPerDegree
	return math.Round(chartWidth/2 + east), math.Round(chartHeight/2 - north)
}

func (m mark) Left() float64 { return m.X - m.Side/2 }

func (m mark) Top() float64 { return m.Y - m.Side/2 }

func (m mark) OffChart() bool { return m.X < 0 || m.X > chartWidth || m.Y < 0 || m.Y > chartHeight }
