package gateway

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"time"

	"github.com/ofelia-federation/ofelia/config"
	"github.com/ofelia-federation/ofelia/internal/loopback"
	"github.com/ofelia-federation/ofelia/internal/node"
	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// Config is a relying party's configuration, with the gateway's added.
type Config struct {
	rp.Config
	// Web.URL is also the issuer of ID tokens.
	Web     config.Web `toml:"web"`
	Gateway Settings   `toml:"gateway"`
}

// Settings say which applications the gateway serves, and what they may ask for.
type Settings struct {
	// Clients are the applications that speak OpenID Connect.
	Clients []Client `toml:"clients,omitempty"`
	// Scopes add to profile, email, phone and address, or take their place.
	Scopes map[string]Scope `toml:"scopes,omitempty"`
	// SAML, if set, serves the applications that speak SAML 2.0.
	SAML *SAML `toml:"saml,omitempty"`
	// Anchor is the attribute to ask for when an application wants none, since a
	// grant must have one. It is never read. Empty means "name".
	Anchor string `toml:"anchor,omitempty"`

	// SessionSeconds is how long after a scan a browser signs in without another. Zero means 12 hours.
	SessionSeconds int64 `toml:"session_seconds,omitempty"`
	// AccessSeconds is the life of an access token and of an ID token. Zero means 10 minutes.
	AccessSeconds int64 `toml:"access_seconds,omitempty"`
	// RefreshSeconds is how long after a sign-in its tokens can be refreshed. Zero means 30 days.
	RefreshSeconds int64 `toml:"refresh_seconds,omitempty"`
	// KeySeconds is how long one key signs ID tokens. Zero means 90 days.
	KeySeconds int64 `toml:"key_seconds,omitempty"`
}

// A Client is an application that speaks OpenID Connect.
type Client struct {
	ID string `toml:"id"`
	// Name is shown on the sign-in page and in the wallet.
	Name string `toml:"name"`
	// SecretFile holds the client's secret. A Public client has none.
	SecretFile string `toml:"secret_file,omitempty"`
	Public     bool   `toml:"public,omitempty"`
	// OptionalPKCE lets a client with a secret sign people in without PKCE.
	OptionalPKCE bool `toml:"optional_pkce,omitempty"`
	// RedirectURIs and PostLogoutURIs must match a request's exactly.
	RedirectURIs         []string `toml:"redirect_uris"`
	PostLogoutURIs       []string `toml:"post_logout_uris,omitempty"`
	BackChannelLogoutURI string   `toml:"back_channel_logout_uri,omitempty"`
	// Sector is any name. Clients that share one see the same subject for a
	// person. Without it, the client shares its subjects with no other.
	Sector string `toml:"sector,omitempty"`
	// Scopes are those that it may ask for. Nil means profile, email, phone and address.
	Scopes []string `toml:"scopes,omitempty"`
}

// A Scope is a set of claims that clients ask for by one name.
type Scope struct {
	// Claims maps the name of each claim to its attribute.
	Claims map[string]string `toml:"claims"`
	// Required are the claims that the person cannot leave out.
	Required []string `toml:"required,omitempty"`
	// SelfAsserted are the claims for which her own word will do.
	SelfAsserted []string `toml:"self_asserted,omitempty"`
	// IDToken are the claims that go in the ID token as well as in UserInfo.
	IDToken []string `toml:"id_token,omitempty"`
	// Terms say what clients do with the values. If they are zero, each
	// attribute's come from the relying party's policy.
	Terms stanzas.Terms `toml:"terms,omitempty"`
	// LifetimeSeconds is how long a grant should last. Zero means 30 days.
	LifetimeSeconds int64 `toml:"lifetime_seconds,omitempty"`
}

// LoadConfig reads a configuration from a TOML file.
func LoadConfig(path string) (Config, error) {
	var cfg Config
	err := node.LoadConfig(path, &cfg, &cfg.Node)
	return cfg, err
}

const (
	day        = 24 * time.Hour
	maxSeconds = 10 * 365 * 24 * 60 * 60
)

func seconds(n int64, otherwise time.Duration) time.Duration {
	return cmp.Or(time.Duration(n)*time.Second, otherwise)
}

func (s Settings) anchor() string                 { return cmp.Or(s.Anchor, "name") }
func (s Settings) sessionLifetime() time.Duration { return seconds(s.SessionSeconds, 12*time.Hour) }
func (s Settings) accessLifetime() time.Duration  { return seconds(s.AccessSeconds, 10*time.Minute) }
func (s Settings) refreshLifetime() time.Duration { return seconds(s.RefreshSeconds, 30*day) }
func (s Settings) keyLifetime() time.Duration     { return seconds(s.KeySeconds, 90*day) }

func (c Config) validate() error {
	switch {
	case len(c.Gateway.Clients) == 0 && c.Gateway.SAML == nil:
		return errors.New("the gateway has no application to serve; add [[gateway.clients]] or [gateway.saml]")
	case c.Keep:
		return errors.New("a gateway stores no values; remove keep")
	case c.Policy.P3P != "":
		return errors.New("a gateway cannot use policy.p3p; give the terms under policy.attributes or gateway.scopes")
	}
	if err := stanzas.CheckName(c.Gateway.anchor()); err != nil {
		return fmt.Errorf("gateway.anchor: %s", stanzas.Public(err).Detail)
	}
	return errors.Join(
		checkSeconds("gateway.session_seconds", c.Gateway.SessionSeconds),
		checkSeconds("gateway.access_seconds", c.Gateway.AccessSeconds),
		checkSeconds("gateway.refresh_seconds", c.Gateway.RefreshSeconds),
		checkSeconds("gateway.key_seconds", c.Gateway.KeySeconds),
	)
}

func checkSeconds(setting string, n int64) error {
	if n < 0 || n > maxSeconds {
		return fmt.Errorf("%s must be from 1 to %d (ten years), or left out", setting, maxSeconds)
	}
	return nil
}

// checkWebAddress accepts https, and http only on this machine.
func checkWebAddress(setting, address string) error {
	if u, err := url.Parse(address); err != nil || !loopback.OrHTTPS(u) || u.Fragment != "" {
		return fmt.Errorf("%s must be a whole https URL with no user or fragment; http is for loopback only", setting)
	}
	return nil
}
