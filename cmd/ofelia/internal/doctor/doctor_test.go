package doctor

import (
	"database/sql"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/internal/xmppserver"
)

var stopped = Options{Stopped: true}

func TestComponents(t *testing.T) {
	t.Parallel()
	s := newSite(t, false, xmppserver.Config{})

	t.Run("a new broker passes, and nothing is left behind", func(t *testing.T) {
		before := s.snapshot()
		s.expect(t, "broker", stopped, "ok settings", "ok database: no tables yet", "ok revocation", "ok wallets", "ok secret",
			"ok pubsub: keep 1000", "ok limits: a component", "ok limits: a client")
		if !maps.Equal(before, s.snapshot()) {
			t.Error("the federation's files changed")
		}
		// The server drops deleted nodes from its journal when it starts.
		must(0, s.server.Close())
		s.server = must(xmppserver.Start(t.Context(), s.server.Config()))
		for _, path := range must(filepath.Glob(filepath.Join(s.server.Config().Dir, "*"))) {
			if strings.Contains(string(must(os.ReadFile(path))), "ofelia-doctor") {
				t.Errorf("%s still has an account or a node", path)
			}
		}
	})
	t.Cleanup(func() { _ = s.server.Close() })
	t.Run("no broker", func(t *testing.T) { s.expect(t, "shop", stopped, "failed broker: ofelia broker serve") })

	b := s.startBroker(t)
	t.Run("a running component keeps its address", func(t *testing.T) {
		s.expect(t, "broker", Options{}, "unchecked secret: a process is attached", "ok broker: Coastal Health", "ok pubsub: closed", "ok database: key fits")
		s.expect(t, "broker", stopped, "failed secret: in spite of --stopped: a process is attached")
	})
	t.Run("an authority, from outside", func(t *testing.T) {
		s.expect(t, "university", Options{BOSH: s.server.BOSHURL}, "unchecked secret: may be running", "ok source", "ok broker", "ok clock: the broker", "ok revocation")
	})

	secure := httptest.NewUnstartedServer(http.NotFoundHandler())
	secure.StartTLS()
	defer secure.Close()
	for name, c := range map[string]struct {
		member string
		edit   []string
		opts   Options
		want   []string
	}{
		"misspelt setting":   {"shop", []string{"[trust]", "[trusts]"}, stopped, []string{"failed file: trusts"}},
		"wrong secret":       {"shop", []string{`secret = "`, `secret = "x`}, stopped, []string{"failed secret: component_secret"}},
		"another's key":      {"shop", []string{"shop/member.key", "broker/member.key"}, Options{}, []string{"failed certificates: not the one", "unchecked settings"}},
		"another's database": {"shop", []string{`path = "shop/state.db"`, `path = "broker/state.db"`}, Options{}, []string{"failed database: role broker"}},
		"open database":      {"shop", []string{`path = "shop/state.db"`, `path = "broker/state.db"`}, stopped, []string{"failed database", "failed secret: database open"}},
		"unknown component":  {"shop", []string{`address = "shop.`, `address = "shoe.`}, Options{}, []string{"failed settings: xmpp.address", "failed server: host-unknown"}},
		"missing source":     {"university", []string{"university.csv", "absent.csv"}, Options{}, []string{"failed source: absent.csv"}},
		"untrusted HTTPS":    {"shop", nil, Options{BOSH: secure.URL}, []string{"failed wallets: ca_file"}},
		"clock a bit ahead":  {"shop", nil, Options{Stopped: true, Clock: ahead(90 * time.Second)}, []string{"warning clock: ahead of the broker"}},
		"clock far ahead":    {"shop", nil, Options{Stopped: true, Clock: ahead(25 * day)}, []string{"failed clock", "warning revocation: goes stale"}},
		"near the end":       {"shop", nil, Options{Clock: ahead(720 * day)}, []string{"warning certificates: expires soon"}},
		"past the end":       {"shop", nil, Options{Clock: ahead(740 * day)}, []string{"failed certificates: ofelia ca renew"}},
	} {
		t.Run(name, func(t *testing.T) {
			s.rewrite(c.member, "edited", c.edit...)
			s.expect(t, "edited", c.opts, c.want...)
		})
	}
	t.Run("revoked", func(t *testing.T) {
		must(s.RevokeMember(trust.RevocationListLifetime, "university"))
		s.expect(t, "university", stopped, "failed revocation: member.crt is revoked", "failed revocation: class.crt is revoked")
	})
	t.Run("a key that anyone can read", func(t *testing.T) {
		want := "failed permissions: database.key"
		if runtime.GOOS == "windows" {
			want = "unchecked permissions"
		}
		must(0, os.Chmod(filepath.Join(s.Dir, "shop", "database.key"), 0o644))
		s.expect(t, "shop", Options{}, want)
	})
	t.Run("a database at rest is only read", func(t *testing.T) {
		must(0, b.Close())
		s.rewrite("broker", "edited", "broker/database.key", "university/database.key")
		before := s.snapshot()
		s.expect(t, "edited", Options{}, "failed database: does not unlock", "warning broker")
		if !maps.Equal(before, s.snapshot()) {
			t.Error("the federation's files changed")
		}
	})
}

func TestAnAccountIsTriedBesideItsService(t *testing.T) {
	t.Parallel()
	s := newSite(t, true, xmppserver.Config{})
	s.startBroker(t)
	s.expect(t, "broker", Options{}, "ok secret", "ok broker", "ok pubsub: keep 1000", "ok pubsub: closed")
	s.rewrite("shop", "shop", `secret = "`, `secret = "x`)
	s.expect(t, "shop", Options{}, "failed secret: prosodyctl adduser shop@"+domain)
}

func TestMariaDB(t *testing.T) {
	t.Parallel()
	dsn := testenv.MariaDB(t)
	s := newSite(t, false, xmppserver.Config{})
	s.rewrite("shop", "shop", `path = "shop/state.db"`, `dsn = "`+dsn+`"`)
	db := must(sql.Open("mysql", dsn))
	defer db.Close()

	must(db.Exec("SET GLOBAL innodb_flush_log_at_trx_commit = 2"))
	s.expect(t, "shop", Options{}, "ok database: no tables yet", "failed durability: revoked grant")
	must(db.Exec("SET GLOBAL innodb_flush_log_at_trx_commit = 1"))
	shop := must(load(s.file("shop")))
	must(0, must(shop.open(t.Context(), shop.node)).Close())
	s.expect(t, "shop", Options{}, "ok database: key fits", "ok durability")
	must(db.Exec("INSERT INTO schema_version (version_id, is_applied) VALUES (999, 1)"))
	s.expect(t, "shop", Options{}, "failed database: Upgrade")
}

func TestMisconfiguredProsody(t *testing.T) {
	t.Parallel()
	s := newSite(t, false, xmppserver.Config{Kind: xmppserver.Prosody, Edit: strings.NewReplacer(
		`c2s = { rate = "1gb/s" }`, `c2s = { rate = "10kb/s" }`,
		"component_stanza_size_limit = 512", "component_stanza_size_limit = 64",
		"pubsub_max_items = ", "pubsub_max_items = 256 -- ",
	).Replace})
	s.expect(t, "broker", stopped, "ok secret", "warning pubsub: only 256", "failed limits: component_stanza_size_limit", "failed limits: a client of "+domain+" is held to")
	if left := must(filepath.Glob(filepath.Join(s.server.Config().Dir, "*", "*", "*doctor*"))); len(left) > 0 {
		t.Errorf("left behind: %v", left)
	}
}

func TestStockEjabberd(t *testing.T) {
	t.Parallel()
	s := newSite(t, false, xmppserver.Config{Kind: xmppserver.Ejabberd, PubSubOwner: "someone." + domain, Edit: strings.NewReplacer(
		"262144\n    shaper: none", "262144\n    shaper: c2s_shaper",
		"registration_timeout: infinity", "shaper:\n  normal: {rate: 3000, burst_size: 20000}\nshaper_rules:\n  c2s_shaper: normal",
	).Replace})
	s.expect(t, "broker", stopped, "ok limits: a component", "failed limits: is held to about", "failed wallets: registration_timeout", "failed pubsub: access_createnode")
}
