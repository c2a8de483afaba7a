package gateway

import (
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/zitadel/oidc/v3/pkg/oidc"
	"github.com/zitadel/oidc/v3/pkg/op"

	"github.com/ofelia-federation/ofelia/internal/secret"
	"github.com/ofelia-federation/ofelia/stanzas"
)

const minSecretLength = 16

// A client is a [Client] that has been checked, with its secret and its claims.
type client struct {
	Client
	secretHash [sha256.Size]byte
	claims     catalogue
}

func loadClients(cfg Config) (map[string]*client, error) {
	scopes, err := cfg.Gateway.allScopes()
	if err != nil {
		return nil, err
	}
	clients := make(map[string]*client)
	for _, settings := range cfg.Gateway.Clients {
		if _, taken := clients[settings.ID]; taken {
			return nil, fmt.Errorf("gateway.clients: two have the id %q; give each its own", settings.ID)
		}
		c := &client{Client: settings}
		if err := c.load(cfg, scopes); err != nil {
			return nil, fmt.Errorf("gateway.clients: %q: %w", c.ID, err)
		}
		clients[c.ID] = c
	}
	return clients, nil
}

func (c *client) load(cfg Config, scopes map[string]Scope) (err error) {
	switch {
	case c.ID == "" || strings.TrimSpace(c.Name) == "":
		return errors.New("set its id, and a name for people to see")
	case c.Public == (c.SecretFile != ""):
		return errors.New("set either secret_file or public = true")
	case c.Public && c.OptionalPKCE:
		return errors.New("a public client must use PKCE; remove optional_pkce")
	case len(c.RedirectURIs) == 0:
		return errors.New("set redirect_uris")
	}
	if err := c.checkAddresses(); err != nil {
		return err
	}
	if c.Scopes == nil {
		c.Scopes = slices.Sorted(maps.Keys(standardScopes))
	}
	if c.claims, err = newCatalogue(scopes, c.Scopes); err != nil {
		return err
	}
	for _, claim := range append(catalogue{{want: anchorWant("")}}, c.claims...) {
		if utf8.RuneCountInString(reason(c.Name, claim.Terms.Reason)) > stanzas.MaxTextLength {
			return fmt.Errorf("its name and a scope's reason may have about %d characters together; shorten them", stanzas.MaxTextLength)
		}
	}
	if c.Public {
		return nil
	}
	content, err := secret.Read(cfg.Resolve(c.SecretFile))
	if err != nil {
		return fmt.Errorf("secret_file: %w", err)
	}
	text := strings.TrimSpace(string(content))
	if len(text) < minSecretLength {
		return fmt.Errorf("secret_file must hold at least %d characters, such as `openssl rand -hex 32` prints", minSecretLength)
	}
	c.secretHash = sha256.Sum256([]byte(text))
	return nil
}

func (c *client) checkAddresses() error {
	for _, address := range slices.Concat(c.RedirectURIs, c.PostLogoutURIs) {
		// A native app's scheme is a domain name in reverse (RFC 8252, section 7.1).
		if u, err := url.Parse(address); err == nil && c.Public && strings.Contains(u.Scheme, ".") && u.Fragment == "" {
			continue
		}
		if err := checkWebAddress("each of redirect_uris and post_logout_uris", address); err != nil {
			return err
		}
	}
	if c.BackChannelLogoutURI == "" {
		return nil
	}
	return checkWebAddress("back_channel_logout_uri", c.BackChannelLogoutURI)
}

func (c *client) knows(secret string) bool {
	if c.Public {
		return secret == ""
	}
	hash := sha256.Sum256([]byte(secret))
	return subtle.ConstantTimeCompare(hash[:], c.secretHash[:]) == 1
}

// sector never lets one client's ID pass for another's sector.
func (c *client) sector() string {
	if c.Sector == "" {
		return "client " + c.ID
	}
	return "sector " + c.Sector
}

// libraryClient is a client as the library asks about it. The methods that
// return nothing of note serve only its own token making, which is not used.
type libraryClient struct{ c *client }

func (l libraryClient) GetID() string                    { return l.c.ID }
func (l libraryClient) RedirectURIs() []string           { return l.c.RedirectURIs }
func (l libraryClient) PostLogoutRedirectURIs() []string { return l.c.PostLogoutURIs }
func (l libraryClient) IsScopeAllowed(scope string) bool {
	return scope == oidc.ScopeOpenID || slices.Contains(l.c.Scopes, scope)
}

func (l libraryClient) AuthMethod() oidc.AuthMethod {
	if l.c.Public {
		return oidc.AuthMethodNone
	}
	return oidc.AuthMethodBasic
}

func (l libraryClient) ApplicationType() op.ApplicationType {
	if l.c.Public {
		return op.ApplicationTypeNative
	}
	return op.ApplicationTypeWeb
}

func (libraryClient) ResponseTypes() []oidc.ResponseType {
	return []oidc.ResponseType{oidc.ResponseTypeCode}
}

func (libraryClient) GrantTypes() []oidc.GrantType                                 { return grantTypes }
func (libraryClient) DevMode() bool                                                { return false }
func (libraryClient) LoginURL(string) string                                       { return "" }
func (libraryClient) AccessTokenType() op.AccessTokenType                          { return op.AccessTokenTypeBearer }
func (libraryClient) IDTokenLifetime() time.Duration                               { return 0 }
func (libraryClient) IDTokenUserinfoClaimsAssertion() bool                         { return false }
func (libraryClient) ClockSkew() time.Duration                                     { return 0 }
func (libraryClient) RestrictAdditionalIdTokenScopes() func([]string) []string     { return nil }
func (libraryClient) RestrictAdditionalAccessTokenScopes() func([]string) []string { return nil }
