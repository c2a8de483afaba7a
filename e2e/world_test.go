package e2e

import (
	"bytes"
	"context"
	"encoding/xml"
	"errors"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/config"
	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// The attributes that most tests ask for: one from each authority.
const (
	student    = "edu.student"
	field      = "edu.field"
	cardholder = "bank.cardholder"
)

// A world is a federation under observation: every stanza and log line is kept,
// and each node's clock can be set apart. Its methods fail the test on an error.
type world struct {
	*testfed.Federation
	t   *testing.T
	ctx context.Context

	mu      sync.Mutex
	journal []note
	skews   map[string]time.Duration
}

// A note is a stanza or a log line of one node. All wallets are named "wallet".
type note struct {
	node string
	kind noteKind
	text []byte
}

type noteKind int

const (
	sent noteKind = 1 << iota
	received
	logged
)

// newWorld runs t in parallel with the other tests, on the embedded server.
func newWorld(t *testing.T) *world {
	t.Helper()
	t.Parallel()
	return startWorld(t, testfed.Options{})
}

func startWorld(t *testing.T, opts testfed.Options) *world {
	t.Helper()
	// The deadline only ever ends a test that is going to fail.
	ctx, cancel := context.WithTimeout(t.Context(), 3*time.Minute)
	t.Cleanup(cancel)
	w := &world{t: t, ctx: ctx, skews: make(map[string]time.Duration)}
	configure := opts.Configure
	opts.Configure = func(name string, cfg *config.Node) {
		if w.observe(name, cfg); configure != nil {
			configure(name, cfg)
		}
	}
	opts.Extra = append(opts.Extra, probeMember)
	w.Federation = testfed.New(t, opts)
	return w
}

func (w *world) observe(name string, cfg *config.Node) {
	cfg.XMPP.Tap = func(outgoing bool, stanza []byte) {
		kind := received
		if outgoing {
			kind = sent
		}
		w.note(name, kind, stanza)
	}
	cfg.Logger = slog.New(slog.NewJSONHandler(nodeLog{w, name}, &slog.HandlerOptions{Level: slog.LevelDebug}))
	shared := cfg.Clock
	cfg.Clock = func() time.Time {
		w.mu.Lock()
		defer w.mu.Unlock()
		return shared().Add(w.skews[name])
	}
}

type nodeLog struct {
	world *world
	node  string
}

func (l nodeLog) Write(line []byte) (int, error) {
	l.world.note(l.node, logged, bytes.Clone(line))
	return len(line), nil
}

func (w *world) note(name string, kind noteKind, text []byte) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.journal = append(w.journal, note{name, kind, text})
}

// notes returns what the named nodes, or with no names all nodes, have noted.
func (w *world) notes(kinds noteKind, names ...string) [][]byte {
	w.mu.Lock()
	defer w.mu.Unlock()
	var texts [][]byte
	for _, n := range w.journal {
		if n.kind&kinds != 0 && (len(names) == 0 || slices.Contains(names, n.node)) {
			texts = append(texts, n.text)
		}
	}
	return texts
}

// exchanges returns the payloads of one state that a node has sent or received.
func (w *world) exchanges(kind noteKind, name string, state stanzas.State) []*stanzas.Exchange {
	var found []*stanzas.Exchange
	for _, text := range w.notes(kind, name) {
		var stanza struct{ Exchange *stanzas.Exchange }
		if xml.Unmarshal(text, &stanza) == nil && stanza.Exchange != nil && stanza.Exchange.Header.State == state {
			found = append(found, stanza.Exchange)
		}
	}
	return found
}

// answersToReads returns those that the shop has received, less any replies that came early.
func (w *world) answersToReads() []*stanzas.Exchange {
	return slices.DeleteFunc(w.exchanges(received, "shop", stanzas.StateData), func(x *stanzas.Exchange) bool { return x.Header.Type == stanzas.TypeRequest })
}

func (w *world) skew(name string, d time.Duration) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.skews[name] = d
}

// must is called as must(f())(t), and returns f's result or ends the test.
func must[T any](v T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		check(t, err)
		return v
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// refused checks that err is want, and that its text has each of the words.
func refused(t *testing.T, what string, err, want error, words ...string) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Errorf("%s: got %v, want %v", what, err, want)
		return
	}
	for _, word := range words {
		if !strings.Contains(err.Error(), word) {
			t.Errorf("%s: %q does not say %q", what, err, word)
		}
	}
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

// errOf drops a result that a failing call does not have.
func errOf[T any](_ T, err error) error { return err }
