// Package metrics counts what one node does, for Prometheus. Every label's
// values are a set fixed in the program, so nothing that a sender says can show.
//
// Call [New], and serve [Set.Handler].
package metrics

import (
	"cmp"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/ofelia-federation/ofelia/stanzas"
)

const prefix = "ofelia_"

// latencies reach past the longest that anyone waits for an answer.
var latencies = []float64{.001, .0025, .005, .01, .025, .05, .1, .25, .5, 1, 2.5, 5, 10, 20}

// A Set is a node's metrics, on a registry of their own. It is safe for concurrent use.
type Set struct {
	// Requests are what the node answers, and Calls what it asks of others.
	Requests, Calls Traffic

	registry *prometheus.Registry
	factory  promauto.Factory
	limited  *prometheus.CounterVec
}

// New returns metrics that have counted nothing yet.
func New() *Set {
	s := &Set{registry: prometheus.NewRegistry()}
	s.registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	s.factory = promauto.With(s.registry)
	s.Requests, s.Calls = s.newTraffic("request", "that reached this node"), s.newTraffic("call", "that this node sent")
	s.limited = s.factory.NewCounterVec(prometheus.CounterOpts{Name: prefix + "rate_limited_total", Help: "Refusals, by the limit that was reached."}, []string{"limit"})
	return s
}

// Limited counts a refusal. The limit's name must be a constant.
func (s *Set) Limited(limit string) { s.limited.WithLabelValues(limit).Inc() }

// Counter adds a counter, and returns the function that raises it by one.
func (s *Set) Counter(name, help string) (count func()) {
	return s.factory.NewCounter(prometheus.CounterOpts{Name: prefix + name, Help: help}).Inc
}

// Total adds a counter that is kept elsewhere.
func (s *Set) Total(name, help string, value func() float64) {
	s.factory.NewCounterFunc(prometheus.CounterOpts{Name: prefix + name, Help: help}, value)
}

// Gauge adds a value that is looked up at each scrape.
func (s *Set) Gauge(name, help string, value func() float64) {
	s.factory.NewGaugeFunc(prometheus.GaugeOpts{Name: prefix + name, Help: help}, value)
}

// CountPages returns pages, with their responses counted. Call it once.
func (s *Set) CountPages(pages http.Handler) http.Handler {
	responses := s.factory.NewCounterVec(prometheus.CounterOpts{Name: prefix + "http_responses_total", Help: "HTTP responses, by status."}, []string{"code"})
	return promhttp.InstrumentHandlerCounter(responses, pages)
}

// Handler serves the metrics.
func (s *Set) Handler() http.Handler {
	return promhttp.HandlerFor(s.registry, promhttp.HandlerOpts{MaxRequestsInFlight: 4})
}

// Traffic counts the exchanges that go one way.
type Traffic struct {
	items    *prometheus.CounterVec
	latency  *prometheus.HistogramVec
	inFlight prometheus.Gauge
}

func (s *Set) newTraffic(noun, which string) Traffic {
	name := prefix + noun
	return Traffic{
		items: s.factory.NewCounterVec(prometheus.CounterOpts{
			Name: name + "s_total", Help: "Items of the exchanges " + which + ", by outcome.",
		}, []string{"state", "code"}),
		latency: s.factory.NewHistogramVec(prometheus.HistogramOpts{
			Name: name + "_duration_seconds", Help: "Time taken by the exchanges " + which + ".", Buckets: latencies,
		}, []string{"state"}),
		inFlight: s.factory.NewGauge(prometheus.GaugeOpts{Name: name + "s_in_flight", Help: "Unfinished exchanges " + which + "."}),
	}
}

// Begin times an exchange until end is called. Here and in Count, the caller
// must have made sure that the state is one of the protocol's.
func (t Traffic) Begin(state stanzas.State) (end func()) {
	began := time.Now()
	t.inFlight.Inc()
	return func() {
		t.inFlight.Dec()
		t.latency.WithLabelValues(string(state)).Observe(time.Since(began).Seconds())
	}
}

// Count notes how an item ended, which is well if err is nil.
func (t Traffic) Count(state stanzas.State, err error) {
	var code stanzas.Code
	if err != nil {
		code = stanzas.Received(stanzas.Public(err).Code, "").Code // which is always a known one
	}
	t.items.WithLabelValues(string(state), cmp.Or(string(code), "ok")).Inc()
}
