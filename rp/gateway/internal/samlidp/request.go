package samlidp

import (
	"errors"
	"net/http"
	"os"
	"regexp"
	"slices"
	"time"
	"unicode/utf8"

	"github.com/beevik/etree"
	"github.com/crewjam/saml"
	dsig "github.com/russellhaering/goxmldsig"
)

const (
	// maxRequest bounds a request's XML. The library stops inflating at 1 MiB.
	maxRequest = 32 << 10
	// maxEncoded leaves room for base64 and percent-encoding.
	maxEncoded = 2 * maxRequest
	// The standard allows 80 bytes, but many services send a whole address.
	maxRelayState = 2 << 10
	// maxSubject is the standard's limit on a persistent name.
	maxSubject = 256
)

// requestID is an xs:ID of a sensible length. A response repeats it.
var requestID = regexp.MustCompile(`^[A-Za-z_][\w.-]{0,255}$`)

// A Request is an AuthnRequest that a known service provider may be given an
// answer to. It can be stored as JSON while a person signs in.
type Request struct {
	ID         string `json:"id"`
	Service    string `json:"service"`
	Consumer   string `json:"consumer"`
	RelayState string `json:"relay_state,omitempty"`
	Wants      Wants  `json:"wants"`
	Transient  bool   `json:"transient,omitempty"`
	// Subject, if set, is the only name that the service will take.
	Subject string `json:"subject,omitempty"`
	Force   bool   `json:"force,omitempty"`
	Passive bool   `json:"passive,omitempty"`

	// Stale is when [Provider.Accept] starts to refuse it. Until then, the caller
	// must remember its ID.
	Stale time.Time `json:"-"`
	// Claim is set only if the service may claim, and signed this request.
	Claim *Claim `json:"-"`
	// Unmet, if set, is the answer, whoever signs in.
	Unmet *Status `json:"-"`
}

// Accept reads and checks a request in either binding. Its error is a [Fault].
func (p *Provider) Accept(w http.ResponseWriter, r *http.Request) (*Request, error) {
	now := p.now()
	library := &saml.IdentityProvider{
		MetadataURL: p.entity, SSOURL: p.signOn, Clock: dsig.NewFakeClockAt(now),
		RejectSHA1Signatures: true, StrictACSBinding: true,
	}
	received, claim, err := decode(library, w, r)
	if err != nil {
		return nil, err
	}
	library.WantAuthnRequestsSigned = claim != nil
	library.ServiceProviderProvider = directory{p.services, claim != nil, now}
	if err := received.Validate(); err != nil {
		return nil, explain(err)
	}
	asked, service := &received.Request, p.services[received.ServiceProviderMetadata.EntityID]
	if !requestID.MatchString(asked.ID) {
		return nil, errMalformed
	}
	request := &Request{
		ID: asked.ID, Service: service.ID, Consumer: received.ACSEndpoint.Location, RelayState: received.RelayState,
		Force: isTrue(asked.ForceAuthn), Passive: isTrue(asked.IsPassive),
		Stale: asked.IssueInstant.Add(saml.MaxIssueDelay), Claim: claim,
	}
	if claim == nil {
		request.Unmet = request.takeTerms(asked, service)
	}
	return request, nil
}

func decode(library *saml.IdentityProvider, w http.ResponseWriter, r *http.Request) (*saml.IdpAuthnRequest, *Claim, error) {
	if len(r.URL.RawQuery) > maxEncoded {
		return nil, nil, errTooLarge
	}
	r.Body = http.MaxBytesReader(w, r.Body, maxEncoded)
	received, err := saml.NewIdpAuthnRequest(library, r)
	if err != nil {
		return nil, nil, explain(err)
	}
	if len(received.RequestBuffer) > maxRequest || len(received.RelayState) > maxRelayState {
		return nil, nil, errTooLarge
	}
	document := etree.NewDocument()
	if document.ReadFromBytes(received.RequestBuffer) != nil || len(document.ChildElements()) != 1 ||
		slices.ContainsFunc(document.Child, isDoctype) || !utf8.ValidString(received.RelayState) {
		return nil, nil, errMalformed
	}
	// Wrapping needs a second request or signature for the verifier to look at.
	if root := document.Root(); len(root.FindElements(".//AuthnRequest")) > 0 || len(root.FindElements(".//Signature")) > 1 {
		return nil, nil, errSignature
	}
	claim, err := findClaim(document.Root())
	return received, claim, err
}

func isDoctype(token etree.Token) bool {
	_, ok := token.(*etree.Directive)
	return ok
}

// takeTerms notes what a sign-in asks for, and returns a status if it cannot be had.
func (r *Request) takeTerms(asked *saml.AuthnRequest, service *Service) *Status {
	format := service.nameFormat
	if policy := asked.NameIDPolicy; policy != nil {
		if policy.Format != nil && *policy.Format != "" && *policy.Format != string(saml.UnspecifiedNameIDFormat) {
			format = saml.NameIDFormat(*policy.Format)
		}
		// Another service's qualifier would undo pairwise names.
		if qualifier := policy.SPNameQualifier; !issued(format) || qualifier != nil && *qualifier != "" && *qualifier != service.ID {
			return &badNamePolicy
		}
	}
	r.Transient = format == saml.TransientNameIDFormat

	if context := asked.RequestedAuthnContext; context != nil &&
		(context.Comparison == "better" || !slices.Contains(context.ClassRefs(), service.authnContext)) {
		return &noAuthnContext
	}
	if subject := asked.Subject; subject != nil {
		if subject.NameID == nil || subject.NameID.Value == "" || len(subject.NameID.Value) > maxSubject || r.Transient {
			return &OtherSubject
		}
		r.Subject = subject.NameID.Value
	}
	var listed bool
	if r.Wants, listed = service.wants[asked.AttributeConsumingServiceIndex]; !listed {
		r.Wants = service.wants[""]
	}
	return nil
}

// A directory gives the library the metadata that fits one request.
type directory struct {
	services map[string]*Service
	claim    bool
	now      time.Time
}

func (d directory) GetServiceProvider(_ *http.Request, id string) (*saml.EntityDescriptor, error) {
	service := d.services[id]
	if service == nil {
		return nil, os.ErrNotExist
	}
	entity, lacking := service.signingIn, errConsumer
	if d.claim {
		entity, lacking = service.claiming, errMayNotClaim
	}
	switch {
	case entity == nil:
		return nil, lacking
	case expired(entity, d.now):
		return nil, errOldMetadata
	}
	return entity, nil
}

// explain leaves out the library's words, which repeat parts of the request.
func explain(err error) Fault {
	if fault, ok := errors.AsType[Fault](err); ok {
		return fault
	}
	_, tooLarge := errors.AsType[*http.MaxBytesError](err)
	switch {
	case tooLarge:
		return errTooLarge
	case errors.Is(err, saml.ErrUnknownAssertionConsumerService):
		return errConsumer
	case errors.Is(err, os.ErrNotExist):
		return errUnknownService
	case errors.Is(err, saml.ErrUnsupported):
		return errUnsupported
	case errors.Is(err, saml.ErrInvalidSignature):
		return errSignature
	case errors.Is(err, saml.ErrExpired), errors.Is(err, saml.ErrNotYetValid):
		return errStale
	case errors.Is(err, saml.ErrDestinationMismatch):
		return errDestination
	}
	return errMalformed
}
