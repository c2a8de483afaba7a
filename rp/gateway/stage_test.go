package gateway_test

import (
	"bytes"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/rp/gateway"
	"github.com/ofelia-federation/ofelia/stanzas"
)

const (
	clientSecret   = "a secret for every client of the tests"
	nativeCallback = "org.example.pocket:/callback"
)

// A stage is a federation whose shop is a gateway, with clients and a student's wallet.
type stage struct {
	*testfed.Federation
	cfg     gateway.Config
	url     string
	running atomic.Pointer[gateway.Gateway]
	wallet  *testfed.Wallet
	log     lockedBuffer
	// secrets are the codes and tokens that clients have been given.
	secrets sync.Map
	// logouts are the logout tokens that have arrived, unless deaf is set, and missed counts the others.
	logouts sync.Map
	deaf    atomic.Bool
	missed  atomic.Int32
}

type lockedBuffer struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (b *lockedBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}

func (b *lockedBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.String()
}

func noError(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func same[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("%s: got %v, want %v", what, got, want)
	}
}

func callback(client string) string { return "https://" + client + ".example/callback" }

// newStage leaves the gateway for [stage.open].
func newStage(t *testing.T, opts testfed.Options) *stage {
	s := &stage{Federation: testfed.New(t, opts)}
	noError(t, s.Shop.Close())
	s.University.Data.Set("student", "address", map[string]any{"locality": "Quillhaven"})
	var err error
	s.wallet, err = s.Wallet(t.Context(), "student", s.University)
	noError(t, err)

	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if g := s.running.Load(); g != nil {
			g.Handler().ServeHTTP(w, r)
		}
	}))
	t.Cleanup(func() { s.close(t) })
	t.Cleanup(server.Close)
	listener := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if s.deaf.Load() {
			s.missed.Add(1)
			w.WriteHeader(http.StatusBadGateway)
			return
		}
		s.logouts.Store(r.PostFormValue("logout_token"), true)
	}))
	t.Cleanup(listener.Close)

	secretFile := filepath.Join(t.TempDir(), "secret")
	noError(t, os.WriteFile(secretFile, []byte(clientSecret+"\n"), 0o600))
	client := func(id, name, sector string) gateway.Client {
		return gateway.Client{
			ID: id, Name: name, Sector: sector, SecretFile: secretFile, Scopes: []string{"profile", "address", "student", "nickname", "card"},
			RedirectURIs: []string{callback(id)}, PostLogoutURIs: []string{"https://" + id + ".example/bye"}, BackChannelLogoutURI: listener.URL,
		}
	}
	s.url, s.cfg.Config, s.cfg.Web.URL = server.URL, s.Shop.Config, server.URL
	s.cfg.Logger = slog.New(slog.NewTextHandler(&s.log, &slog.HandlerOptions{Level: slog.LevelDebug}))
	s.cfg.Gateway.Clients = []gateway.Client{
		client("library", "The <Quiet> Library", "campus"), client("canteen", "Canteen", "campus"), client("forum", "Forum", ""),
		{ID: "app", Name: "Pocket", Public: true, RedirectURIs: []string{callback("app"), nativeCallback}},
	}
	s.cfg.Gateway.Scopes = map[string]gateway.Scope{
		"student": {
			Claims: map[string]string{"is_student": "edu.student", "field": "edu.field"}, Required: []string{"is_student"},
			Terms: stanzas.Terms{Reason: "For the discount."}, LifetimeSeconds: 7 * 24 * 60 * 60,
		},
		"card":     {Claims: map[string]string{"card": "bank.card_brand"}},
		"nickname": {Claims: map[string]string{"nickname": "nickname"}, SelfAsserted: []string{"nickname"}},
	}
	return s
}

func (s *stage) open(t *testing.T) {
	t.Helper()
	g, err := gateway.Open(t.Context(), s.cfg)
	noError(t, err)
	s.running.Store(g)
}

func (s *stage) close(t *testing.T) {
	t.Helper()
	if g := s.running.Swap(nil); g != nil {
		noError(t, g.Close())
	}
}
