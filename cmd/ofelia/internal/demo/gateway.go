package demo

import (
	"net/http"
	"time"

	"github.com/ofelia-federation/ofelia/broker"
)

const (
	gatewayPath = "gateway"
	// phoneNumber is Inês's, from the range that Ofcom keeps for fiction.
	phoneNumber = "+447700900471"
)

// nudges are not written to broker.toml, since the page's port can change.
func (d *Demo) nudges() *broker.Nudges {
	return &broker.Nudges{URL: d.URL + gatewayPath, Format: "form", GraceSeconds: 1, IntervalSeconds: 10, PerDay: 1000}
}

// gateway stands in for a service that sends text messages. It reaches one phone.
func (d *Demo) gateway() http.Handler {
	return http.NewCrossOriginProtection().Handler(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		r.Body = http.MaxBytesReader(w, r.Body, 4<<10)
		if r.PostFormValue("to") != phoneNumber {
			http.Error(w, "The demo has no phone with that number.", http.StatusNotFound)
			return
		}
		if !d.phone.isOn() {
			d.phone.latest.Load().texted.Store(new(time.Now()))
		}
		w.WriteHeader(http.StatusNoContent)
	}))
}
