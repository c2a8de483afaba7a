package walletsim

import (
	"context"
	"maps"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/ofelia-federation/ofelia/internal/pulse"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// Phone is what the wallet says on its owner's word. A relying party gets it
// marked as self-asserted, and only while [Wallet.Run] is running.
type Phone struct {
	// Details are what she has typed in.
	Details map[string]stanzas.Value `json:"details"`
	// Sensors are those of gps and heart_rate that are on, and Measured their
	// latest values, which only the process that measures them has.
	Sensors  []string                 `json:"sensors"`
	Measured map[string]stanzas.Value `json:"measured,omitempty"`
}

// Phone returns what the wallet says on its owner's word.
func (w *Wallet) Phone(ctx context.Context) (Phone, error) {
	s, err := w.core.State(ctx)
	if err != nil {
		return Phone{}, err
	}
	phone := Phone{Details: make(map[string]stanzas.Value), Sensors: append([]string{}, s.Phone.Sensors...), Measured: w.sensors.latest(s.Phone.Sensors)}
	maps.Copy(phone.Details, s.Phone.Details)
	return phone, nil
}

// SetDetail saves something that the person says about herself, such as a
// nickname. The value must be encodable as JSON; nil removes the detail.
func (w *Wallet) SetDetail(ctx context.Context, name string, value any) error {
	return w.core.SetDetail(ctx, name, value)
}

// SetSensor turns gps or heart_rate on or off. Grants of one that is off stay,
// and get no value. [Wallet.Measure] and [Wallet.Replay] turn on what they measure.
func (w *Wallet) SetSensor(ctx context.Context, name string, on bool) error {
	if !on {
		w.sensors.forget(name)
	}
	return w.core.SetSensor(ctx, name, on)
}

// A Measurement is what the phone's sensors report at one moment.
type Measurement struct {
	// Latitude and Longitude are in degrees, and Accuracy in metres; 0 if unknown.
	Latitude, Longitude, Accuracy float64
	// HeartRate is in beats a minute; 0 leaves the last one standing.
	HeartRate int
	// Time is when it was taken; zero means now.
	Time time.Time
}

// Measure makes m the phone's present position and heart rate.
func (w *Wallet) Measure(ctx context.Context, m Measurement) error {
	if err := w.record(m); err != nil {
		return err
	}
	return w.turnOn(ctx, m.HeartRate > 0)
}

func (w *Wallet) turnOn(ctx context.Context, heart bool) error {
	if err := w.core.SetSensor(ctx, sensorGPS, true); err != nil || !heart {
		return err
	}
	return w.core.SetSensor(ctx, sensorHeart, true)
}

func (w *Wallet) record(m Measurement) error {
	if !(math.Abs(m.Latitude) <= 90 && math.Abs(m.Longitude) <= 180 && m.Accuracy >= 0 && m.Accuracy < math.MaxFloat32 && m.HeartRate >= 0) {
		return stanzas.Errorf(stanzas.Invalid, "a latitude must be within ±90, a longitude within ±180, and neither accuracy nor heart rate negative")
	}
	if m.Time.IsZero() {
		m.Time = w.now().Truncate(time.Second) // any finer, and two readers could match their samples
	}
	position, err := stanzas.NewValue(stanzas.GPS{Latitude: m.Latitude, Longitude: m.Longitude}, m.Time)
	position.Accuracy = m.Accuracy
	values := map[string]stanzas.Value{sensorGPS: position}
	if err == nil && m.HeartRate > 0 {
		values[sensorHeart], err = stanzas.NewValue(m.HeartRate, m.Time)
	}
	if err == nil {
		w.sensors.set(values)
	}
	return err
}

const sensorGPS, sensorHeart = "gps", "heart_rate"

// sensors holds the latest measurements, in memory alone.
type sensors struct {
	changes pulse.Pulse
	mu      sync.Mutex
	values  map[string]stanzas.Value
}

func (s *sensors) set(values map[string]stanzas.Value) {
	defer s.changes.Beat()
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.values == nil {
		s.values = make(map[string]stanzas.Value)
	}
	maps.Copy(s.values, values)
}

func (s *sensors) forget(name string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.values, name)
}

func (s *sensors) latest(names []string) map[string]stanzas.Value {
	s.mu.Lock()
	defer s.mu.Unlock()
	values := maps.Clone(s.values)
	maps.DeleteFunc(values, func(name string, _ stanzas.Value) bool { return !slices.Contains(names, name) })
	return values
}
