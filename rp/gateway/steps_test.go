package gateway_test

import (
	"encoding/json"
	"errors"
	"html"
	"io"
	"maps"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"github.com/go-jose/go-jose/v4"
	"golang.org/x/oauth2"

	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/stanzas"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

var (
	codeVerifier = oauth2.GenerateVerifier()
	shownLink    = regexp.MustCompile(`<code class="link">([^<]+)`)
)

// A person has a browser, which follows redirects only within the gateway, and a wallet.
type person struct {
	*stage
	t        *testing.T
	browser  *http.Client
	wallet   *testfed.Wallet
	approval walletsim.Approval
	// approved is the last request that she approved.
	approved walletsim.Request
}

func (s *stage) person(t *testing.T) *person {
	jar, err := cookiejar.New(nil)
	noError(t, err)
	return &person{stage: s, t: t, wallet: s.wallet, browser: &http.Client{Jar: jar, CheckRedirect: func(r *http.Request, _ []*http.Request) error {
		if !strings.HasPrefix(r.URL.String(), s.url) {
			return http.ErrUseLastResponse
		}
		return nil
	}}}
}

// A reply is where a request ended. Its fields are its JSON, or the query of where it redirects.
type reply struct {
	status int
	header http.Header
	url    string
	body   string
	fields map[string]any
}

func (r reply) text(field string) string {
	text, _ := r.fields[field].(string)
	return text
}

func (p *person) take(response *http.Response, err error) reply {
	p.t.Helper()
	if err != nil {
		p.t.Error(err)
		return reply{}
	}
	defer response.Body.Close()
	body, _ := io.ReadAll(response.Body) // a short one fails its test
	r := reply{status: response.StatusCode, header: response.Header, url: response.Request.URL.String(), body: string(body), fields: map[string]any{}}
	if location, err := response.Location(); err == nil {
		for name, values := range location.Query() {
			r.fields[name] = values[0]
		}
	} else {
		_ = json.Unmarshal(body, &r.fields) // a page has none
	}
	for _, name := range []string{"code", "access_token", "refresh_token", "id_token"} {
		if secret := r.text(name); secret != "" {
			p.secrets.Store(secret, true)
		}
	}
	return r
}

func (p *person) get(address string) reply { return p.take(p.browser.Get(address)) }

// form makes parameters of names and values in turn. An empty value removes one from base.
func form(base url.Values, pairs ...string) url.Values {
	values := url.Values{}
	maps.Copy(values, base)
	for i := 0; i < len(pairs); i += 2 {
		if values.Set(pairs[i], pairs[i+1]); pairs[i+1] == "" {
			values.Del(pairs[i])
		}
	}
	return values
}

func (p *person) authorize(client, scope string, more ...string) reply {
	query := form(nil, "client_id", client, "redirect_uri", callback(client), "response_type", "code", "scope", scope,
		"state", "the state", "nonce", "the nonce", "code_challenge", oauth2.S256ChallengeFromVerifier(codeVerifier), "code_challenge_method", "S256")
	return p.get(p.url + "/authorize?" + form(query, more...).Encode())
}

// scan returns the ID of the request that a sign-in page shows.
func (p *person) scan(page reply) string {
	p.t.Helper()
	link := shownLink.FindStringSubmatch(page.body)
	if link == nil {
		p.t.Fatalf("no code to scan in %+v", page)
	}
	scanned, err := p.wallet.Scan(p.t.Context(), html.UnescapeString(link[1]))
	noError(p.t, err)
	return scanned.ID
}

func (p *person) await(page reply, text string) {
	p.t.Helper()
	testenv.Eventually(p.t, text, func() bool { return strings.Contains(p.get(page.url).body, text) })
}

func (p *person) approve(page reply) {
	p.t.Helper()
	var err error
	p.approved, err = p.wallet.Approve(p.t.Context(), p.scan(page), p.approval)
	if !errors.Is(err, stanzas.Unavailable) { // the wallet finishes with that authority later
		noError(p.t, err)
	}
}

func (p *person) confirm(page reply, code string) reply {
	return p.take(p.browser.PostForm(page.url+"?do=confirm", form(nil, "code", code)))
}

// complete returns the redirect to the client.
func (p *person) complete(page reply) reply {
	p.t.Helper()
	p.approve(page)
	same(p.t, "confirming", p.confirm(page, p.approved.PairingCode).status, http.StatusOK)
	return p.get(page.url + "/continue")
}

// call is a client's request, with its secret.
func (p *person) call(client, path string, pairs ...string) reply {
	values := form(nil, "client_id", client)
	if client != "app" {
		values.Set("client_secret", clientSecret)
	}
	return p.take(http.PostForm(p.url+path, form(values, pairs...)))
}

func (p *person) redeem(client string, redirect reply, more ...string) reply {
	pairs := []string{"grant_type", "authorization_code", "code", redirect.text("code"), "redirect_uri", callback(client), "code_verifier", codeVerifier}
	return p.call(client, "/token", append(pairs, more...)...)
}

func (p *person) refresh(client string, tokens reply, more ...string) reply {
	return p.call(client, "/token", append([]string{"grant_type", "refresh_token", "refresh_token", tokens.text("refresh_token")}, more...)...)
}

func (p *person) introspect(client string, tokens reply) reply {
	return p.call(client, "/introspect", "token", tokens.text("access_token"))
}

func (p *person) userInfo(tokens reply) reply {
	request, err := http.NewRequest(http.MethodGet, p.url+"/userinfo", nil)
	noError(p.t, err)
	request.Header.Set("Authorization", "Bearer "+tokens.text("access_token"))
	return p.take(http.DefaultClient.Do(request))
}

// signIn returns the client's tokens, after a scan if one is needed.
func (p *person) signIn(client, scope string, more ...string) reply {
	p.t.Helper()
	redirect := p.authorize(client, scope, more...)
	if redirect.status == http.StatusOK {
		redirect = p.complete(redirect)
	}
	tokens := p.redeem(client, redirect)
	if tokens.status != http.StatusOK {
		p.t.Fatalf("no tokens for %v: %s", redirect.fields, tokens.body)
	}
	return tokens
}

func (p *person) keys() (keys jose.JSONWebKeySet) {
	noError(p.t, json.Unmarshal([]byte(p.get(p.url+"/keys").body), &keys))
	return keys
}

// verify returns a token's claims, with its header's "typ" and "kid".
func (p *person) verify(token string) map[string]any {
	p.t.Helper()
	signed, err := jose.ParseSignedCompact(token, []jose.SignatureAlgorithm{jose.RS256})
	noError(p.t, err)
	payload, err := signed.Verify(p.keys())
	noError(p.t, err)
	header := signed.Signatures[0].Protected
	claims := map[string]any{"typ": header.ExtraHeaders[jose.HeaderType], "kid": header.KeyID}
	noError(p.t, json.Unmarshal(payload, &claims))
	return claims
}

func (p *person) identity(tokens reply) map[string]any { return p.verify(tokens.text("id_token")) }

// awaitLogout waits for the logout token that goes with an ID token.
func (p *person) awaitLogout(tokens reply) {
	p.t.Helper()
	id := p.identity(tokens)
	testenv.Eventually(p.t, "a logout token", func() (found bool) {
		for token := range p.logouts.Range {
			if logout := p.verify(token.(string)); logout["sid"] == id["sid"] {
				found = true
				same(p.t, "its subject", logout["sub"], id["sub"])
				same(p.t, "its type", logout["typ"], "logout+jwt")
				same(p.t, "its audience", logout["aud"].([]any)[0], id["aud"])
			}
		}
		return found
	})
}

func (p *person) refused(r reply, code string) {
	p.t.Helper()
	if r.text("error") != code || r.text("code") != "" || r.text("access_token") != "" {
		p.t.Fatalf("want the error %s, got %d %v", code, r.status, r.fields)
	}
}

// ended checks that tokens are no use at any endpoint.
func (p *person) ended(client string, tokens reply) {
	p.t.Helper()
	same(p.t, "introspection", strings.TrimSpace(p.introspect(client, tokens).body), `{"active":false}`)
	info := p.userInfo(tokens)
	same(p.t, "UserInfo", info.status, http.StatusUnauthorized)
	same(p.t, "its challenge", info.header.Get("WWW-Authenticate"), `Bearer realm="OFELIA", error="invalid_token"`)
	p.refused(p.refresh(client, tokens), "invalid_grant")
}
