package compat

import (
	"encoding/json"
	"html"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/url"
	"regexp"
	"strings"

	"golang.org/x/oauth2"

	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

const issuer, callback = "https://gateway.example", "https://library.example/callback"

// A browser calls the gateway's handler directly, since the issuer is not a real address.
type browser struct {
	*world
	handler http.Handler
	jar     http.CookieJar
}

func (w *world) browser() browser {
	return browser{w, w.gateway().Handler(), must(cookiejar.New(nil))(w.t)}
}

// visit posts a form if there is one, and follows redirects until one leaves the gateway.
func (b browser) visit(target string, form url.Values) (at *url.URL, body string) {
	b.t.Helper()
	request := httptest.NewRequestWithContext(b.ctx, http.MethodGet, target, nil)
	if form != nil {
		request = httptest.NewRequestWithContext(b.ctx, http.MethodPost, target, strings.NewReader(form.Encode()))
		request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	}
	if !strings.HasPrefix(target, issuer) {
		return request.URL, ""
	}
	for _, cookie := range b.jar.Cookies(request.URL) {
		request.AddCookie(cookie)
	}
	recorder := httptest.NewRecorder()
	b.handler.ServeHTTP(recorder, request)
	response := recorder.Result()
	defer response.Body.Close()
	b.jar.SetCookies(request.URL, response.Cookies())
	if next := response.Header.Get("Location"); next != "" {
		return b.visit(must(request.URL.Parse(next))(b.t).String(), nil)
	} else if response.StatusCode != http.StatusOK {
		b.t.Fatalf("%s: %s: %s", request.URL.Path, response.Status, recorder.Body)
	}
	return request.URL, recorder.Body.String()
}

// tokens are what the library holds for her.
type tokens struct {
	Access  string `json:"access_token"`
	Refresh string `json:"refresh_token"`
}

func (b browser) exchange(form url.Values) (got tokens) {
	b.t.Helper()
	form.Set("client_id", "library")
	_, body := b.visit(issuer+"/token", form)
	check(b.t, json.Unmarshal([]byte(body), &got))
	return got
}

func (b browser) signIn(wallet *walletsim.Wallet) tokens {
	b.t.Helper()
	verifier := oauth2.GenerateVerifier()
	client := oauth2.Config{ClientID: "library", RedirectURL: callback, Scopes: []string{"openid", "profile", "offline_access"}, Endpoint: oauth2.Endpoint{AuthURL: issuer + "/authorize"}}
	page, body := b.visit(client.AuthCodeURL("a state", oauth2.S256ChallengeOption(verifier)), nil)
	link := regexp.MustCompile(`<code class="link">([^<]+)`).FindStringSubmatch(body)
	if link == nil {
		b.t.Fatalf("no code to scan at %s", page)
	}
	id := must(wallet.ScanAs(b.ctx, "main", html.UnescapeString(link[1])))(b.t).ID
	approved := must(wallet.Approve(b.ctx, id, walletsim.Approval{}))(b.t)
	b.visit(page.String()+"?do=confirm", url.Values{"code": {approved.PairingCode}})
	back, _ := b.visit(page.String()+"/continue", nil)
	return b.exchange(url.Values{"grant_type": {"authorization_code"}, "code": {back.Query().Get("code")}, "redirect_uri": {callback}, "code_verifier": {verifier}})
}

type userInfo struct {
	Subject   string `json:"sub"`
	GivenName string `json:"given_name"`
}

func (b browser) userInfo(held tokens) (info userInfo) {
	b.t.Helper()
	_, body := b.visit(issuer+"/userinfo", url.Values{"access_token": {held.Access}})
	check(b.t, json.Unmarshal([]byte(body), &info))
	return info
}
