package gateway

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/ofelia-federation/ofelia/internal/secret"
	"github.com/ofelia-federation/ofelia/rp/gateway/internal/samlidp"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// SAML makes the gateway a SAML 2.0 identity provider.
type SAML struct {
	// Certificate and Key are PEM files, for RSA. Without them, the gateway makes
	// a pair once and keeps it in its database.
	Certificate string        `toml:"certificate,omitempty"`
	Key         string        `toml:"key,omitempty"`
	Services    []SAMLService `toml:"services,omitempty"`
}

// A SAMLService is an application that speaks SAML: a service provider.
type SAMLService struct {
	// Name is shown on the sign-in page and in the wallet.
	Name string `toml:"name"`
	// Metadata is a file with its EntityDescriptor.
	Metadata string `toml:"metadata"`
	// Attributes are required, and the person may leave out the Optional ones.
	// With neither, she is asked for the metadata's RequestedAttributes.
	Attributes []string `toml:"attributes,omitempty"`
	Optional   []string `toml:"optional,omitempty"`
	// SelfAsserted are the attributes for which her own word will do.
	SelfAsserted []string `toml:"self_asserted,omitempty"`
	// Names maps attributes to SAML names, where the usual ones will not do.
	Names map[string]string `toml:"names,omitempty"`
	// Terms say what it does with the values. If they are zero, each attribute's
	// come from the relying party's policy.
	Terms stanzas.Terms `toml:"terms,omitempty"`
	// LifetimeSeconds is how long a grant should last. Zero means 30 days.
	LifetimeSeconds int64 `toml:"lifetime_seconds,omitempty"`
	// AuthnContext is the class that assertions state. Empty means "unspecified".
	AuthnContext string `toml:"authn_context,omitempty"`
	// OnwardOrigins are other origins to which its consumer service redirects.
	OnwardOrigins []string `toml:"onward_origins,omitempty"`
	// Emergency lets it claim, as this responder, what an episode has woken.
	Emergency bool `toml:"emergency,omitempty"`
}

func (s SAMLService) wants(asked samlidp.Wants) []want {
	var wants []want
	for _, name := range asked.All() {
		wants = append(wants, want{
			Attribute: name, Terms: s.Terms,
			Required: slices.Contains(asked.Required, name), SelfAsserted: slices.Contains(s.SelfAsserted, name),
		})
	}
	return wants
}

func (g *Gateway) loadSAMLService(s SAMLService) (*samlidp.Service, error) {
	if s.Name == "" || s.Metadata == "" {
		return nil, errors.New("give it a name and a metadata file")
	}
	if err := errors.Join(checkSeconds("lifetime_seconds", s.LifetimeSeconds), s.Terms.OrDefault().Validate()); err != nil {
		return nil, err
	}
	metadata, err := os.ReadFile(g.cfg.Resolve(s.Metadata))
	if err != nil {
		return nil, err
	}
	return samlidp.LoadService(metadata, samlidp.Settings{
		Wants: samlidp.Wants{Required: s.Attributes, Optional: s.Optional},
		Names: s.Names, AuthnContext: s.AuthnContext, Onward: s.OnwardOrigins, Emergency: s.Emergency,
	}, g.now())
}

func (g *Gateway) samlKeys(ctx context.Context, cfg *SAML) (samlidp.KeyPair, error) {
	if cfg.Certificate == "" && cfg.Key == "" {
		return g.ownSAMLKeys(ctx)
	}
	if cfg.Certificate == "" || cfg.Key == "" {
		return samlidp.KeyPair{}, errors.New("give both, or neither")
	}
	certificate, err := os.ReadFile(g.cfg.Resolve(cfg.Certificate))
	if err != nil {
		return samlidp.KeyPair{}, err
	}
	key, err := secret.Read(g.cfg.Resolve(cfg.Key))
	if err != nil {
		return samlidp.KeyPair{}, err
	}
	return samlidp.ParseKeyPair(certificate, key)
}

// ownSAMLKeys makes a pair the first time. Of replicas that start together, all take the first one saved.
func (g *Gateway) ownSAMLKeys(ctx context.Context) (samlidp.KeyPair, error) {
	const setting = "saml key 1"
	var kept, made struct {
		Certificate []byte `json:"certificate"`
		Key         []byte `json:"key"`
	}
	err := g.db.Setting(ctx, setting, &kept)
	if err == nil && kept.Key == nil {
		if made.Certificate, made.Key, err = samlidp.NewKeyPEM(g.base.Hostname(), g.now()); err == nil {
			err = g.db.ChangeSetting(ctx, setting, &kept, func() bool {
				if kept.Key == nil {
					kept = made
				}
				return true
			})
		}
	}
	if err != nil {
		return samlidp.KeyPair{}, fmt.Errorf("keeping a pair in the database: %w", err)
	}
	return samlidp.ParseKeyPair(kept.Certificate, kept.Key)
}
