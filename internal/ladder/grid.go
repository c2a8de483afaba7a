package ladder

import (
	"encoding/json"
	"math"
	"strconv"
	"time"
)

// The grid is a promise: if its cells moved, answers from before and after
// would overlap, and together place a person more precisely than either.
const (
	coarsestMetres = 10_000
	finestMetres   = 100
	// Each level's cells are a tenth as tall as those of the level above.
	refinement = 10
	// Pole to pole is 20,004 km, and the equator twice that to 0.2%.
	meridianMetres = 20_000_000
)

// gridStep gives the centre of a cell, and as its accuracy a radius that covers the cell.
func gridStep(metres int) step {
	const earthSquareMetres = 5.1e14
	return step{"gps", "object", earthSquareMetres / float64(metres*metres), func(value any, _ time.Time) (any, bool) {
		latitude, longitude, ok := positionOf(value)
		if !ok {
			return nil, false
		}
		latitude, longitude = snap(latitude, longitude, metres)
		return map[string]any{"latitude": degrees(latitude), "longitude": degrees(longitude), "accuracy": metres}, true
	}}
}

// positionOf accepts what the attribute gps may be sent as, if it is on the earth.
func positionOf(value any) (latitude, longitude float64, ok bool) {
	var at struct{ Latitude, Longitude *float64 }
	encoded, err := json.Marshal(value)
	if err != nil || json.Unmarshal(encoded, &at) != nil || at.Latitude == nil || at.Longitude == nil {
		return 0, 0, false
	}
	return *at.Latitude, *at.Longitude, math.Abs(*at.Latitude) <= 90 && math.Abs(*at.Longitude) <= 180
}

// snap returns the centre of the cell that holds a position. It cuts the earth
// into rows, and a row into as many cells as keep them square, and then cuts
// that cell in the same way. So cells nest, and keep their size up to the poles.
func snap(latitude, longitude float64, metres int) (centreLatitude, centreLongitude float64) {
	// One place must not have two spellings.
	if longitude == 180 || math.Abs(latitude) == 90 {
		longitude = -180
	}
	const finestRows = meridianMetres / finestMetres
	finestRow := min(int((latitude+90)/180*finestRows), finestRows-1)

	west, width := -180.0, 360.0
	for size := coarsestMetres; size >= metres; size /= refinement {
		row, height := finestRow/(size/finestMetres), 180*float64(size)/meridianMetres
		centreLatitude = -90 + (float64(row)+0.5)*height
		columns := max(1, math.Round(width*math.Cos(centreLatitude*math.Pi/180)/height))
		width /= columns
		west += width * max(0, min(math.Floor((longitude-west)/width), columns-1))
	}
	return centreLatitude, west + width/2
}

// degrees spells an angle to six places, and then pads it with zeros so that an
// answer's length says nothing of where it is.
func degrees(angle float64) json.Number {
	const length = len("-179.999999")
	millionths := int64(math.Round(angle * 1e6)) // an integer has no minus zero
	return json.Number((strconv.FormatFloat(float64(millionths)/1e6, 'f', 6, 64) + "000")[:length])
}
