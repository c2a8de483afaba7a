package samlidp

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/crewjam/saml"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/stanzas"
)

const (
	// namePrefix makes a SAML name for an attribute that has no usual one.
	namePrefix = "urn:ofelia:attribute:"

	uriNames   = "urn:oasis:names:tc:SAML:2.0:attrname-format:uri"
	basicNames = "urn:oasis:names:tc:SAML:2.0:attrname-format:basic"
)

// usual has the names that directories and academic federations use.
var usual = map[string]struct{ oid, friendly string }{
	"name":         {"urn:oid:2.16.840.1.113730.3.1.241", "displayName"},
	"given_name":   {"urn:oid:2.5.4.42", "givenName"},
	"family_name":  {"urn:oid:2.5.4.4", "sn"},
	"email":        {"urn:oid:0.9.2342.19200300.100.1.3", "mail"},
	"phone_number": {"urn:oid:2.5.4.20", "telephoneNumber"},
	"locale":       {"urn:oid:2.16.840.1.113730.3.1.39", "preferredLanguage"},

	"edu.institution":         {"urn:oid:2.5.4.10", "o"},
	"edu.affiliation":         {"urn:oid:1.3.6.1.4.1.5923.1.1.1.1", "eduPersonAffiliation"},
	"nickname":                {"urn:oid:1.3.6.1.4.1.5923.1.1.1.2", "eduPersonNickname"},
	"edu.primary_affiliation": {"urn:oid:1.3.6.1.4.1.5923.1.1.1.5", "eduPersonPrimaryAffiliation"},
	"edu.principal_name":      {"urn:oid:1.3.6.1.4.1.5923.1.1.1.6", "eduPersonPrincipalName"},
	"edu.entitlement":         {"urn:oid:1.3.6.1.4.1.5923.1.1.1.7", "eduPersonEntitlement"},
	"edu.scoped_affiliation":  {"urn:oid:1.3.6.1.4.1.5923.1.1.1.9", "eduPersonScopedAffiliation"},
	"edu.orcid":               {"urn:oid:1.3.6.1.4.1.5923.1.1.1.16", "eduPersonOrcid"},
}

// Wants are the attributes to ask a person for.
type Wants struct {
	Required []string `json:"required,omitempty"`
	Optional []string `json:"optional,omitempty"`
}

// All returns the required attributes, and then the optional ones.
func (w Wants) All() []string { return slices.Concat(w.Required, w.Optional) }

func (s *Service) chooseAttributes(role *saml.SPSSODescriptor, settings Settings) error {
	s.names, s.wants = make(map[string]string), map[string]Wants{"": settings.Wants}
	for _, attribute := range slices.Sorted(maps.Keys(settings.Names)) {
		name := settings.Names[attribute]
		if err := stanzas.CheckName(attribute); err != nil {
			return err
		}
		if name == "" || slices.Contains(slices.Collect(maps.Values(s.names)), name) {
			return fmt.Errorf("give %s a SAML name of its own", attribute)
		}
		s.names[attribute] = name
	}
	if listed := settings.Wants.All(); len(listed) > 0 {
		return consent.CheckNames(listed)
	}
	for i, consumer := range role.AttributeConsumingServices {
		wants, err := s.readRequested(consumer.RequestedAttributes)
		if err != nil {
			return err
		}
		s.wants[strconv.Itoa(consumer.Index)] = wants
		if i == 0 || isTrue(consumer.IsDefault) {
			s.wants[""] = wants
		}
	}
	return nil
}

// readRequested also notes the names by which the service knows the attributes.
func (s *Service) readRequested(requested []saml.RequestedAttribute) (Wants, error) {
	var wants Wants
	for _, r := range requested {
		attribute := s.attributeCalled(r.Name)
		switch {
		case attribute == "" && isTrue(r.IsRequired):
			return Wants{}, fmt.Errorf("the metadata requires %q, which is no known attribute; add it to names, or list the attributes to ask for", r.Name)
		case attribute == "" || slices.Contains(wants.All(), attribute):
			continue
		case isTrue(r.IsRequired):
			wants.Required = append(wants.Required, attribute)
		default:
			wants.Optional = append(wants.Optional, attribute)
		}
		s.names[attribute] = cmp.Or(s.names[attribute], r.Name)
	}
	return wants, nil
}

// attributeCalled returns the attribute with a SAML name, or "".
func (s *Service) attributeCalled(name string) string {
	for attribute, given := range s.names {
		if given == name {
			return attribute
		}
	}
	for attribute, names := range usual {
		if name == names.oid || name == names.friendly {
			return attribute
		}
	}
	if attribute, ok := strings.CutPrefix(name, namePrefix); ok && stanzas.CheckName(attribute) == nil {
		return attribute
	}
	return ""
}

func (s *Service) attributes(values map[string]stanzas.Value) []saml.Attribute {
	var attributes []saml.Attribute
	for _, attribute := range slices.Sorted(maps.Keys(values)) {
		name := cmp.Or(s.names[attribute], usual[attribute].oid, namePrefix+attribute)
		format := basicNames
		if strings.Contains(name, ":") {
			format = uriNames
		}
		attributes = append(attributes, saml.Attribute{
			Name: name, NameFormat: format, FriendlyName: cmp.Or(usual[attribute].friendly, attribute),
			Values: attributeValues(values[attribute]),
		})
	}
	return attributes
}

// attributeValues gives one for each item of a list. What is not text is JSON.
func attributeValues(value stanzas.Value) []saml.AttributeValue {
	var items []json.RawMessage
	if json.Unmarshal(value.JSON, &items) != nil {
		items = []json.RawMessage{value.JSON}
	}
	values := make([]saml.AttributeValue, len(items))
	for i, item := range items {
		values[i].Value = stanzas.Value{JSON: item}.Text()
	}
	return values
}

func isTrue(flag *bool) bool { return flag != nil && *flag }
