package faults

import (
	"errors"
	"flag"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/e2e/internal/proc"
)

var (
	faults = flag.Int("faults", 30, "how many faults to inject")
	seed   = flag.Uint64("seed", 1, "chooses the faults and the work")
)

func TestMain(m *testing.M) {
	proc.Main()
	m.Run()
}

func TestFaults(t *testing.T) {
	t.Logf("-faults %d -seed %d", *faults, *seed)
	r := &run{stage: newStage(t, 100+*faults), logf: t.Logf, wallets: make(map[string]string)}
	began := time.Now()
	err := r.work(t.Context(), *seed, *faults)
	worked := time.Since(began)
	if err == nil {
		err = r.settle(t.Context())
	}
	t.Logf("worked for %v, settled for %v\n%s", worked.Round(time.Second), (time.Since(began) - worked).Round(time.Second), r.summary())
	if stuck, ok := errors.AsType[stuckError](err); ok {
		t.Fatalf("%v\n%s", err, r.excerpt(stuck.key, time.Now()))
	} else if err != nil {
		t.Fatal(err)
	}

	if entries, err := r.verifyChains(t.Context()); err != nil {
		t.Errorf("an audit chain does not verify: %v", err)
	} else {
		t.Logf("the audit chains verify, with %d entries", entries)
	}
	r.report(t, r.breaches())
	if least := 1 + *faults/100; len(r.scarce(least)) > 0 {
		t.Errorf("the run means little, with fewer than %d of: %q", least, r.scarce(least))
	}
}

// report shows the first breach of each promise, with its part of the history.
func (h *history) report(t *testing.T, breaches []breach) {
	counts := make(map[promise]int)
	for _, b := range breaches {
		counts[b.promise]++
	}
	for _, b := range breaches {
		if n, first := counts[b.promise]; first {
			delete(counts, b.promise)
			t.Errorf("seed %d broke %q %d times, first after %d faults: %s\n%s", *seed, b.promise, n, h.faultsBefore(b.at), b.how, h.excerpt(b.key, b.at))
		}
	}
}

func (h *history) summary() string {
	counts := h.tally()
	for _, o := range h.ops {
		if o.kind == opFault && o.ok() {
			counts["fault: "+o.key]++
		}
	}
	var text strings.Builder
	for _, what := range slices.Sorted(maps.Keys(counts)) {
		fmt.Fprintf(&text, "%6d %s\n", counts[what], what)
	}
	return text.String()
}
