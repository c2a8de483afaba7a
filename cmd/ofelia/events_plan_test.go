package main

import (
	"bytes"
	"encoding/json"
	"math"
	"strings"
	"testing"
)

// planWith plans one notifier at ρ = 1 with three places. Later flags override those.
func planWith(t *testing.T, flags string) (status int, stdout, stderr string) {
	var out, errs bytes.Buffer
	line := "events plan --rate 0.5 --subscribers 4 --notifiers 1 --service-rate 2 --capacity 3 " + flags
	return run(t.Context(), strings.Fields(line), &out, &errs), out.String(), errs.String()
}

func TestPlanAsJSON(t *testing.T) {
	status, stdout, stderr := planWith(t, "--json")
	var got map[string]float64
	if err := json.Unmarshal([]byte(stdout), &got); err != nil || status != exitDone {
		t.Fatalf("status %d (%v): %s%s", status, err, stdout, stderr)
	}
	// The four states are equally likely.
	for figure, want := range map[string]float64{"lambda": 2, "rho": 1, "p0": 0.25, "loss": 0.25, "lq": 0.75, "l": 1.5, "wq": 0.5, "w": 1, "messages": 9} {
		if math.Abs(got[figure]-want) > 1e-15 {
			t.Errorf("%s is %g, want %g", figure, got[figure], want)
		}
	}
}

func TestPlanWarnsOfOverload(t *testing.T) {
	for flags, want := range map[string]bool{"--notifiers 1": true, "--notifiers 2": false} {
		if status, stdout, _ := planWith(t, flags); status != exitDone || strings.Contains(stdout, "cannot keep up") != want {
			t.Errorf("%s: status %d:\n%s", flags, status, stdout)
		}
	}
}

func TestPlanRefusesBadValues(t *testing.T) {
	for flags, cause := range map[string]string{
		"--notifiers 4": "capacity", "--capacity 0": "capacity", "--capacity 9999999999": "capacity", "--capacity 99999999999999999999": "capacity",
		"--rate 0": "rate", "--rate -1": "rate", "--rate NaN": "rate", "--rate 1e999": "rate", "--rate fast": "rate",
		"--service-rate Inf": "service rate", "--subscribers 0": "subscribers", "--notifiers 0": "notifiers", "--notifiers 1.5": "notifiers",
	} {
		if status, stdout, stderr := planWith(t, flags); status != exitUsage || stdout != "" || !strings.Contains(stderr, cause) {
			t.Errorf("%s: status %d: %s%s", flags, status, stdout, stderr)
		}
	}
}
