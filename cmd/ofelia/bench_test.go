package main

import (
	"bytes"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/ofelia-federation/ofelia/cmd/ofelia/internal/bench"
)

// userinfo TOKEN serves $USERINFO to whoever bears the token.
func scriptUserinfo(ts *testscript.TestScript, _ bool, args []string) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Authorization") != "Bearer "+args[0] {
			w.WriteHeader(http.StatusUnauthorized)
		}
		_, _ = io.WriteString(w, `{"sub":"ines"}`)
	}))
	ts.Defer(server.Close)
	ts.Setenv("USERINFO", server.URL)
}

func TestABenchmarkIsDescribedWithItsRatios(t *testing.T) {
	result := func(perSecond, median float64) *bench.Result {
		return &bench.Result{PerSecond: perSecond, Latency: bench.Latency{P50: median}}
	}
	report := bench.Report{InFlight: 64, Read: result(3000, 1.5), Relay: result(2500, 1), Peer: result(1200, 1)}
	report.Read.Processes = []bench.Usage{{Role: "broker", CPU: 41, PeakMemory: 52}}
	var out bytes.Buffer
	if err := newConsole(&out, io.Discard, false, logFlags{}).print(report, func(p *page) { describeBench(p, report) }); err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{"read, 64 in flight 3000", "broker 41 52", "1.50 times as long", "2.50 reads for each"} {
		if !strings.Contains(strings.Join(strings.Fields(out.String()), " "), want) {
			t.Errorf("no %q in:\n%s", want, &out)
		}
	}
}
