// Package provider is a small OpenID Connect provider for tests and the demo.
// It asks for no password: whoever comes picks a person from a list. Call [New],
// and serve the result at its issuer's address.
package provider

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"sync"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/zitadel/oidc/v3/pkg/oidc"
)

const tokenLifetime = 5 * time.Minute

// Config describes a provider.
type Config struct {
	// Issuer is the URL at which it is served, and may have a path.
	Issuer  string
	Clients []Client
	// People returns who can sign in. It may be nil.
	People func() []Person
	// Now tells the time; nil means time.Now.
	Now func() time.Time
	// Issue, if set, takes the place of [Provider.Mint] at the token endpoint.
	Issue func(ctx context.Context, claims map[string]any) (string, error)
}

// A Client is a service that people sign in to.
type Client struct{ ID, Secret, Name, RedirectURL string }

// A Person is somebody who can sign in.
type Person struct {
	Subject, Name string
	// Claims go into her ID token and UserInfo, and UserInfo into the latter alone.
	Claims, UserInfo map[string]any
}

// A Provider is an [http.Handler].
type Provider struct {
	http.Handler
	cfg    Config
	issuer *url.URL
	key    jose.JSONWebKey
	signer jose.Signer

	mu                  sync.Mutex
	codes, accessTokens map[string]grant
}

// New returns a provider with a new key.
func New(cfg Config) (*Provider, error) {
	issuer, err := url.Parse(cfg.Issuer)
	if err != nil {
		return nil, fmt.Errorf("the issuer: %w", err)
	}
	if cfg.Now == nil {
		cfg.Now = time.Now
	}
	if cfg.People == nil {
		cfg.People = func() []Person { return nil }
	}
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	p := &Provider{
		cfg: cfg, issuer: issuer, key: jose.JSONWebKey{Key: key, KeyID: rand.Text(), Algorithm: string(jose.ES256), Use: oidc.KeyUseSignature},
		codes: map[string]grant{}, accessTokens: map[string]grant{},
	}
	if p.signer, err = jose.NewSigner(jose.SigningKey{Algorithm: jose.ES256, Key: p.key}, nil); err != nil {
		return nil, err
	}
	if cfg.Issue == nil {
		p.cfg.Issue = func(_ context.Context, claims map[string]any) (string, error) { return p.Mint(claims) }
	}
	mux := http.NewServeMux()
	mux.HandleFunc("GET "+oidc.DiscoveryEndpoint, p.describe)
	mux.HandleFunc("GET /keys", p.publishKeys)
	mux.Handle("/authorize", p.chooser())
	mux.HandleFunc("POST /token", p.redeem)
	mux.HandleFunc("/userinfo", p.userInfo)
	p.Handler = http.StripPrefix(issuer.Path, mux)
	return p, nil
}

// Claims returns those of a good ID token about person for a client, issued now.
func (p *Provider) Claims(person Person, clientID string) map[string]any {
	now := p.cfg.Now()
	claims := map[string]any{
		"iss": p.cfg.Issuer, "sub": person.Subject, "aud": clientID, "jti": rand.Text(),
		"iat": now.Unix(), "exp": now.Add(tokenLifetime).Unix(),
	}
	if person.Name != "" {
		claims["name"] = person.Name
	}
	maps.Copy(claims, person.Claims)
	return claims
}

// Mint signs any claims as an ID token. Start from [Provider.Claims].
func (p *Provider) Mint(claims map[string]any) (string, error) {
	payload, err := json.Marshal(claims)
	if err != nil {
		return "", err
	}
	signed, err := p.signer.Sign(payload)
	if err != nil {
		return "", err
	}
	return signed.CompactSerialize()
}

func (p *Provider) describe(w http.ResponseWriter, _ *http.Request) {
	issuer := p.cfg.Issuer
	writeJSON(w, http.StatusOK, oidc.DiscoveryConfiguration{
		Issuer: issuer, AuthorizationEndpoint: issuer + "/authorize", TokenEndpoint: issuer + "/token",
		UserinfoEndpoint: issuer + "/userinfo", JwksURI: issuer + "/keys",
		ResponseTypesSupported: []string{"code"}, SubjectTypesSupported: []string{"public"},
		IDTokenSigningAlgValuesSupported: []string{p.key.Algorithm},
		CodeChallengeMethodsSupported:    []oidc.CodeChallengeMethod{oidc.CodeChallengeMethodS256},
	})
}

func (p *Provider) publishKeys(w http.ResponseWriter, _ *http.Request) {
	writeJSON(w, http.StatusOK, jose.JSONWebKeySet{Keys: []jose.JSONWebKey{p.key.Public()}})
}

func (p *Provider) client(id string) (Client, bool) {
	i := slices.IndexFunc(p.cfg.Clients, func(c Client) bool { return c.ID == id })
	if i < 0 {
		return Client{}, false
	}
	return p.cfg.Clients[i], true
}

func writeJSON(w http.ResponseWriter, status int, body any) {
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // the client has gone
}
