package samlidp

import "github.com/crewjam/saml"

// A Fault is why a request gets no SAML answer at all. It is shown in the
// browser, and repeats nothing from the request.
type Fault string

func (f Fault) Error() string { return string(f) }

// ErrReplayed is for the caller to give to a request whose ID it has seen.
const ErrReplayed Fault = "This request has been used. Go back to the service and start again."

const (
	errMalformed      Fault = "This is not a well-formed SAML 2.0 AuthnRequest of a usual size. Go back to the service and start again."
	errTooLarge       Fault = "The request is too large. Its XML may have 32 KiB, and its RelayState 2 KiB."
	errUnsupported    Fault = "The request must be SAML 2.0, ask for the HTTP-POST binding, and not be signed with SHA-1."
	errStale          Fault = "The request is too old, or its service's clock is wrong. Go back to the service and start again."
	errDestination    Fault = "The request's Destination is not this address. The service needs this gateway's present metadata."
	errUnknownService Fault = "This service is not known here. The gateway's operator must add its metadata."
	errOldMetadata    Fault = "This service's metadata has expired. The gateway's operator must replace it."
	errSignature      Fault = "The request must be signed, as a whole and once, with a key in its service's metadata."
	errConsumer       Fault = "The service's metadata does not list that address for the answer, so nothing is sent there."
	errMayNotClaim    Fault = "This service has no emergency access. The gateway's operator must allow it."
	errMisplacedClaim Fault = "A request may have one Claim, directly in its Extensions, and that must name an Episode."
)

// A Status is a SAML answer with no assertion.
type Status struct {
	code, detail, message string
}

// The statuses that a caller may need.
var (
	Denied       = Status{saml.StatusResponder, saml.StatusRequestDenied, "The person did not agree."}
	Failed       = Status{saml.StatusResponder, saml.StatusAuthnFailed, "The person did not sign in."}
	NoPassive    = Status{saml.StatusResponder, saml.StatusNoPassive, "The person would have to use her wallet."}
	OtherSubject = Status{saml.StatusRequester, saml.StatusUnknownPrincipal, "The person is not the request's subject."}
	Dormant      = Status{saml.StatusResponder, saml.StatusRequestDenied, "Nothing is awake for this responder in this episode."}
	ClaimFailed  = Status{saml.StatusResponder, "", "The claim failed, so it is not known what is awake. Check its Purpose, and the gateway's log."}
	Unavailable  = Status{saml.StatusResponder, "", "Something on the way is down. Try again."}
)

var (
	badNamePolicy  = Status{saml.StatusRequester, saml.StatusInvalidNameIDPolicy, "Ask for a persistent or a transient name, in the service's own namespace."}
	noAuthnContext = Status{saml.StatusResponder, saml.StatusNoAuthnContext, "Ask for no authentication context, or have the gateway's operator set authn_context."}
)

func (s Status) element() saml.Status {
	status := saml.Status{StatusCode: saml.StatusCode{Value: s.code}, StatusMessage: &saml.StatusMessage{Value: s.message}}
	if s.detail != "" {
		status.StatusCode.StatusCode = &saml.StatusCode{Value: s.detail}
	}
	return status
}
