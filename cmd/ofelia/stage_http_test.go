package main

import (
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/internal/xmppserver/daemon"
)

// port NAME sets a variable to a loopback address whose port is free.
func scriptPort(ts *testscript.TestScript, _ bool, args []string) {
	listener, err := daemon.Listen(0)
	ts.Check(err)
	ts.Setenv(args[0], listener.Addr().String())
	ts.Check(listener.Close())
}

// fetch URL prints a page.
func scriptFetch(ts *testscript.TestScript, _ bool, args []string) {
	response, err := http.Get(args[0])
	ts.Check(err)
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		ts.Fatalf("%s: %s", args[0], response.Status)
	}
	_, err = io.Copy(ts.Stdout(), response.Body)
	ts.Check(err)
}

// post URL posts nothing, and prints the status.
func scriptPost(ts *testscript.TestScript, _ bool, args []string) {
	response, err := http.Post(args[0], "", nil)
	ts.Check(err)
	defer response.Body.Close()
	_, err = io.WriteString(ts.Stdout(), response.Status)
	ts.Check(err)
}

// tls ROOT.pem puts $BOSH behind TLS, at $SECURE_BOSH, and writes the root to trust.
func scriptTLS(ts *testscript.TestScript, _ bool, args []string) {
	bosh, err := url.Parse(ts.Getenv("BOSH"))
	ts.Check(err)
	quiet := log.New(io.Discard, "", 0)
	server := httptest.NewUnstartedServer(&httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) { r.Out.URL = bosh }, ErrorLog: quiet})
	server.Config.ErrorLog = quiet
	server.StartTLS()
	ts.Defer(server.Close)
	ts.Setenv("SECURE_BOSH", server.URL)
	ts.Check(os.WriteFile(ts.MkAbs(args[0]), trust.CertificatePEM(server.Certificate()), 0o600))
}
