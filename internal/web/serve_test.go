package web_test

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/config"
	"github.com/ofelia-federation/ofelia/internal/web"
)

func TestListenRefusesWhatIsUnsafeOrUnclear(t *testing.T) {
	const local, public = "127.0.0.1:0", "https://id.example"
	for _, c := range []struct {
		cfg  config.Web
		want string
	}{
		{config.Web{Listen: ":0", URL: public}, "plain HTTP"},
		{config.Web{Listen: "8080", URL: public}, "host and port"},
		{config.Web{Listen: local}, "web.url"},
		{config.Web{Listen: local, URL: "http://id.example"}, "web.url"},
		{config.Web{Listen: local, URL: public + "/a/../b"}, "web.url"},
		{config.Web{Listen: local, URL: public + "/{a}"}, "web.url"},
		{config.Web{Listen: local, URL: "http://localhost", BehindProxy: true}, "must begin with https"},
		{config.Web{Listen: local, URL: public, Key: "web.key"}, "set both"},
		{config.Web{Listen: local, URL: public, Certificate: "absent.pem", Key: "web.key"}, "absent.pem"},
	} {
		if _, err := web.Listen(c.cfg, t.TempDir()); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%+v: got %v, want an error with %q", c.cfg, err, c.want)
		}
	}
}

// certify writes a new certificate and its key into one file, and returns a client that believes it alone.
func certify(t *testing.T, path string, modified time.Time) *http.Client {
	t.Helper()
	key, keyErr := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	template := &x509.Certificate{IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, NotAfter: time.Now().Add(time.Hour)}
	certificate, certificateErr := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	private, privateErr := x509.MarshalPKCS8PrivateKey(key)
	both := append(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private})...)
	if err := errors.Join(keyErr, certificateErr, privateErr, os.WriteFile(path, both, 0o600), os.Chtimes(path, modified, modified)); err != nil {
		t.Fatal(err)
	}
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(both)
	return &http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}, ForceAttemptHTTP2: true, DisableKeepAlives: true}}
}

func TestServeFollowsARenewedCertificateAndStops(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "web.pem")
	client := certify(t, path, time.Unix(1e9, 0))
	listener, err := web.Listen(config.Web{Listen: "127.0.0.1:0", URL: "https://id.example", Certificate: "web.pem", Key: "web.pem"}, dir)
	if err != nil {
		t.Fatal(err)
	}
	ctx, stop := context.WithCancel(t.Context())
	served := make(chan error)
	go func() { served <- web.Serve(ctx, listener, http.NotFoundHandler(), slog.Default()) }()
	fetch := func(when string) {
		response, err := client.Get("https://" + listener.Addr().String())
		if err != nil {
			t.Fatalf("%s: %v", when, err)
		}
		if response.Body.Close(); response.ProtoMajor != 2 {
			t.Errorf("%s: served over %s", when, response.Proto)
		}
	}
	fetch("at first")
	if err := os.WriteFile(path, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	fetch("halfway through the renewal")
	client = certify(t, path, time.Unix(2e9, 0))
	fetch("after it")
	stop()
	if err := <-served; err != nil {
		t.Error(err)
	}
}
