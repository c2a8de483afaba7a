package gateway_test

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"time"
)

func prefixesTheCookie(p *person) {
	t, plain := p.t, p.cfg.Web.URL
	reopen := func(address string) {
		p.close(t)
		p.cfg.Web.URL = address
		p.open(t)
	}
	reopen("https://id.example")
	defer reopen(plain)
	visit := func(address string, cookie *http.Cookie) *httptest.ResponseRecorder {
		w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, address, nil)
		r.Header.Set("Cookie", cookie.String())
		p.running.Load().Handler().ServeHTTP(w, r)
		return w
	}
	query := form(nil, "client_id", "forum", "redirect_uri", callback("forum"), "response_type", "code", "scope", "openid",
		"code_challenge", strings.Repeat("c", 43), "code_challenge_method", "S256")
	begun := visit("/authorize?"+query.Encode(), nil).Header()
	cookie, err := http.ParseSetCookie(begun.Get("Set-Cookie"))
	noError(t, err)
	same(t, "for this host alone", strings.HasPrefix(cookie.Name, "__Host-ofelia-sign-in-") && cookie.Secure && cookie.Path == "/", true)
	planted := &http.Cookie{Name: strings.TrimPrefix(cookie.Name, "__Host-"), Value: cookie.Value}
	same(t, "without the prefix", visit(begun.Get("Location"), planted).Code, http.StatusForbidden)
	same(t, "with it", visit(begun.Get("Location"), &http.Cookie{Name: cookie.Name, Value: cookie.Value}).Code, http.StatusSeeOther)
}

func boundsCodes(p *person) {
	page := p.authorize("forum", "openid address")
	renew := func() int { return p.take(p.browser.PostForm(page.url+"?do=renew", nil)).status }
	renew()
	same(p.t, "a code that is not spent", shownLink.FindString(p.get(page.url).body), shownLink.FindString(page.body))
	for _, want := range []int{http.StatusOK, http.StatusOK, http.StatusOK, http.StatusOK, http.StatusTooManyRequests} {
		noError(p.t, p.wallet.Deny(p.t.Context(), p.scan(p.get(page.url))))
		p.await(page, "The request was declined")
		same(p.t, "asking for a new code", renew(), want)
	}
}

func endsTheLastPersonsSessions(p *person) {
	hers := p.signIn("library", "openid profile")
	var err error
	p.wallet, err = p.Wallet(p.t.Context(), "other", p.University)
	noError(p.t, err)
	p.signIn("forum", "openid profile")
	p.refused(p.authorize("library", "openid profile", "prompt", "none"), "login_required")
	p.ended("library", hers)
	p.awaitLogout(hers)
}

func scansForNativeApps(p *person) {
	p.signIn("app", "openid address")
	same(p.t, "a code at once over HTTPS", p.authorize("app", "openid address").text("code") != "", true)
	p.refused(p.authorize("app", "openid address", "redirect_uri", nativeCallback, "prompt", "none"), "login_required")
	same(p.t, "a code after a scan", p.complete(p.authorize("app", "openid address", "redirect_uri", nativeCallback)).text("code") != "", true)
}

func keepsTheHintOutOfAddresses(p *person) {
	tokens := p.signIn("library", "openid address")
	stay := &http.Client{CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
	post := func() string {
		return p.take(stay.PostForm(p.url+"/logout", form(nil, "id_token_hint", tokens.text("id_token")))).header.Get("Location")
	}
	late := post()
	same(p.t, "the ID token is in the address", strings.Contains(late, strings.Split(tokens.text("id_token"), ".")[1]), false)
	p.Clock.Advance(time.Minute)
	same(p.t, "after a minute she is asked", strings.Contains(p.get(late).body, "Sign out?"), true)
	p.get(post())
	p.ended("library", tokens)
}
