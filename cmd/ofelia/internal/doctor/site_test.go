package doctor

import (
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/broker"
	"github.com/ofelia-federation/ofelia/internal/federation"
	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/internal/xmppserver"
)

const domain = "ofelia.localhost"

// A site is what `ofelia init` writes, with a private server for it.
type site struct {
	*federation.Federation
	server  *xmppserver.Server
	secrets []string
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// newSite makes the broker the owner of the PubSub service, unless cfg names another.
func newSite(t *testing.T, overBOSH bool, cfg xmppserver.Config) *site {
	t.Helper()
	written := federation.Site{Domain: domain, BOSH: "http://127.0.0.1:5280/http-bind", Component: "127.0.0.1:5347", OverBOSH: overBOSH}
	s := &site{Federation: must(federation.Init(t.TempDir(), "Coastal Health", "", written, federation.Hardware{}, time.Now))}
	names, logins := []string{"broker", "university", "shop"}, map[string]string{}
	for _, name := range names {
		link := must(load(s.file(name))).node.XMPP
		logins[link.Address], s.secrets = link.Secret, append(s.secrets, link.Secret)
		if cfg.PubSubOwner == "" {
			cfg.PubSubOwner = link.Address
		}
	}
	if cfg.Components = logins; overBOSH {
		cfg.Components, cfg.Accounts = nil, logins
	}
	s.server = testenv.XMPP(t, cfg)
	for _, name := range names {
		s.rewrite(name, name, written.BOSH, s.server.BOSHURL, written.Component, s.server.ComponentAddr)
	}
	return s
}

func (s *site) file(name string) string { return filepath.Join(s.Dir, federation.ConfigFile(name)) }

// rewrite saves a member's configuration under a name, with pairs of old and new text replaced.
func (s *site) rewrite(name, as string, pairs ...string) {
	text := strings.NewReplacer(pairs...).Replace(string(must(os.ReadFile(s.file(name)))))
	must(0, os.WriteFile(s.file(as), []byte(text), 0o600))
}

func (s *site) startBroker(t *testing.T) *broker.Broker {
	t.Helper()
	cfg := must(broker.LoadConfig(s.file("broker")))
	cfg.Logger = slog.New(slog.DiscardHandler)
	b := must(broker.Open(t.Context(), cfg))
	t.Cleanup(func() { _ = b.Close() })
	must(0, b.Start(t.Context()))
	return b
}

// expect examines a member. Each wanted finding is "status check: part of its text",
// and nothing else may fail or draw a warning.
func (s *site) expect(t *testing.T, name string, opts Options, wanted ...string) {
	t.Helper()
	var all []string
	met := make([]bool, len(wanted))
	for _, f := range Examine(t.Context(), s.file(name), opts).Findings {
		text := fmt.Sprintf("%s %s: %s %v", f.Status, f.Check, f.Message, f.Remedy)
		all = append(all, text)
		expected := f.Status == OK || f.Status == Unchecked
		for i, want := range wanted {
			if start, part, _ := strings.Cut(want, ": "); strings.HasPrefix(text, start+":") && strings.Contains(text, part) {
				met[i], expected = true, true
			}
		}
		if !expected {
			t.Errorf("unexpected: %s", text)
		}
		if slices.ContainsFunc(s.secrets, func(secret string) bool { return strings.Contains(text, secret) }) {
			t.Errorf("a finding of %s shows a secret", f.Check)
		}
	}
	if i := slices.Index(met, false); i >= 0 {
		t.Errorf("nothing like %q", wanted[i])
	}
	t.Log("\n" + strings.Join(all, "\n"))
}

// snapshot returns every file of the federation, and what is in it.
func (s *site) snapshot() map[string]string {
	files := map[string]string{}
	for _, pattern := range []string{"*", "*/*"} {
		for _, path := range must(filepath.Glob(filepath.Join(s.Dir, pattern))) {
			content, _ := os.ReadFile(path) // a directory has none
			files[path] = string(content)
		}
	}
	return files
}

func ahead(d time.Duration) func() time.Time { return func() time.Time { return time.Now().Add(d) } }
