package component

import (
	"crypto/tls"
	"encoding/pem"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"testing"

	"github.com/ofelia-federation/ofelia/internal/xmppserver"
)

func TestValidate(t *testing.T) {
	const account, valid = "user@" + domain, ""
	for _, c := range []struct {
		cfg     Config
		mention string
	}{
		{Config{Address: node, Component: "127.0.0.1:5347"}, valid},
		{Config{Address: node, Component: "[::1]:5347"}, valid},
		{Config{Address: node, Component: "xmpp.test:5347", TLS: true}, valid},
		{Config{Address: node, Component: "xmpp.test:5347", AllowPlaintext: true}, valid},
		{Config{Address: account, BOSH: "http://LocalHost:5280/http-bind"}, valid},
		{Config{Address: account, BOSH: "https://xmpp.test/http-bind"}, valid},
		{Config{Address: account, BOSH: "http://xmpp.test/http-bind", AllowPlaintext: true}, valid},
		{Config{Address: node, Component: "localhost:1", Replica: "one." + node}, valid},
		{Config{Address: node, Component: "localhost:1", Standby: true}, valid},

		{Config{Address: node, Component: "localhost:1", Replica: node}, "other than the address"},
		{Config{Address: node, Component: "localhost:1", Replica: account}, "must be a domain"},
		{Config{Address: node, Component: "localhost:1", Replica: "one." + node, Standby: true}, "not both"},
		{Config{Address: account, BOSH: "http://localhost/", Standby: true}, "only a component"},
		{Config{Address: node, Component: "xmpp.test:5347"}, "needs TLS"},
		{Config{Address: node, Component: "192.0.2.1:5347"}, "needs TLS"},
		{Config{Address: node, Component: "0.0.0.0:5347"}, "needs TLS"},
		{Config{Address: account, BOSH: "http://127.0.0.1.xmpp.test/"}, "needs TLS"},
		{Config{Address: account, BOSH: "http://localhost.xmpp.test/"}, "needs TLS"},
		{Config{Address: account, BOSH: "http://localhost@xmpp.test/"}, "user name"},
		{Config{Address: account, BOSH: "http://localhost/", TLS: true}, "https URL"},
		{Config{Address: account, BOSH: "localhost:5280"}, "not an HTTP URL"},
		{Config{Address: account, BOSH: "http://%zz"}, "not an HTTP URL"},
		{Config{Address: node, Component: "localhost"}, "host:port"},
		{Config{Address: node, Component: ":5347"}, "host:port"},
		{Config{Address: node, Component: "localhost:70000"}, "host:port"},
		{Config{Address: node}, "exactly one"},
		{Config{Address: node, Component: "localhost:1", BOSH: "http://localhost/"}, "exactly one"},
		{Config{Address: account, Component: "localhost:1"}, "is an account"},
		{Config{Address: node, BOSH: "http://localhost/"}, "is a domain"},
		{Config{Address: account + "/phone", BOSH: "http://localhost/"}, "bare"},
		{Config{Address: "a'b.test", Component: "localhost:1"}, "bare"},
		{Config{Component: "localhost:1"}, "address is missing"},
	} {
		c.cfg.Secret = secret
		if err := c.cfg.Validate(); c.mention != valid {
			wantError(t, err, "", c.mention)
		} else if err != nil {
			t.Error(err)
		}
	}
	wantError(t, Config{Address: node, Component: "localhost:1"}.Validate(), "", "secret is missing")
}

func TestLoopbackIsNeverProxied(t *testing.T) {
	proxy := proxyUnlessLoopback(http.ProxyURL(&url.URL{Host: "proxy.test"}))
	for host, want := range map[string]bool{"LOCALHOST:1": false, "[::1]:1": false, "xmpp.test": true} {
		if via, err := proxy(&http.Request{URL: &url.URL{Host: host}}); err != nil || (via != nil) != want {
			t.Errorf("proxy for %s = %v, %v", host, via, err)
		}
	}
}

func TestTLS(t *testing.T) {
	plain := network{startServer(t, xmppserver.Embedded), true}
	target, err := url.Parse(plain.BOSHURL)
	if err != nil {
		t.Fatal(err)
	}
	front := httptest.NewTLSServer(&httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) {
		r.SetURL(&url.URL{Scheme: target.Scheme, Host: target.Host})
	}})
	t.Cleanup(front.Close)
	roots := filepath.Join(t.TempDir(), "roots.pem")
	if err := os.WriteFile(roots, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: front.Certificate().Raw}), 0o600); err != nil {
		t.Fatal(err)
	}

	overBOSH := plain.config("alice")
	overBOSH.BOSH = front.URL + target.Path
	asComponent, _ := servePuppets(t, tls.NewListener(listenOnLoopback(t), front.TLS), "")
	asComponent.TLS = true
	for _, cfg := range []Config{overBOSH, asComponent} {
		_, err := Dial(t.Context(), cfg, Options{})
		wantError(t, err, "", "ca_file")
		cfg.CAFile = roots
		if !mustDial(t, cfg, Options{}, testTiming()).Online() {
			t.Errorf("%s is offline", cfg.Address)
		}
	}
	overBOSH.CAFile = "config_test.go"
	wantError(t, Register(t.Context(), overBOSH), "", "holds no certificate")
}
