package gateway_test

import (
	"fmt"
	"net/http"
	"testing"

	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/internal/web/webtest"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

const openIDDirectives = `
OIDCProviderMetadataURL %s/.well-known/openid-configuration
OIDCClientID library
OIDCClientSecret %q
OIDCRedirectURI ${URL}/members/callback
OIDCScope "openid profile student"
OIDCPKCEMethod S256
OIDCCryptoPassphrase "for this test alone"
<Location /members>
  AuthType openid-connect
  Require claim is_student:true
</Location>
`

const membersPage = `<!doctype html><title>Members</title><link rel="icon" href="data:,">
<p id="member"><!--#echo encoding="none" var="OIDC_CLAIM_birthdate" -->, <!--#echo var="OIDC_CLAIM_field" --></p>
<p id="token"><!--#echo var="OIDC_access_token" --></p>
<a href="callback?logout=${URL}/">Log out</a>`

func TestApacheWithOpenID(t *testing.T) {
	s := newStage(t, testfed.Options{})
	site := testenv.Apache(t, testenv.ApacheSite{
		Modules:    []string{"auth_openidc"},
		Directives: fmt.Sprintf(openIDDirectives, s.url, clientSecret),
		Files: map[string]string{
			"www/index.html":         `<!doctype html><title>Library</title><link rel="icon" href="data:,"><a id="door" href="members/">Members</a>`,
			"www/members/index.html": membersPage,
		},
	})
	library := &s.cfg.Gateway.Clients[0]
	library.RedirectURIs, library.PostLogoutURIs = []string{site + "/members/callback"}, []string{site + "/"}
	library.BackChannelLogoutURI = site + "/members/callback?logout=backchannel"
	s.open(t)
	p, b := s.person(t), webtest.Open(t, site)

	scan := func() string {
		b.Expect("#waiting", "The <Quiet> Library")
		scanned, err := s.wallet.Scan(t.Context(), webtest.Eval[string](b, "#code", `e.querySelector(".link").textContent`))
		noError(t, err)
		return scanned.ID
	}
	signIn := func(beforeTyping func()) (string, reply) {
		approved, err := s.wallet.Approve(t.Context(), scan(), walletsim.Approval{})
		noError(t, err)
		b.Expect("#scanned")
		beforeTyping()
		b.Type("#pairing-code", approved.PairingCode+"\n")
		b.Expect("#member", "2003-04-17, Cartography")
		tokens := reply{fields: map[string]any{"access_token": b.Text("#token")}}
		same(t, "UserInfo", p.userInfo(tokens).text("name"), "Inês Valadão")
		return approved.ID, tokens
	}

	b.Press("#door")
	noError(t, s.wallet.Deny(t.Context(), scan()))
	b.Expect("#denied", "The request was declined")
	b.Press("name=Show a new code")
	request, tokens := signIn(func() { b.Audit("gateway-sign-in") })

	noError(t, s.wallet.Revoke(t.Context(), request))
	same(t, "UserInfo after the revoke", p.userInfo(tokens).status, http.StatusUnauthorized)
	testenv.Eventually(t, "Apache's own session to end", func() bool {
		b.Load(site + "/members/?again")
		return webtest.Eval[bool](b, "body", `!e.querySelector("#member")`)
	})

	_, tokens = signIn(func() {})
	b.Press("name=Log out")
	b.Expect("#door")
	same(t, "UserInfo after logging out", p.userInfo(tokens).status, http.StatusUnauthorized)

	b.Press("#door")
	_, tokens = signIn(func() {})
	b.Load(s.url + "/logout?client_id=library&post_logout_redirect_uri=" + site + "/")
	b.Expect("#asking")
	b.Audit("gateway-sign-out")
	b.Press("name=Sign out")
	b.Expect("#door")
	same(t, "UserInfo after signing out", p.userInfo(tokens).status, http.StatusUnauthorized)
}
