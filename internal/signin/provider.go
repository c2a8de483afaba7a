// Package signin is the client of an OpenID Connect provider. [NewProvider]
// gives a [Provider], which verifies ID tokens, and [NewSite] puts pages behind
// a sign-in there.
package signin

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"sync/atomic"
	"time"

	"github.com/zitadel/oidc/v3/pkg/client"
	"github.com/zitadel/oidc/v3/pkg/client/rp"
	"github.com/zitadel/oidc/v3/pkg/oidc"

	"github.com/ofelia-federation/ofelia/config"
	"github.com/ofelia-federation/ofelia/internal/loopback"
	"github.com/ofelia-federation/ofelia/internal/secret"
)

const (
	callTimeout = 10 * time.Second
	// keyLifetime is how long a key that the provider has withdrawn is still believed, at most.
	keyLifetime = 15 * time.Minute
)

// ErrUnavailable means that the provider could not be asked, so that nothing is
// known of the token.
var ErrUnavailable = errors.New("the sign-in provider is unavailable")

// A Provider is an OpenID Connect provider, as a client sees it.
type Provider struct {
	cfg   config.SignIn
	dir   string
	now   func() time.Time
	http  *http.Client
	found atomic.Pointer[discovery]
}

type discovery struct {
	*oidc.DiscoveryConfiguration
	keys      oidc.KeySet
	keysUntil time.Time
}

// NewProvider checks cfg, whose paths start at dir. It does not call the
// provider, which may be down for now. A nil now means time.Now.
func NewProvider(cfg config.SignIn, dir string, now func() time.Time) (*Provider, error) {
	if issuer, err := url.Parse(cfg.Issuer); err != nil || !loopback.OrHTTPS(issuer) || issuer.RawQuery != "" || issuer.Fragment != "" {
		return nil, errors.New("sign_in.issuer must be an https URL with no query, as https://login.example.org; http is for loopback only")
	}
	if now == nil {
		now = time.Now
	}
	if cfg.SubjectClaim == "" {
		cfg.SubjectClaim = "sub"
	}
	p := &Provider{cfg: cfg, dir: dir, now: now}
	transport := &http.Transport{Proxy: http.ProxyFromEnvironment, ForceAttemptHTTP2: true, IdleConnTimeout: time.Minute}
	if cfg.CAFile != "" {
		pem, err := p.readFile(cfg.CAFile)
		if err != nil {
			return nil, fmt.Errorf("sign_in.ca_file: %w", err)
		}
		transport.TLSClientConfig = &tls.Config{RootCAs: x509.NewCertPool()}
		if !transport.TLSClientConfig.RootCAs.AppendCertsFromPEM(pem) {
			return nil, fmt.Errorf("sign_in.ca_file: %s holds no PEM certificate", cfg.CAFile)
		}
	}
	// A redirect could take the client's secret elsewhere, or leave HTTPS.
	stay := func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	p.http = &http.Client{Transport: transport, Timeout: callTimeout, CheckRedirect: stay}
	return p, nil
}

func (p *Provider) readFile(path string) ([]byte, error) {
	return secret.Read(secret.Resolve(p.dir, path))
}

// discover asks the provider for its endpoints until it has once answered.
func (p *Provider) discover(ctx context.Context) (*discovery, error) {
	if found := p.found.Load(); found != nil {
		if !p.now().Before(found.keysUntil) {
			p.found.CompareAndSwap(found, p.withNoKeys(found.DiscoveryConfiguration))
		}
		return p.found.Load(), nil
	}
	described, err := client.Discover(ctx, p.cfg.Issuer, p.http)
	if errors.Is(err, oidc.ErrIssuerInvalid) {
		return nil, fmt.Errorf("%w: it does not call itself %s; copy sign_in.issuer exactly from its discovery document", ErrUnavailable, p.cfg.Issuer)
	} else if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	endpoints := []string{described.AuthorizationEndpoint, described.TokenEndpoint, described.JwksURI}
	if described.UserinfoEndpoint != "" {
		endpoints = append(endpoints, described.UserinfoEndpoint)
	}
	for _, endpoint := range endpoints {
		if address, err := url.Parse(endpoint); err != nil || !loopback.OrHTTPS(address) {
			return nil, fmt.Errorf("%w: its endpoint %q is not an https URL", ErrUnavailable, endpoint)
		}
	}
	p.found.CompareAndSwap(nil, p.withNoKeys(described))
	return p.found.Load(), nil
}

// withNoKeys starts an empty cache of keys. The library's own expiry would keep
// the old ones for as long as it could not fetch new ones.
func (p *Provider) withNoKeys(described *oidc.DiscoveryConfiguration) *discovery {
	return &discovery{described, rp.NewRemoteKeySet(p.http, described.JwksURI), p.now().Add(keyLifetime)}
}
