package gpx

import (
	"encoding/xml"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
)

func (p *Point) locate(attributes []xml.Attr) (err error) {
	if p.Latitude, err = coordinate(attributes, "lat", 90); err == nil {
		p.Longitude, err = coordinate(attributes, "lon", 180)
	}
	return err
}

func coordinate(attributes []xml.Attr, name string, limit float64) (float64, error) {
	var written []string
	for _, attribute := range attributes {
		if attribute.Name == (xml.Name{Local: name}) {
			written = append(written, attribute.Value)
		}
	}
	if len(written) != 1 {
		return 0, fmt.Errorf("a point has %d %s attributes; give it one", len(written), name)
	}
	degrees, ok := decimal(written[0])
	if !ok {
		return 0, fmt.Errorf("%s is not a number; write decimal degrees, with a full stop before any fraction", name)
	}
	if math.Abs(degrees) > limit {
		return 0, fmt.Errorf("%s is out of range; write degrees from -%v to %[2]v", name, limit)
	}
	return degrees, nil
}

// decimal refuses the NaN, infinities and hexadecimal that ParseFloat accepts.
func decimal(text string) (float64, bool) {
	text = strings.TrimSpace(text)
	number, err := strconv.ParseFloat(text, 64)
	return number, err == nil && strings.Trim(text, "0123456789+-.eE") == ""
}

// parseTime returns the zero time for an empty element.
func parseTime(text string) (time.Time, error) {
	text = strings.Replace(strings.ToUpper(strings.TrimSpace(text)), " ", "T", 1)
	if text == "" {
		return time.Time{}, nil
	}
	// Parse accepts a fraction of a second without being asked.
	for _, zone := range []string{"Z07:00", "", "Z0700", "Z07"} {
		if at, err := time.Parse("2006-01-02T15:04:05"+zone, text); err == nil {
			return at.UTC(), nil
		}
	}
	return time.Time{}, errors.New("<time> is not a date and a time; write it as YYYY-MM-DDThh:mm:ssZ")
}

func parseHeartRate(text string) (int, error) {
	if strings.TrimSpace(text) == "" {
		return 0, nil
	}
	beats, ok := decimal(text)
	if !ok || beats < 0 || beats > math.MaxUint8 {
		return 0, errors.New("<hr> is not a heart rate; write beats a minute, up to 255, or leave it out")
	}
	return int(math.Round(beats)), nil
}
