package provider

import (
	"crypto/rand"
	"crypto/subtle"
	"maps"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/zitadel/oidc/v3/pkg/oidc"
)

// A grant is what a code or an access token stands for.
type grant struct {
	person           Person
	client           Client
	nonce, challenge string
	expires          time.Time
}

// keep files g under a new random name.
func (p *Provider) keep(grants map[string]grant, g grant) string {
	p.mu.Lock()
	defer p.mu.Unlock()
	name, now := rand.Text(), p.cfg.Now()
	maps.DeleteFunc(grants, func(_ string, old grant) bool { return now.After(old.expires) })
	g.expires = now.Add(tokenLifetime)
	grants[name] = g
	return name
}

// take finds a grant, which works once.
func (p *Provider) take(grants map[string]grant, name string) (grant, bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	g := grants[name]
	delete(grants, name)
	return g, p.cfg.Now().Before(g.expires)
}

func (p *Provider) authenticate(r *http.Request) (Client, bool) {
	id, secret := r.PostFormValue("client_id"), r.PostFormValue("client_secret")
	if user, password, ok := r.BasicAuth(); ok {
		id, _ = url.QueryUnescape(user) // empty if malformed, which matches nobody
		secret, _ = url.QueryUnescape(password)
	}
	client, known := p.client(id)
	return client, known && subtle.ConstantTimeCompare([]byte(secret), []byte(client.Secret)) == 1
}

func (p *Provider) redeem(w http.ResponseWriter, r *http.Request) {
	client, ok := p.authenticate(r)
	if !ok {
		writeJSON(w, http.StatusUnauthorized, oidc.ErrInvalidClient())
		return
	}
	g, ok := p.take(p.codes, r.PostFormValue("code"))
	if !ok || g.client != client || r.PostFormValue("redirect_uri") != client.RedirectURL ||
		oidc.NewSHACodeChallenge(r.PostFormValue("code_verifier")) != g.challenge {
		writeJSON(w, http.StatusBadRequest, oidc.ErrInvalidGrant())
		return
	}
	claims := p.Claims(g.person, client.ID)
	claims["nonce"] = g.nonce
	idToken, err := p.cfg.Issue(r.Context(), claims)
	if err != nil {
		writeJSON(w, http.StatusInternalServerError, oidc.ErrServerError())
		return
	}
	writeJSON(w, http.StatusOK, oidc.AccessTokenResponse{
		IDToken: idToken, AccessToken: p.keep(p.accessTokens, g), TokenType: oidc.BearerToken, ExpiresIn: 300,
	})
}

func (p *Provider) userInfo(w http.ResponseWriter, r *http.Request) {
	g, ok := p.take(p.accessTokens, strings.TrimPrefix(r.Header.Get("Authorization"), oidc.PrefixBearer))
	if !ok {
		w.Header().Set("WWW-Authenticate", `Bearer error="invalid_token"`)
		w.WriteHeader(http.StatusUnauthorized)
		return
	}
	claims := map[string]any{"sub": g.person.Subject, "name": g.person.Name}
	maps.Copy(claims, g.person.Claims)
	maps.Copy(claims, g.person.UserInfo)
	writeJSON(w, http.StatusOK, claims)
}
