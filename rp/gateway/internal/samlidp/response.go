package samlidp

import (
	"crypto/rand"
	"encoding/base64"
	"slices"
	"time"

	"github.com/beevik/etree"
	"github.com/crewjam/saml"

	"github.com/ofelia-federation/ofelia/stanzas"
)

const (
	// An assertion is good for long enough to press a button; one that answers a
	// claim for less, since the next event may put its sections to sleep.
	assertionLifetime = 5 * time.Minute
	claimLifetime     = 2 * time.Minute
	// earlyClock is how far a service's clock may be behind.
	earlyClock = 30 * time.Second

	bearer = "urn:oasis:names:tc:SAML:2.0:cm:bearer"
)

// A Statement is what to assert.
type Statement struct {
	// Name is the person's persistent name at this service. A claim needs none.
	Name     string
	SignedIn time.Time
	Values   map[string]stanzas.Value
	// Delegation is used if the request is a claim.
	Delegation Delegation
}

// A Form is a signed response, for a browser to post.
type Form struct {
	Action, Response, RelayState string
	// Origins are the action's, and those that it may redirect to.
	Origins []string
}

// Assert answers a request with a signed assertion.
func (p *Provider) Assert(r *Request, statement Statement) (Form, error) {
	service, err := p.addressee(r)
	if err != nil {
		return Form{}, err
	}
	assertion, err := p.assertion(r, service, statement)
	if err == nil && service.recipient != nil {
		assertion, err = service.recipient.encrypt(assertion)
	}
	if err != nil {
		return Form{}, err
	}
	return p.respond(r, service, saml.Status{StatusCode: saml.StatusCode{Value: saml.StatusSuccess}}, assertion)
}

// Refuse answers a request with a status alone.
func (p *Provider) Refuse(r *Request, status Status) (Form, error) {
	service, err := p.addressee(r)
	if err != nil {
		return Form{}, err
	}
	return p.respond(r, service, status.element(), nil)
}

// addressee checks a request again, since a stored one may predate the metadata.
func (p *Provider) addressee(r *Request) (*Service, error) {
	entity, err := directory{p.services, r.Claim != nil, p.now()}.GetServiceProvider(nil, r.Service)
	if err != nil {
		return nil, explain(err)
	}
	if !slices.ContainsFunc(entity.SPSSODescriptors[0].AssertionConsumerServices, func(e saml.IndexedEndpoint) bool { return e.Location == r.Consumer }) {
		return nil, errConsumer
	}
	return p.services[r.Service], nil
}

func (p *Provider) assertion(r *Request, service *Service, statement Statement) (*etree.Element, error) {
	now := p.now()
	until := now.Add(assertionLifetime)
	name := saml.NameID{NameQualifier: p.entity.String(), SPNameQualifier: service.ID, Format: string(saml.PersistentNameIDFormat), Value: statement.Name}
	confirmation := saml.SubjectConfirmation{Method: bearer}
	authn := saml.AuthnStatement{
		AuthnInstant: statement.SignedIn, SessionIndex: newID(),
		AuthnContext: saml.AuthnContext{AuthnContextClassRef: &saml.AuthnContextClassRef{Value: service.authnContext}},
	}
	attributes := service.attributes(statement.Values)
	switch {
	case r.Claim != nil:
		until = now.Add(claimLifetime)
		name = saml.NameID{Format: episodeFormat, Value: r.Claim.Episode}
		confirmation.NameID = statement.Delegation.delegate()
		authn.AuthnInstant, authn.SessionNotOnOrAfter = now, &until
		authn.AuthnContext.AuthnContextClassRef.Value = unspecifiedContext // nobody signed in
		attributes = append(attributes, statement.Delegation.completeness())
	case r.Transient:
		name.Format, name.Value = string(saml.TransientNameIDFormat), newID()
	}
	confirmation.SubjectConfirmationData = &saml.SubjectConfirmationData{InResponseTo: r.ID, Recipient: r.Consumer, NotOnOrAfter: until}

	assertion := saml.Assertion{
		ID: newID(), IssueInstant: now, Issuer: *p.issuer(),
		Subject: &saml.Subject{NameID: &name, SubjectConfirmations: []saml.SubjectConfirmation{confirmation}},
		Conditions: &saml.Conditions{
			NotBefore: now.Add(-earlyClock), NotOnOrAfter: until,
			AudienceRestrictions: []saml.AudienceRestriction{{Audience: saml.Audience{Value: service.ID}}},
		},
		AuthnStatements: []saml.AuthnStatement{authn},
	}
	if len(attributes) > 0 {
		assertion.AttributeStatements = []saml.AttributeStatement{{Attributes: attributes}}
	}
	element, err := assertion.CanonicalElement()
	if err != nil {
		return nil, err
	}
	if r.Claim == nil {
		return element, p.keys.sign(element, "")
	}
	statement.Delegation.restrict(element, now)
	return element, p.keys.sign(element, delegationPrefix)
}

func (p *Provider) respond(r *Request, service *Service, status saml.Status, assertion *etree.Element) (Form, error) {
	response := (&saml.Response{
		ID: newID(), InResponseTo: r.ID, Version: "2.0", IssueInstant: p.now(), Destination: r.Consumer, Issuer: p.issuer(), Status: status,
	}).Element()
	if assertion != nil {
		response.AddChild(assertion)
	}
	if err := p.keys.sign(response, ""); err != nil {
		return Form{}, err
	}
	document, err := serialise(response)
	if err != nil {
		return Form{}, err
	}
	consumer, err := origin(r.Consumer)
	return Form{
		Action: r.Consumer, Response: base64.StdEncoding.EncodeToString(document), RelayState: r.RelayState,
		Origins: append([]string{consumer}, service.onward...),
	}, err
}

func (p *Provider) issuer() *saml.Issuer {
	return &saml.Issuer{Format: entityFormat, Value: p.entity.String()}
}

// newID has more than the 160 random bits that SAML recommends.
func newID() string { return "_" + rand.Text() + rand.Text() }
