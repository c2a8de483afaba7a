package embedded

// A streamError is a condition that ends a stream (RFC 6120 §4.9.3).
type streamError string

const (
	errBadFormat          streamError = "bad-format"
	errConflict           streamError = "conflict"
	errHostUnknown        streamError = "host-unknown"
	errImproperAddressing streamError = "improper-addressing"
	errInvalidFrom        streamError = "invalid-from"
	errInvalidNamespace   streamError = "invalid-namespace"
	errNotAuthorized      streamError = "not-authorized" //nolint:misspell // The RFC's spelling.
	errNotWellFormed      streamError = "not-well-formed"
	errPolicyViolation    streamError = "policy-violation"
	errTooSlow            streamError = "resource-constraint"
	errRestrictedXML      streamError = "restricted-xml"
	errUnsupportedStanza  streamError = "unsupported-stanza-type"
)

func (e streamError) Error() string { return string(e) }

func (e streamError) element() *element {
	return newElement(nsStream, "error", newElement(nsStreamErrors, string(e)))
}

// A stanzaError refuses one stanza and leaves the stream open (RFC 6120 §8.3).
type stanzaError struct{ kind, condition string }

var (
	errBadRequest         = stanzaError{"modify", "bad-request"}
	errNameTaken          = stanzaError{"cancel", "conflict"}
	errNotImplemented     = stanzaError{"cancel", "feature-not-implemented"}
	errForbidden          = stanzaError{"auth", "forbidden"}
	errInternal           = stanzaError{"wait", "internal-server-error"}
	errItemNotFound       = stanzaError{"cancel", "item-not-found"}
	errJIDMalformed       = stanzaError{"modify", "jid-malformed"}
	errNotAcceptable      = stanzaError{"modify", "not-acceptable"}
	errNoSuchDomain       = stanzaError{"cancel", "remote-server-not-found"}
	errComponentOffline   = stanzaError{"wait", "remote-server-timeout"}
	errServiceUnavailable = stanzaError{"cancel", "service-unavailable"}
)

func (e stanzaError) Error() string { return e.condition }

func (e stanzaError) element() *element {
	return newElement(nsClient, "error", newElement(nsStanzaErrors, e.condition)).set("type", e.kind)
}
