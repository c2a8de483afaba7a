package demo

import (
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/ofelia-federation/ofelia/stanzas"
)

// trailLife is the retention that the courier asks for, and what the mother keeps too.
const trailLife = 2 * time.Minute

// A fix is one position as it was read.
type fix struct {
	stanzas.GPS
	Value stanzas.Value
	// HeartRate is empty unless it was read too.
	HeartRate string
	received  time.Time
}

func (f fix) String() string { return fmt.Sprintf("%.4f, %.4f", f.Latitude, f.Longitude) }

// Age is how many seconds ago it was measured.
func (f fix) Age() int { return int(math.Max(0, time.Since(f.Value.Timestamp).Seconds())) }

// A trail holds the positions of the last trailLife, in memory alone.
type trail struct {
	mu    sync.Mutex
	fixes []fix // oldest first
}

// add keeps the position that values has under name, if it has one.
func (t *trail) add(values map[string]stanzas.Value, name string, now time.Time) {
	f := fix{Value: values[name], received: now}
	if json.Unmarshal(f.Value.JSON, &f.GPS) != nil {
		return
	}
	if pulse, ok := values["heart_rate"]; ok {
		f.HeartRate = pulse.Text()
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if n := len(t.fixes); n > 0 && t.fixes[n-1].GPS == f.GPS {
		if f.Value.Stale {
			f.received = t.fixes[n-1].received // our own copy does not renew the right to keep it
		}
		t.fixes = t.fixes[:n-1]
	}
	t.fixes = append(t.fixes, f)
	// So that it goes even if nobody looks.
	time.AfterFunc(trailLife, func() { t.kept(time.Now()) })
}

// kept deletes what has had its time, and returns the rest.
func (t *trail) kept(now time.Time) []fix {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.fixes = slices.DeleteFunc(t.fixes, func(f fix) bool { return now.Sub(f.received) >= trailLife })
	return slices.Clone(t.fixes)
}

func (t *trail) erase() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.fixes = nil
}
