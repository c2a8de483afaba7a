// Package samlidp reads and writes the messages of a SAML 2.0 identity provider.
// It keeps no state, and knows nothing of how a person signs in.
//
// Call [LoadService] for each service provider, and [New]. Then [Provider.Accept]
// a request, and answer it with [Provider.Assert] or [Provider.Refuse].
package samlidp

import (
	"encoding/xml"
	"fmt"
	"net/url"
	"time"

	"github.com/crewjam/saml"
)

// Where a provider's endpoints are, under its base address.
const (
	MetadataPath = "/saml/metadata"
	SignOnPath   = "/saml/sso"
)

const (
	protocolNS   = "urn:oasis:names:tc:SAML:2.0:protocol"
	delegationNS = "urn:oasis:names:tc:SAML:2.0:conditions:delegation"
	sleepyheadNS = "urn:ofelia:sleepyhead:protocol:1"

	entityFormat = "urn:oasis:names:tc:SAML:2.0:nameid-format:entity"
)

// A Provider is an identity provider. It is safe for concurrent use.
type Provider struct {
	entity, signOn url.URL
	keys           KeyPair
	services       map[string]*Service
	now            func() time.Time
}

// New returns the identity provider at a base address.
func New(base *url.URL, keys KeyPair, services []*Service, now func() time.Time) (*Provider, error) {
	p := &Provider{keys: keys, services: make(map[string]*Service), now: now, entity: at(base, MetadataPath), signOn: at(base, SignOnPath)}
	for _, s := range services {
		if p.services[s.ID] != nil {
			return nil, fmt.Errorf("two service providers have the entity ID %q; list each once", s.ID)
		}
		p.services[s.ID] = s
	}
	return p, nil
}

func at(base *url.URL, path string) url.URL {
	return url.URL{Scheme: base.Scheme, Host: base.Host, Path: base.Path + path}
}

// Metadata returns the document that service providers are configured with.
func (p *Provider) Metadata() ([]byte, error) {
	library := saml.IdentityProvider{
		Certificate: p.keys.certificate, MetadataURL: p.entity, SSOURL: p.signOn,
		NameIDFormats: []saml.NameIDFormat{saml.PersistentNameIDFormat, saml.TransientNameIDFormat},
	}
	entity := library.Metadata()
	// Most service providers keep a copy, and would stop working when it expired.
	entity.ValidUntil = time.Time{}
	role := &entity.IDPSSODescriptors[0]
	role.KeyDescriptors = role.KeyDescriptors[:1] // the signing key: nothing is decrypted here
	for _, s := range p.services {
		if s.claiming != nil {
			role.Extensions = &saml.Extensions{Other: []saml.ExtensionElement{
				claimEndpoint(saml.HTTPRedirectBinding, p.signOn), claimEndpoint(saml.HTTPPostBinding, p.signOn),
			}}
		}
	}
	document, err := xml.MarshalIndent(entity, "", "  ")
	return append([]byte(xml.Header), document...), err
}

func claimEndpoint(binding string, location url.URL) saml.ExtensionElement {
	return saml.ExtensionElement{
		XMLName: xml.Name{Space: sleepyheadNS, Local: "SleepyheadCredentialService"},
		Attrs:   []xml.Attr{{Name: xml.Name{Local: "Binding"}, Value: binding}, {Name: xml.Name{Local: "Location"}, Value: location.String()}},
	}
}
