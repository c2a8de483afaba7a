package consent

import (
	"time"

	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// The JWE types of a call and of its reply.
const (
	sealedCall  = "ofelia-call"
	sealedReply = "ofelia-reply"
)

// A Call is a message that a broker or an authority answers. It is signed, then
// sealed to the service, and carries the key that the reply is sealed under.
// Every call can be repeated safely.
type Call interface {
	Message
	// State is the state of the exchange that carries the call.
	State() stanzas.State
	header() *CallHeader
}

// CallHeader is embedded in every call, and filled in by [SealCall].
type CallHeader struct {
	Claims
	ReplyKey seal.Secret `json:"reply_key"`
}

func (h *CallHeader) header() *CallHeader { return h }

// SealCall signs call for the service at address, and seals it to that service's key.
func SealCall(call Call, signer seal.Signer, address string, key seal.PublicKey, now time.Time) (string, error) {
	*call.header() = CallHeader{Claims: NewClaims(address, now).Until(now.Add(stanzas.MaxClockSkew)), ReplyKey: seal.NewSecret()}
	signed, err := Sign(signer, call)
	if err != nil {
		return "", err
	}
	return key.Seal(sealedCall, []byte(signed))
}

// OpenCall reverses [SealCall] at the service, and checks that the call is
// fresh. It also returns the call as it was signed.
func OpenCall(sealed string, call Call, address string, key seal.PrivateKey, now time.Time) (string, seal.Signature, error) {
	signed, err := key.Open(sealedCall, sealed)
	if err != nil {
		return "", seal.Signature{}, err
	}
	signature, err := parse(string(signed), call, address)
	if err != nil {
		return "", seal.Signature{}, err
	}
	if call.header().ReplyKey.IsZero() {
		return "", seal.Signature{}, stanzas.Errorf(stanzas.Invalid, "the call has no reply key")
	}
	return string(signed), signature, CheckClock(call.header().IssuedAt, now)
}

// CanReply reports whether [OpenCall] got as far as the reply key, so that even
// its error can go back sealed, as the service's own word.
func CanReply(call Call) bool { return !call.header().ReplyKey.IsZero() }

type reply struct {
	Result any            `json:"result,omitempty"`
	Error  *stanzas.Error `json:"error,omitempty"`
}

// SealReply returns the reply to call: its result, or the public part of failure.
func SealReply(call Call, result any, failure error) (string, error) {
	r := reply{Result: result}
	if failure != nil {
		r = reply{Error: stanzas.Public(failure)}
	}
	return sealJSON(call.header().ReplyKey, sealedReply, r)
}

// OpenReply fills result, which may be nil, from the reply to call. Only the
// service can have known the reply key, so a refusal is the service's own word.
func OpenReply(call Call, sealed string, result any) (refusal *stanzas.Error, err error) {
	r := reply{Result: result}
	if err := openJSON(call.header().ReplyKey, sealedReply, sealed, &r); err != nil {
		return nil, err
	}
	if r.Error != nil {
		return stanzas.Received(r.Error.Code, r.Error.Detail), nil
	}
	return nil, nil
}

func sealJSON(key seal.Secret, typ string, v any) (string, error) {
	encoded, err := Encode(v)
	if err != nil {
		return "", err
	}
	return key.Seal(typ, encoded)
}

func openJSON(key seal.Secret, typ, sealed string, into any) error {
	encoded, err := key.Open(typ, sealed)
	if err != nil {
		return err
	}
	return Decode(encoded, into)
}

// Hello gives a service's encryption key, signed with its member certificate.
type Hello struct {
	Claims
	Key seal.PublicKey `json:"key"`
	// Registration is the https URL at which a broker takes a [Registration], if it does.
	Registration string `json:"registration,omitempty"`
}

func (*Hello) kind() string { return "hello" }

func (h *Hello) validate() error {
	if h.Key.IsZero() || h.Expires == 0 {
		return stanzas.Errorf(stanzas.Invalid, "a hello must have a key and an expiry")
	}
	return nil
}

// Done is the result of a call that has nothing to report.
type Done struct{}
