package e2e

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/ofelia-federation/ofelia/config"
	"github.com/ofelia-federation/ofelia/internal/signin/provider"
	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/internal/web/webtest"
	"github.com/ofelia-federation/ofelia/stanzas"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

// signInPages are the broker's and the university's, on two ports of one host.
// Their provider has another host name, so the browser comes back from another site.
type signInPages struct {
	*world
	broker, university string
	people             atomic.Pointer[[]provider.Person]
}

func (w *world) serveSignInPages() *signInPages {
	serve := func() (*http.ServeMux, string) {
		mux := http.NewServeMux()
		server := httptest.NewServer(mux)
		w.t.Cleanup(server.Close)
		return mux, server.URL
	}
	brokerMux, brokerURL := serve()
	universityMux, universityURL := serve()
	providerMux, issuer := serve()
	issuer = strings.Replace(issuer, "127.0.0.1", "localhost", 1)
	s := &signInPages{world: w, broker: brokerURL, university: universityURL}
	providerMux.Handle("/", must(provider.New(provider.Config{
		Issuer: issuer, Now: w.Clock.Now, People: func() []provider.Person { return *s.people.Load() },
		Clients: []provider.Client{
			{ID: "broker", Name: "the broker", RedirectURL: brokerURL + "/callback"},
			{ID: "university", Name: "the university", RedirectURL: universityURL + "/callback"},
		},
	}))(w.t))

	w.BrokerConfig.Web, w.BrokerConfig.SignIn = &config.Web{URL: brokerURL}, &config.SignIn{Issuer: issuer, ClientID: "broker"}
	w.restartBroker()
	brokerMux.Handle("/", must(w.Broker.Pages())(w.t))
	cfg := &w.University.Config
	cfg.Web, cfg.SignIn, cfg.Portal = &config.Web{URL: universityURL}, &config.SignIn{Issuer: issuer, ClientID: "university", SubjectClaim: "uid"}, true
	w.restart(w.University)
	universityMux.Handle("/", must(w.University.Pages())(w.t))
	return s
}

// register gives the provider what it should know of the student's wallet.
func (s *signInPages) register(wallet walletsim.Claims) {
	claims := map[string]any{"uid": "student"}
	check(s.t, json.Unmarshal(must(json.Marshal(wallet))(s.t), &claims))
	s.people.Store(&[]provider.Person{{Subject: "u-481", Name: "<b>Inês</b>", Claims: claims}})
}

func shownLink(b *webtest.Browser) string {
	return webtest.Eval[string](b, "#code", `e.querySelector(".link").textContent`)
}

func (s *signInPages) enrolInBrowser(b *webtest.Browser, wallet *testfed.Wallet) walletsim.Scanned {
	scanned := must(wallet.Scan(s.ctx, shownLink(b)))(s.t)
	b.Type("#pairing-code", scanned.PairingCode+"\n")
	b.Expect("#enrolled")
	check(s.t, wallet.AwaitPairing(s.ctx, scanned))
	return scanned
}

func TestSigningInPinsEnrolmentInBrowser(t *testing.T) {
	s := newWorld(t).serveSignInPages()
	const signIn = "name=Sign in as <b>Inês</b>"
	own, unset, stranger := must(s.EmptyWallet(s.ctx))(t), must(s.EmptyWallet(s.ctx))(t), s.enrolAt("")
	must(stranger.Claims(s.ctx))(t) // it has a wallet key, but not hers
	s.register(must(own.Claims(s.ctx))(t))

	b := webtest.Open(t, s.broker)
	b.Expect("#people", "the broker")
	b.Audit("provider")
	b.Press(signIn)
	b.Expect("#pinned")
	b.Audit("signed-in")
	refused(t, "another wallet at the broker", errOf(unset.Scan(s.ctx, shownLink(b))), stanzas.Invalid, "with the key")
	equal(t, "a recovery phrase is shown", s.enrolInBrowser(b, own).RecoveryPhrase != "", true)
	b.Press("name=Your account")
	b.Expect(".wallet .badge", "Active")

	// Her session at the broker is none at the university.
	claims := must(own.Claims(s.ctx))(t)
	s.register(walletsim.Claims{Key: claims.Key})
	b.Load(s.university)
	b.Press(signIn)
	byKey := shownLink(b)
	refused(t, "another key at the university", errOf(stranger.Scan(s.ctx, byKey)), stanzas.Invalid, "with the key")

	s.register(claims)
	b.Press("name=Sign out")
	b.Expect("#notice", "You have signed out")
	b.Audit("signed-out")
	b.Press("name=Sign in again")
	b.Press(signIn)
	equal(t, "new claims get a new code", shownLink(b) != byKey, true)
	refused(t, "another account at the university", errOf(stranger.Scan(s.ctx, shownLink(b))), stanzas.Invalid, "with the XMPP address")
	s.enrolInBrowser(b, own)
	s.reads(s.grant(own, field), field, "Cartography")

	b.Load(s.broker + "/account/")
	b.Expect("#heading", "Signed in as <b>Inês</b>")
	webtest.Visit(t, s.university+"/portal/").Get().Want(http.StatusOK, "Quillhaven Polytechnic")
}
