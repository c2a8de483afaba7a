package stanzas

import (
	"encoding/json"
	"maps"
	"math"
	"slices"
	"strings"
	"time"
)

// The attributes that have an element of their own.
const (
	nameGPS       = "gps"
	nameHeartRate = "heart_rate"
)

// An Attribute is a named value of any type. Its content is JSON.
type Attribute struct {
	Name      string    `xml:"name,attr"`
	Timestamp time.Time `xml:"timestamp,attr"`
	Accuracy  float64   `xml:"accuracy,attr,omitempty"`
	JSON      string    `xml:",cdata"`
}

// GPS is the attribute "gps": a WGS 84 position in degrees.
type GPS struct {
	Latitude  float64   `xml:"Latitude,attr" json:"latitude"`
	Longitude float64   `xml:"Longitude,attr" json:"longitude"`
	Timestamp time.Time `xml:"timestamp,attr" json:"-"`
	Accuracy  float64   `xml:"accuracy,attr,omitempty" json:"-"`
}

// Cardio is the attribute "heart_rate", in beats a minute.
type Cardio struct {
	HeartRate float64   `xml:"HeartRate,attr"`
	Timestamp time.Time `xml:"timestamp,attr"`
	Accuracy  float64   `xml:"accuracy,attr,omitempty"`
}

// Unchanged stands in for a value that was read again, and still has the
// [Value.Digest] that the reader sent.
type Unchanged struct {
	Name      string    `xml:"name,attr"`
	Digest    string    `xml:"digest,attr"`
	Timestamp time.Time `xml:"timestamp,attr"`
}

// NewData returns values as the content of an answer. A value whose digest is
// in since becomes [Unchanged].
func NewData(values map[string]Value, since map[string]string) (Data, error) {
	var d Data
	for _, name := range slices.Sorted(maps.Keys(values)) {
		v := values[name]
		if digest, ok := since[name]; ok && digest == v.Digest() {
			d.Unchanged = append(d.Unchanged, Unchanged{Name: name, Digest: digest, Timestamp: v.Timestamp})
		} else if err := d.add(name, v); err != nil {
			return Data{}, err
		}
	}
	return d, nil
}

func (d *Data) add(name string, v Value) error {
	switch name {
	case nameGPS:
		var at struct{ Latitude, Longitude *float64 }
		if json.Unmarshal(v.JSON, &at) != nil || at.Latitude == nil || at.Longitude == nil {
			return Errorf(Invalid, "gps must be an object with a latitude and a longitude")
		}
		d.GPS = &GPS{Latitude: *at.Latitude, Longitude: *at.Longitude, Timestamp: v.Timestamp, Accuracy: v.Accuracy}
	case nameHeartRate:
		d.Cardio = &Cardio{Timestamp: v.Timestamp, Accuracy: v.Accuracy}
		if json.Unmarshal(v.JSON, &d.Cardio.HeartRate) != nil {
			return Errorf(Invalid, "heart_rate must be a number")
		}
	default:
		text := string(v.JSON)
		if v.Bool() {
			// As long as "false", or the edge of a size bucket could tell them apart.
			text += " "
		}
		d.Attributes = append(d.Attributes, Attribute{Name: name, Timestamp: v.Timestamp, Accuracy: v.Accuracy, JSON: text})
	}
	return nil
}

// Values returns the values in an answer's content, taking those marked
// [Unchanged] from earlier.
func (d Data) Values(earlier map[string]Value) (map[string]Value, error) {
	attributes := slices.Clone(d.Attributes)
	measured := func(name string, v any, at time.Time, accuracy float64) {
		// A NaN leaves the text empty, which is refused below.
		text, _ := json.Marshal(v)
		attributes = append(attributes, Attribute{Name: name, Timestamp: at, Accuracy: accuracy, JSON: string(text)})
	}
	if g := d.GPS; g != nil {
		measured(nameGPS, g, g.Timestamp, g.Accuracy)
	}
	if c := d.Cardio; c != nil {
		measured(nameHeartRate, c.HeartRate, c.Timestamp, c.Accuracy)
	}
	for _, u := range d.Unchanged {
		v, ok := earlier[u.Name]
		if !ok || v.Digest() != u.Digest {
			return nil, Errorf(Invalid, "the answer calls a value unchanged that the reader does not have")
		}
		attributes = append(attributes, Attribute{Name: u.Name, Timestamp: u.Timestamp, Accuracy: v.Accuracy, JSON: string(v.JSON)})
	}

	values := make(map[string]Value, len(attributes))
	for _, a := range attributes {
		if err := CheckName(a.Name); err != nil {
			return nil, err
		}
		text := json.RawMessage(strings.TrimSpace(a.JSON))
		if _, twice := values[a.Name]; twice || a.Timestamp.IsZero() || !isWritable(a.Timestamp) || !json.Valid(text) || string(text) == "null" {
			return nil, Errorf(Invalid, "%s must appear once, with a timestamp and a JSON value", a.Name)
		}
		if math.IsNaN(a.Accuracy) || math.IsInf(a.Accuracy, 0) {
			return nil, Errorf(Invalid, "the accuracy of %s must be a number", a.Name)
		}
		values[a.Name] = Value{JSON: text, Timestamp: a.Timestamp, Accuracy: a.Accuracy}
	}
	return values, nil
}
