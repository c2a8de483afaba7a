package compat

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/aa"
	"github.com/ofelia-federation/ofelia/broker"
	"github.com/ofelia-federation/ofelia/component"
	"github.com/ofelia-federation/ofelia/config"
	"github.com/ofelia-federation/ofelia/events"
	"github.com/ofelia-federation/ofelia/internal/federation"
	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/internal/xmppserver"
	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/rp/gateway"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

// The fixtures hold these, so none may change.
const (
	domain = "ofelia.localhost"
	// A wallet remembers where its server is, so the port is fixed, and worlds run one at a time.
	boshPort   = 25281
	passphrase = "a fixture's passphrase"
	// The account of Inês's first persona.
	account, password = "ines@" + domain, "a fixture's password"
)

func address(name string) string { return name + "." + domain }

// A world runs a federation from its directory. Its methods fail the test on an error.
type world struct {
	story
	t     *testing.T
	ctx   context.Context
	dir   string
	clock *testenv.Clock
	// dsn, if set, holds the services' tables in place of their SQLite files.
	dsn string
	tap func(sent bool, stanza []byte)

	server               *xmppserver.Server
	broker               *broker.Broker
	university, hospital *aa.Authority
	shop, medic          *rp.Party
	running              []io.Closer
}

func newWorld(t *testing.T, now time.Time) *world {
	// The deadline only ever ends a test that is going to fail.
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	w := &world{t: t, ctx: ctx, dir: t.TempDir(), clock: testenv.NewClock(now)}
	t.Cleanup(func() {
		cancel()
		w.stop()
	})
	return w
}

// in returns the same world for a subtest.
func (w *world) in(t *testing.T) *world {
	sub := *w
	sub.t, sub.running = t, nil
	t.Cleanup(sub.stop)
	return &sub
}

func (w *world) path(name string) string { return filepath.Join(w.dir, filepath.FromSlash(name)) }

func (w *world) stop() {
	for _, c := range slices.Backward(w.running) {
		_ = c.Close() // a test may have closed it already
	}
	w.running = nil
}

// run is called as run[T](w)(open()), and has stop close what was opened.
func run[T io.Closer](w *world) func(T, error) T {
	return func(opened T, err error) T {
		w.t.Helper()
		check(w.t, err)
		w.running = append(w.running, opened)
		return opened
	}
}

func (w *world) site() *federation.Site {
	return must(must(federation.Open(w.dir, w.clock.Now))(w.t).Site())(w.t)
}

func (w *world) startServer() {
	w.t.Helper()
	cfg := xmppserver.Config{
		Kind: xmppserver.Embedded, Dir: w.path("server"), Domain: domain, BOSHPort: boshPort,
		Components: w.site().Secrets, Accounts: map[string]string{account: password}, PubSubOwner: address("broker"),
	}
	testenv.Eventually(w.t, "the XMPP server to start on the port that the wallets remember", func() bool {
		server, err := xmppserver.Start(w.ctx, cfg)
		if w.server = server; err != nil {
			w.t.Log(err)
		}
		return err == nil
	})
	w.running = append(w.running, w.server)
}

// attach changes only what a recording cannot know: the time, and where the servers are.
func (w *world) attach(name string, cfg *config.Node) {
	cfg.Clock, cfg.Logger = w.clock.Now, slog.New(slog.DiscardHandler)
	cfg.XMPP.Component, cfg.XMPP.Tap = w.server.ComponentAddr, w.tap
	if w.dsn != "" {
		cfg.Database.Path, cfg.Database.DSN, cfg.Database.TablePrefix = "", w.dsn, name+"_"
	}
}

func (w *world) startServices() {
	w.t.Helper()
	cfg := must(broker.LoadConfig(w.path("broker.toml")))(w.t)
	w.attach("broker", &cfg.Node)
	w.broker = run[*broker.Broker](w)(broker.Open(w.ctx, cfg))
	check(w.t, w.broker.Start(w.ctx))
	w.university, w.hospital = w.authority("university"), w.authority("hospital")
}

func (w *world) authorityConfig(name string) aa.Config {
	w.t.Helper()
	cfg := must(aa.LoadConfig(w.path(name + ".toml")))(w.t)
	w.attach(name, &cfg.Node)
	return cfg
}

func (w *world) authority(name string) *aa.Authority {
	w.t.Helper()
	a := run[*aa.Authority](w)(aa.Open(w.ctx, w.authorityConfig(name)))
	check(w.t, a.Start(w.ctx))
	return a
}

func (w *world) startParties() { w.shop, w.medic = w.party("shop"), w.party("medic") }

func (w *world) party(name string) *rp.Party {
	w.t.Helper()
	cfg := must(rp.LoadConfig(w.path(name + ".toml")))(w.t)
	w.attach(name, &cfg.Node)
	return run[*rp.Party](w)(rp.Open(w.ctx, cfg))
}

func (w *world) source(name string, beside *rp.Party) *events.Client {
	w.t.Helper()
	cfg := must(events.LoadConfig(w.path(name + ".toml")))(w.t)
	w.attach(name, &cfg.Node)
	cfg.Beside = beside
	return run[*events.Client](w)(events.Open(w.ctx, cfg))
}

func (w *world) gateway() *gateway.Gateway {
	w.t.Helper()
	cfg := must(gateway.LoadConfig(w.path("gateway.toml")))(w.t)
	w.attach("gateway", &cfg.Node)
	return run[*gateway.Gateway](w)(gateway.Open(w.ctx, cfg))
}

func (w *world) wallet(name string) *walletsim.Wallet {
	w.t.Helper()
	cfg := walletsim.Config{Dir: w.path("wallets/" + name), Passphrase: passphrase, Clock: w.clock.Now, Logger: slog.New(slog.DiscardHandler)}
	if cfg.XMPP.Tap = w.tap; name == "ines" {
		cfg.XMPP.Address, cfg.XMPP.Secret = account, password
	}
	return run[*walletsim.Wallet](w)(walletsim.Open(w.ctx, cfg))
}

// dial connects at the address of a member that is not running, or at Inês's account.
func (w *world) dial(from string) *component.Conn {
	w.t.Helper()
	cfg := component.Config{Address: from, Secret: w.site().Secrets[from], Component: w.server.ComponentAddr, Tap: w.tap}
	if strings.Contains(from, "@") {
		cfg.Secret, cfg.Component, cfg.BOSH = password, "", w.server.BOSHURL
	}
	return run[*component.Conn](w)(component.Dial(w.ctx, cfg, component.Options{}))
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

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func refused(t *testing.T, what string, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Errorf("%s: got %v, want %v", what, err, want)
	}
}

// errOf drops a result that a failing call does not have.
func errOf[T any](_ T, err error) error { return err }
