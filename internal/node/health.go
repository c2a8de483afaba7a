package node

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/ofelia-federation/ofelia/internal/store"
)

// checkTimeout outlasts the wait for a newer revocation list, so that a broker
// which is down does not fail a list that is still good.
const checkTimeout = 3 * time.Second

// A Check is one part of a node's readiness.
type Check struct {
	// Fault is shown beside Name when the part fails. Both are constants.
	Name, Fault string
	Holds       func(context.Context) bool
}

// Monitoring serves /livez, /readyz and /metrics. The node is ready when its own
// checks hold, and those of its role.
func (n *Node) Monitoring(ofRole ...Check) http.Handler {
	checks := slices.Concat([]Check{
		{"serving", "the service is stopping", func(context.Context) bool { return !n.draining.Load() }},
		{"xmpp", "not attached to the XMPP server; the log says why", n.online},
		{"database", "it does not answer", n.databaseAnswers},
		{"revocation_list", "there is no fresh list; run `ofelia ca crl`, and give it to the broker", n.hasFreshList},
		{"certificate", "it has expired or been revoked; see `ofelia ca list`", n.certified},
	}, ofRole)
	mux := http.NewServeMux()
	mux.HandleFunc("GET /livez", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, r *http.Request) {
		report, ready := runChecks(r.Context(), checks)
		w.Header().Set("Content-Type", "text/plain; charset=utf-8")
		if !ready {
			w.WriteHeader(http.StatusServiceUnavailable)
		}
		fmt.Fprintln(w, report)
	})
	mux.Handle("GET /metrics", n.Metrics.Handler())
	return mux
}

func runChecks(ctx context.Context, checks []Check) (report string, ready bool) {
	ctx, cancel := context.WithTimeout(ctx, checkTimeout)
	defer cancel()
	holds := make([]bool, len(checks))
	var running sync.WaitGroup
	for i, check := range checks {
		running.Go(func() { holds[i] = check.Holds(ctx) })
	}
	running.Wait()
	lines := make([]string, len(checks))
	for i, check := range checks {
		if lines[i] = check.Name + ": ok"; !holds[i] {
			lines[i] = check.Name + ": failed: " + check.Fault
		}
	}
	return strings.Join(lines, "\n"), !slices.Contains(holds, false)
}

func (n *Node) online(context.Context) bool {
	conn, err := n.conn()
	return err == nil && conn.Online()
}

func (n *Node) databaseAnswers(ctx context.Context) bool {
	_, err := store.Exists(ctx, n.DB, `SELECT 1 FROM @settings LIMIT 1`)
	if err != nil {
		n.Log.Warn("the database does not answer", "cause", err)
	}
	return err == nil
}

// hasFreshList asks about the node's own root alone: another federation's stale
// list is no reason to stop serving this one.
func (n *Node) hasFreshList(ctx context.Context) bool {
	return n.listExpiry(ctx, n.Root).After(n.Now())
}

func (n *Node) certified(ctx context.Context) bool {
	serial, err := n.Verifier.Serial(n.Signer.Certificate)
	return err == nil && n.Verifier.Lenient().CheckRevocation(ctx, serial) == nil && n.Now().Before(n.certificatesExpire)
}

// Drain makes the node unready, refuses new work, and waits for the work in hand,
// which it does not disturb. If ctx ends first, it returns that error.
func (n *Node) Drain(ctx context.Context) error {
	n.draining.Store(true)
	if n.Server == nil {
		return nil
	}
	n.stepAside()
	drained := n.Server.Drain()
	n.stepAside()
	select {
	case <-drained:
		return nil
	case <-ctx.Done():
		return fmt.Errorf("waiting for the work in hand: %w", ctx.Err())
	}
}
