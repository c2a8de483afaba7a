package main

import (
	"net/http/httptest"
	"os"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/ofelia-federation/ofelia/internal/signin/idtoken"
	"github.com/ofelia-federation/ofelia/internal/signin/provider"
)

// idtoken FILE SUBJECT CLIENT BROKER starts a provider at $ISSUER, and writes one of its ID tokens.
func scriptIDToken(ts *testscript.TestScript, _ bool, args []string) {
	server := httptest.NewUnstartedServer(nil)
	url := "http://" + server.Listener.Addr().String()
	issuer, err := provider.New(provider.Config{Issuer: url})
	ts.Check(err)
	server.Config.Handler = issuer
	server.Start()
	ts.Defer(server.Close)
	ts.Setenv("ISSUER", url)
	token, err := issuer.Mint(issuer.Claims(provider.Person{Subject: args[1], Claims: map[string]any{idtoken.BrokerClaim: args[3]}}, args[2]))
	ts.Check(err)
	ts.Check(os.WriteFile(ts.MkAbs(args[0]), []byte(token+"\n"), 0o600))
}
