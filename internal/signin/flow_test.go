package signin_test

import (
	"encoding/base64"
	"encoding/json"
	"maps"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/signin/provider"
)

func withParam(address, name, value string) string {
	changed := must(url.Parse(address))
	query := changed.Query()
	query.Set(name, value)
	changed.RawQuery = query.Encode()
	return changed.String()
}

func param(address, name string) string { return must(url.Parse(address)).Query().Get(name) }

func TestSigningInReturnsToThePageAndNowhereElse(t *testing.T) {
	b := newRig(t).browser()
	first := b.callback("/account/?next=https://elsewhere.example&redirect_uri=//elsewhere.example")
	second := b.callback("/") // another tab
	b.land(withParam(first, "next", "https://elsewhere.example")).want(http.StatusOK, "at /id/account/ subject=u-481; name=Inês; pin=;")
	b.land(second).want(http.StatusOK, "at /id/ subject=u-481;")
}

func TestBadIDTokensAreRefused(t *testing.T) {
	r := newRig(t)
	changed := func(changes claims) func(claims) string {
		return func(c claims) string {
			maps.Copy(c, changes)
			return must(r.op.Mint(c))
		}
	}
	stranger := must(provider.New(provider.Config{}))
	encode := func(value any) string { return base64.RawURLEncoding.EncodeToString(must(json.Marshal(value))) }
	for _, c := range []struct {
		name, want string
		issue      func(claims) string
	}{
		{"wrong nonce", "another sign-in", changed(claims{"nonce": "other"})},
		{"no nonce", "another sign-in", changed(claims{"nonce": nil})},
		{"wrong audience", "another service", changed(claims{"aud": "shop"})},
		{"issued to another of its audiences", "another service", changed(claims{"aud": []string{"site", "shop"}, "azp": "shop"})},
		{"wrong issuer", "issuer is not", changed(claims{"iss": "https://login.example"})},
		{"expired", "has expired", changed(claims{"exp": r.now.Unix()})},
		{"no expiry", "lacks iat or exp", changed(claims{"exp": nil})},
		{"from the future", "not valid yet", changed(claims{"iat": r.now.Add(time.Hour).Unix()})},
		{"not yet valid", "not valid yet", changed(claims{"nbf": r.now.Add(time.Hour).Unix()})},
		{"no subject", "sub is missing", changed(claims{"sub": ""})},
		{"a logout token", "not an ID token", changed(claims{"events": claims{}})},
		{"malformed key", "ofelia_wallet_key is not", changed(claims{"ofelia_wallet_key": claims{"kty": "EC"}})},
		{"key that is not JSON", "ofelia_wallet_key is not", changed(claims{"ofelia_wallet_key": "u-481"})},
		{"key that is null in a string", "ofelia_wallet_key is not", changed(claims{"ofelia_wallet_key": "null"})},
		{"malformed account", "ofelia_account is not", changed(claims{"ofelia_account": "u-481"})},
		{"list of accounts", "ofelia_account is not", changed(claims{"ofelia_account": []string{"a@b.example"}})},
		{"another key", "signature", func(c claims) string { return must(stranger.Mint(c)) }},
		{"alg none", "signature", func(c claims) string { return encode(claims{"alg": "none"}) + "." + encode(c) + "." }},
		{"not a JWT", "not an ID token", func(claims) string { return "u-481" }},
	} {
		t.Log(c.name)
		r.issue = c.issue
		b := r.browser()
		b.signIn().want(http.StatusForbidden, c.want, "Try again")
		b.wantSignedOut()
	}
	if log := r.log.String(); !strings.Contains(log, "has expired") || strings.Contains(log, "u-481") || strings.Contains(log, "eyJ") {
		t.Errorf("the log should give each cause, and no subject or token:\n%s", log)
	}
}

func TestBadCallbacksAreRefused(t *testing.T) {
	r := newRig(t)
	b, other := r.browser(), r.browser()
	const unknown = "has expired, has been used, or began in another browser"
	b.land(withParam(b.callback("/"), "state", "other")).want(http.StatusBadRequest, unknown)
	b.land(other.callback("/")).want(http.StatusBadRequest, unknown)
	b.land(withParam(b.callback("/"), "iss", "https://login.example")).want(http.StatusForbidden, "another provider")
	b.land(withParam(b.callback("/"), "error", "access_denied")).want(http.StatusForbidden, "cancelled")
	b.land(withParam(b.callback("/"), "error", "invalid_scope")).want(http.StatusForbidden, "(invalid_scope)")
	b.land(withParam(b.callback("/"), "error", "Ring this number")).want(http.StatusForbidden, "refused the sign-in.")
	// PKCE keeps a code to the browser that asked for it.
	b.land(withParam(b.callback("/"), "code", param(other.callback("/"), "code"))).want(http.StatusForbidden, "(invalid_grant)")
	late := b.callback("/")
	r.now = r.now.Add(15 * time.Minute)
	b.land(late).want(http.StatusBadRequest, unknown)
	b.wantSignedOut()
	b.get(r.url+"/callback?static=base.css").want(http.StatusOK, ".sheet")

	// A code works once, even for whoever has kept the cookie that went with it.
	used, site := b.callback("/"), must(url.Parse(r.url+"/"))
	other.client.Jar.SetCookies(site, b.client.Jar.Cookies(site))
	b.land(used).want(http.StatusOK)
	b.land(used).want(http.StatusBadRequest, unknown)
	other.land(used).want(http.StatusForbidden, "(invalid_grant)")
	other.wantSignedOut()
}

func TestWalletClaimsComeFromTheTokenOrElseFromUserInfo(t *testing.T) {
	r := newRig(t)
	key, decoy := seal.NewKey().Public(), seal.NewKey().Public()
	pinned := "pin=ines@wallets.example " + key.ID() + ";"
	r.person.Claims = claims{"ofelia_account": "Ines@Wallets.example", "ofelia_wallet_key": key}
	r.browser().signIn().want(http.StatusOK, pinned)

	r.person.Claims = claims{"ofelia_wallet_key": string(must(json.Marshal(key))), "ofelia_account": ""}
	r.person.UserInfo = claims{"ofelia_account": "ines@wallets.example", "ofelia_wallet_key": decoy}
	r.browser().signIn().want(http.StatusOK, pinned)

	r.person.UserInfo["ofelia_account"] = 7
	r.browser().signIn().want(http.StatusForbidden, "ofelia_account is not")
	r.person.UserInfo = claims{"sub": "u-482"}
	r.browser().signIn().want(http.StatusForbidden, "somebody else")
}

func TestAnEmailSubjectMustBeVerified(t *testing.T) {
	r := newRig(t)
	r.settings.SignIn.SubjectClaim, r.settings.SignIn.Scopes = "email", []string{"profile", "openid"}
	r.restart()
	if scope := param(r.browser().get(r.url+"/").next, "scope"); scope != "openid profile email" {
		t.Errorf("asked for the scopes %q", scope)
	}
	r.browser().signIn().want(http.StatusForbidden, "email is missing")
	for _, flag := range []any{nil, false, "false"} {
		r.person.Claims = claims{"email": "rector@uni.example", "email_verified": flag}
		r.browser().signIn().want(http.StatusForbidden, "not verified")
	}
	// UserInfo's flag does not vouch for the token's address.
	r.person.Claims = claims{"email": "rector@uni.example"}
	r.person.UserInfo = claims{"email": "ines@uni.example", "email_verified": true}
	r.browser().signIn().want(http.StatusOK, "subject=ines@uni.example;")
}

func TestAnOutageSignsNobodyInAndPasses(t *testing.T) {
	r := newRig(t)
	b := r.browser()
	r.down = "/"
	r.restart()
	b.get(r.url+"/").want(http.StatusServiceUnavailable, "cannot be reached")
	for _, r.down = range []string{"/token", "/keys", "/userinfo"} {
		b.signIn().want(http.StatusServiceUnavailable, "cannot be reached")
		b.wantSignedOut()
	}
	r.down = "nothing"
	b.signIn().want(http.StatusOK)
	r.down = "/"
	b.get(r.url+"/").want(http.StatusOK, "subject=u-481;")
}

func TestKeysAreNotBelievedThroughALongOutage(t *testing.T) {
	r := newRig(t)
	r.browser().signIn().want(http.StatusOK)
	r.down, r.now = "/keys", r.now.Add(14*time.Minute)
	r.browser().signIn().want(http.StatusOK)
	r.now = r.now.Add(time.Minute)
	r.browser().signIn().want(http.StatusServiceUnavailable, "cannot be reached")
	r.down = "nothing"
	r.browser().signIn().want(http.StatusOK)
}
