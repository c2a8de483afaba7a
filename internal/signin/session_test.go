package signin_test

import (
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/config"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/signin"
)

func TestASessionOpensAtAnyReplicaUntilItExpires(t *testing.T) {
	r := newRig(t)
	b := r.browser()
	callback := b.callback("/")
	r.restart()
	b.land(callback).want(http.StatusOK)
	r.restart()
	r.now = r.now.Add(30*time.Minute - time.Second)
	b.get(r.url+"/").want(http.StatusOK, "subject=u-481;")
	r.now = r.now.Add(time.Second)
	b.wantSignedOut()
	b.send(http.MethodPost, r.url+"/?do=issue", nil).want(http.StatusForbidden)
	b.signIn().want(http.StatusOK)
}

func TestASessionOpensNowhereElse(t *testing.T) {
	r := newRig(t)
	b, site := r.browser(), must(url.Parse(r.url+"/"))
	b.signIn().want(http.StatusOK)
	cookie := b.client.Jar.Cookies(site)[0]
	opens := func(cookie string) bool {
		request := httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/", nil)
		request.Header.Set("Cookie", cookie)
		_, ok := r.site.SignedIn(request)
		return ok
	}
	if !opens(cookie.String()) || opens(cookie.String()+"AAAA") || opens(cookie.Name+"=") {
		t.Error("only the cookie as it was set should open")
	}
	key, web, signIn := r.service.Key, *r.settings.Web, *r.settings.SignIn
	for name, change := range map[string]func(){
		"key":           func() { r.service.Key = seal.NewSecret() },
		"port":          func() { r.settings.Web.URL = "http://127.0.0.1:1/id" },
		"issuer":        func() { r.settings.SignIn.Issuer += "/other" },
		"subject claim": func() { r.settings.SignIn.SubjectClaim = "uid" },
	} {
		r.service.Key, *r.settings.Web, *r.settings.SignIn = key, web, signIn
		change()
		if r.restart(); opens(cookie.String()) {
			t.Errorf("it opens under another %s", name)
		}
	}
}

func TestSigningOut(t *testing.T) {
	r := newRig(t)
	b := r.browser()
	b.signIn().want(http.StatusOK)
	b.send(http.MethodPost, r.url+"/sign-out", http.Header{"Sec-Fetch-Site": {"cross-site"}}).want(http.StatusForbidden)
	b.land(r.url+"/sign-out").want(http.StatusOK, "subject=u-481;") // a link cannot do it
	b.get(b.send(http.MethodPost, r.url+"/sign-out", nil).next).want(http.StatusOK, "You have signed out", `href="/id/sign-in"`)
	b.wantSignedOut()
	if prompt := param(b.get(r.url+"/sign-in").next, "prompt"); prompt != "login" {
		t.Errorf("signing in again has the prompt %q", prompt)
	}
}

func TestCookiesBehindAProxyAreForHTTPSAndOneHost(t *testing.T) {
	r := newRig(t)
	r.settings.Web.URL = "https://id.example/id"
	r.restart()
	c := r.browser().get(r.url + "/").want(http.StatusSeeOther).cookies[0]
	if !strings.HasPrefix(c.Name, "__Host-") || !c.Secure || !c.HttpOnly || c.Path != "/" || c.SameSite != http.SameSiteLaxMode {
		t.Errorf("got the cookie %v", c)
	}
}

func TestBadSettingsNameTheField(t *testing.T) {
	r := newRig(t)
	for want, change := range map[string]func(*config.SignIn){
		"sign_in.issuer":             func(s *config.SignIn) { s.Issuer = "http://login.example" },
		r.url + "/callback":          func(s *config.SignIn) { s.ClientID = "" },
		"sign_in.client_secret_file": func(s *config.SignIn) { s.ClientSecretFile = "hunter2" },
		"holds no PEM certificate":   func(s *config.SignIn) { s.CAFile = "secret" },
	} {
		settings := r.settings
		settings.SignIn = new(*r.settings.SignIn)
		change(settings.SignIn)
		if _, err := signin.NewSite(settings, r.service); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}
