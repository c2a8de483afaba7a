package samlidp

import (
	"cmp"
	"crypto/rsa"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/crewjam/saml"

	"github.com/ofelia-federation/ofelia/internal/loopback"
	"github.com/ofelia-federation/ofelia/internal/xmltext"
)

const unspecifiedContext = "urn:oasis:names:tc:SAML:2.0:ac:classes:unspecified"

// Settings are what the operator says of a service provider, beside its metadata.
type Settings struct {
	// Wants, if it names any attribute, takes the place of the metadata's.
	Wants Wants
	// Names maps attributes to SAML names.
	Names        map[string]string
	AuthnContext string
	// Onward are origins to which a consumer service may redirect the browser.
	Onward    []string
	Emergency bool
}

// A Service is a service provider.
type Service struct {
	// ID is its entity ID.
	ID string

	// The metadata, with only the consumer services for each kind of request.
	// Claiming is nil unless the operator allows claims.
	signingIn, claiming *saml.EntityDescriptor

	recipient    *recipient // nil if assertions go in the clear
	nameFormat   saml.NameIDFormat
	authnContext string
	onward       []string
	names        map[string]string
	wants        map[string]Wants // by AttributeConsumingService index, and "" for the default
}

// LoadService reads a service provider's metadata.
func LoadService(metadata []byte, settings Settings, now time.Time) (*Service, error) {
	entity, err := parseMetadata(metadata)
	if err != nil {
		return nil, err
	}
	if expired(entity, now) {
		return nil, errors.New("the metadata's validUntil has passed; get a new copy from the service provider")
	}
	role := &entity.SPSSODescriptors[0]
	s := &Service{ID: entity.EntityID, nameFormat: preferredFormat(role), authnContext: cmp.Or(settings.AuthnContext, unspecifiedContext)}
	if s.recipient, err = findRecipient(role); err != nil {
		return nil, err
	}
	for _, address := range settings.Onward {
		onward, err := origin(address)
		if err != nil {
			return nil, err
		}
		s.onward = append(s.onward, onward)
	}
	if s.signingIn, err = withConsumers(entity, role.AssertionConsumerServices); err != nil {
		return nil, err
	}
	if settings.Emergency {
		err = s.allowClaims(entity)
	} else if s.signingIn == nil {
		err = errors.New("the metadata has no AssertionConsumerService with the HTTP-POST binding; add one")
	}
	if err != nil {
		return nil, err
	}
	if settings.Emergency || isTrue(role.AuthnRequestsSigned) {
		if _, _, err := findKey(role, "signing"); err != nil {
			return nil, fmt.Errorf("its requests must be signed, but %w", err)
		}
	}
	return s, s.chooseAttributes(role, settings)
}

func parseMetadata(metadata []byte) (*saml.EntityDescriptor, error) {
	text, line, err := xmltext.ToUTF8(metadata)
	if err != nil {
		return nil, fmt.Errorf("line %d: %w", line, err)
	}
	var entity saml.EntityDescriptor
	if err := xmltext.NewDecoder(text).Decode(&entity); err != nil {
		return nil, fmt.Errorf("this is not one service provider's SAML 2.0 metadata: %w", err)
	}
	entity.SPSSODescriptors = slices.DeleteFunc(entity.SPSSODescriptors, func(role saml.SPSSODescriptor) bool {
		return !slices.Contains(strings.Fields(role.ProtocolSupportEnumeration), protocolNS)
	})
	if entity.EntityID == "" || len(entity.SPSSODescriptors) != 1 {
		return nil, errors.New("the metadata must have an entityID, and one SPSSODescriptor for SAML 2.0")
	}
	return &entity, nil
}

func expired(entity *saml.EntityDescriptor, now time.Time) bool {
	until := entity.SPSSODescriptors[0].ValidUntil
	return !entity.ValidUntil.IsZero() && now.After(entity.ValidUntil) || until != nil && now.After(*until)
}

func preferredFormat(role *saml.SPSSODescriptor) saml.NameIDFormat {
	for _, format := range role.NameIDFormats {
		if format := saml.NameIDFormat(strings.TrimSpace(string(format))); issued(format) {
			return format
		}
	}
	return saml.PersistentNameIDFormat
}

func issued(format saml.NameIDFormat) bool {
	return format == saml.PersistentNameIDFormat || format == saml.TransientNameIDFormat
}

// withConsumers returns a copy of entity that has only those of endpoints that
// take a POST, or nil if none does.
func withConsumers(entity *saml.EntityDescriptor, endpoints []saml.IndexedEndpoint) (*saml.EntityDescriptor, error) {
	role := entity.SPSSODescriptors[0]
	role.AssertionConsumerServices = nil
	for _, endpoint := range endpoints {
		if endpoint.Binding != saml.HTTPPostBinding {
			continue
		}
		if _, err := origin(endpoint.Location); err != nil {
			return nil, err
		}
		role.AssertionConsumerServices = append(role.AssertionConsumerServices, endpoint)
	}
	if role.AssertionConsumerServices == nil {
		return nil, nil
	}
	narrowed := *entity
	narrowed.SPSSODescriptors = []saml.SPSSODescriptor{role}
	return &narrowed, nil
}

// policyHost is a host that a content security policy can name.
var policyHost = regexp.MustCompile(`^[A-Za-z0-9.-]+(:[0-9]+)?$`)

// origin returns the origin of an address that is fit to post an assertion to.
func origin(address string) (string, error) {
	u, err := url.Parse(address)
	if err != nil || !policyHost.MatchString(u.Host) {
		return "", fmt.Errorf("%q must be a web address with a host name or an IPv4 address", address)
	}
	if !loopback.OrHTTPS(u) {
		return "", fmt.Errorf("%q must be an https address, unless it is on loopback", address)
	}
	return u.Scheme + "://" + u.Host, nil
}

var errNoKey = errors.New("the metadata has no certificate")

// findKey returns the first certificate for a use, or else one for any use.
func findKey(role *saml.SPSSODescriptor, use string) (*x509.Certificate, []saml.EncryptionMethod, error) {
	for _, stated := range []string{use, ""} {
		i := slices.IndexFunc(role.KeyDescriptors, func(key saml.KeyDescriptor) bool { return key.Use == stated })
		if i < 0 {
			continue
		}
		key := role.KeyDescriptors[i]
		if len(key.KeyInfo.X509Data.X509Certificates) == 0 {
			return nil, nil, fmt.Errorf("the %s key must be given as an X509Certificate", use)
		}
		der, _ := base64.StdEncoding.DecodeString(strings.Join(strings.Fields(key.KeyInfo.X509Data.X509Certificates[0].Data), "")) // what is cut short does not parse
		certificate, err := x509.ParseCertificate(der)
		if err != nil {
			return nil, nil, fmt.Errorf("the %s certificate is damaged: %w", use, err)
		}
		if public, ok := certificate.PublicKey.(*rsa.PublicKey); ok && public.N.BitLen() < leastKeyBits {
			return nil, nil, fmt.Errorf("the %s key must have at least %d bits", use, leastKeyBits)
		}
		return certificate, key.EncryptionMethods, nil
	}
	return nil, nil, fmt.Errorf("%w for %s; add a KeyDescriptor", errNoKey, use)
}
