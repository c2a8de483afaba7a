package samlidp

import (
	"errors"
	"strconv"
	"strings"
	"time"

	"github.com/beevik/etree"
	"github.com/crewjam/saml"
)

const (
	// completeName is the attribute that says whether every authority answered.
	completeName = sleepyheadNS + ":complete"
	// episodeFormat is the format of a name that is an episode's ID.
	episodeFormat = sleepyheadNS + ":episode"
	// delegationPrefix is used in the value of xsi:type, where exclusive
	// canonicalisation would not notice it and would leave its binding unsigned.
	delegationPrefix = "del"
)

// A Claim is a request's extension that asks for what an episode has woken.
type Claim struct {
	Episode, Purpose string
}

// A Delegation says on whose word a claim was answered.
type Delegation struct {
	// Responder is the XMPP address that the authorities answered.
	Responder string
	// Complete is false if an authority that may hold more did not answer.
	Complete bool
}

func (s *Service) allowClaims(entity *saml.EntityDescriptor) (err error) {
	var endpoints []saml.IndexedEndpoint
	if extensions := entity.SPSSODescriptors[0].Extensions; extensions != nil {
		for _, e := range extensions.Other {
			if e.XMLName.Space == sleepyheadNS && e.XMLName.Local == "SleepyheadCredentialConsumerService" {
				endpoints = append(endpoints, readEndpoint(e))
			}
		}
	}
	s.claiming, err = withConsumers(entity, endpoints)
	switch {
	case err != nil:
		return err
	case s.claiming == nil:
		return errors.New("for emergency access, the SPSSODescriptor's Extensions need a SleepyheadCredentialConsumerService with the HTTP-POST binding")
	case s.recipient == nil:
		return errors.New("for emergency access, the metadata needs a certificate for encryption; add a KeyDescriptor")
	}
	return nil
}

func readEndpoint(e saml.ExtensionElement) saml.IndexedEndpoint {
	attrs := make(map[string]string)
	for _, a := range e.Attrs {
		if a.Name.Space == "" {
			attrs[a.Name.Local] = strings.TrimSpace(a.Value)
		}
	}
	endpoint := saml.IndexedEndpoint{Binding: attrs["Binding"], Location: attrs["Location"]}
	endpoint.Index, _ = strconv.Atoi(attrs["index"]) // one with no index is the first
	if isDefault, err := strconv.ParseBool(attrs["isDefault"]); err == nil {
		endpoint.IsDefault = &isDefault
	}
	return endpoint
}

// findClaim returns a request's claim, or nil if it has none.
//
// A signature that is accepted covers the whole root, except for itself and for
// unused namespace declarations. So a claim is read only from the root's own
// Extensions, and only from attributes with no prefix.
func findClaim(root *etree.Element) (*Claim, error) {
	var found []*etree.Element
	for _, e := range root.FindElements(".//Claim") {
		if e.NamespaceURI() == sleepyheadNS {
			found = append(found, e)
		}
	}
	if len(found) == 0 {
		return nil, nil
	}
	parent := found[0].Parent()
	if len(found) > 1 || parent.Parent() != root || parent.Tag != "Extensions" || parent.NamespaceURI() != protocolNS {
		return nil, errMisplacedClaim
	}
	var claim Claim
	for _, a := range found[0].Attr {
		switch a.FullKey() {
		case "Episode":
			claim.Episode = a.Value
		case "Purpose":
			claim.Purpose = a.Value
		}
	}
	if claim.Episode == "" {
		return nil, errMisplacedClaim
	}
	return &claim, nil
}

func (d *Delegation) delegate() *saml.NameID {
	return &saml.NameID{Format: entityFormat, Value: "xmpp:" + d.Responder}
}

func (d *Delegation) completeness() saml.Attribute {
	return saml.Attribute{Name: completeName, NameFormat: uriNames, FriendlyName: "complete", Values: []saml.AttributeValue{{Value: strconv.FormatBool(d.Complete)}}}
}

// restrict adds OASIS's delegation restriction to an assertion's conditions.
func (d *Delegation) restrict(assertion *etree.Element, now time.Time) {
	condition := assertion.SelectElement("Conditions").CreateElement("saml:Condition")
	condition.CreateAttr("xmlns:xsi", "http://www.w3.org/2001/XMLSchema-instance")
	condition.CreateAttr("xmlns:"+delegationPrefix, delegationNS)
	condition.CreateAttr("xsi:type", delegationPrefix+":DelegationRestrictionType")
	delegate := condition.CreateElement(delegationPrefix + ":Delegate")
	delegate.CreateAttr("DelegationInstant", now.UTC().Format(time.RFC3339))
	delegate.AddChild(d.delegate().Element())
}
