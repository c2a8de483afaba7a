package xmppserver_test

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"mellium.im/sasl"

	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/internal/xmppserver"
	"github.com/ofelia-federation/ofelia/internal/xmppserver/daemon"
)

const (
	shop  = "shop." + domain
	bank  = "bank." + domain
	alice = "alice@" + domain
)

func config(kind xmppserver.Kind) xmppserver.Config {
	return xmppserver.Config{
		Kind:       kind,
		Domain:     domain,
		Components: map[string]string{shop: "shop-secret", bank: "bank-secret"},
		Accounts:   map[string]string{alice: "alice-password"},
	}
}

func wantStartError(t *testing.T, cfg xmppserver.Config, want string) {
	t.Helper()
	s, err := xmppserver.Start(t.Context(), cfg)
	if err == nil {
		t.Fatalf("it started (and closed with %v), want an error about %q", s.Close(), want)
	}
	if !strings.Contains(err.Error(), want) {
		t.Errorf("got %q, want an error about %q", err, want)
	}
}

func TestLifeCycle(t *testing.T) {
	t.Parallel()
	forEachKind(t, func(t *testing.T, kind xmppserver.Kind) {
		first := testenv.XMPP(t, config(kind))
		connect(t, first).register("bob", "bob-password").wantAttr(t, "type", "result")
		attach(t, first, shop)

		cfg := first.Config()
		wantStartError(t, cfg, "another server is using")
		elsewhere := cfg
		elsewhere.Dir = t.TempDir()
		wantStartError(t, elsewhere, strconv.Itoa(cfg.ComponentPort))
		if kind != xmppserver.Embedded {
			wantSnippetInUse(t, cfg)
			if err := xmppserver.LoseThePortRace(t.Context(), elsewhere); !errors.Is(err, daemon.ErrPortInUse) {
				t.Errorf("a lost race for a port was reported as %v", err)
			}
		}

		if err := first.Close(); err != nil {
			t.Fatal(err)
		}
		cfg.Accounts[alice] = "changed"
		second := testenv.XMPP(t, cfg)
		if second.BOSHURL != first.BOSHURL || second.ComponentAddr != first.ComponentAddr {
			t.Errorf("moved to %s and %s", second.BOSHURL, second.ComponentAddr)
		}
		if !connect(t, second).authenticate(sasl.ScramSha1, "bob", "bob-password") {
			t.Error("a registered account was lost")
		}
		logIn(t, second, "alice", "phone")
		attach(t, second, shop)
	})
}

func wantSnippetInUse(t *testing.T, cfg xmppserver.Config) {
	t.Helper()
	name := map[xmppserver.Kind]string{xmppserver.Prosody: "prosody.cfg.lua", xmppserver.Ejabberd: "ejabberd.yml"}[cfg.Kind]
	running, errRead := os.ReadFile(filepath.Join(cfg.Dir, name))
	snippet, err := xmppserver.Snippet(cfg.Kind, cfg)
	if err := errors.Join(errRead, err); err != nil {
		t.Fatal(err)
	}
	// Only ejabberd's port for plain clients differs.
	before, after, _ := strings.Cut(snippet, "port: 5222\n")
	if !strings.Contains(string(running), before) || !strings.HasSuffix(string(running), after) {
		t.Errorf("the server runs on\n%s\nbut operators get\n%s", running, snippet)
	}
	if !strings.Contains(snippet, alice) || strings.Contains(snippet, cfg.Accounts[alice]) {
		t.Errorf("want accounts named without their passwords in\n%s", snippet)
	}
}

func TestBusyBOSHPortFreesTheRest(t *testing.T) {
	l, err := daemon.Listen(0)
	if err != nil {
		t.Fatal(err)
	}
	defer l.Close()
	cfg := config(xmppserver.Embedded)
	cfg.Dir, cfg.BOSHPort = t.TempDir(), daemon.Port(l)
	wantStartError(t, cfg, "free that port")
	cfg.BOSHPort = 0
	testenv.XMPP(t, cfg)
}

func TestContextBoundsStartUp(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	cfg := config(xmppserver.Embedded)
	cfg.Dir = t.TempDir()
	if _, err := xmppserver.Start(ctx, cfg); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestBadConfig(t *testing.T) {
	type cfg = xmppserver.Config
	for want, spoil := range map[string]func(*cfg){
		"unknown XMPP server":   func(c *cfg) { c.Kind = "other" },
		"no directory":          func(c *cfg) { c.Dir = "" },
		`domain ""`:             func(c *cfg) { c.Domain = "" },
		`domain "a\"b"`:         func(c *cfg) { c.Domain = `a"b` },
		`component "Shop.test"`: func(c *cfg) { c.Components["Shop.test"] = "s" },
		`component "a@b.test"`:  func(c *cfg) { c.Components["a@b.test"] = "s" },
		"a domain of its own":   func(c *cfg) { c.Components[domain] = "s" },
		"not empty":             func(c *cfg) { c.Components[shop] = "" },
		"control characters":    func(c *cfg) { c.Accounts[alice] = "a\nb" },
		"name@" + domain:        func(c *cfg) { c.Accounts["bob@other.localhost"] = "p" },
		"between 0 and":         func(c *cfg) { c.BOSHPort = 70000 },
		"cannot share port":     func(c *cfg) { c.BOSHPort, c.ComponentPort = 9, 9 },
	} {
		c := config(xmppserver.Embedded)
		c.Dir = t.TempDir()
		spoil(&c)
		wantStartError(t, c, want)
	}
}

func TestSnippetDefaults(t *testing.T) {
	for _, kind := range []xmppserver.Kind{xmppserver.Prosody, xmppserver.Ejabberd} {
		text, err := xmppserver.Snippet(kind, config(""))
		if err != nil || !strings.Contains(text, "5347") || !strings.Contains(text, "5280") || strings.Contains(text, "private") {
			t.Errorf("%s: %v\n%s", kind, err, text)
		}
		if _, err := xmppserver.Snippet(kind, xmppserver.Config{Domain: "a\nb"}); err == nil {
			t.Errorf("%s: a bad domain was accepted", kind)
		}
	}
	if _, err := xmppserver.Snippet(xmppserver.Embedded, config("")); err == nil {
		t.Error("the embedded server has no configuration, yet one was written")
	}
}
