package consent

import (
	"strings"
	"time"

	"github.com/ofelia-federation/ofelia/stanzas"
)

const (
	// RegistrationPath is where a [Registration] is posted, under the URL in a broker's [Hello].
	RegistrationPath = "/v1/requests"
	// MaxIDTokenAge is how long after a sign-in its ID token can register a request.
	MaxIDTokenAge = 10 * time.Minute
	// MaxIDTokenSize allows for a provider that lists a person's groups.
	MaxIDTokenSize = 32 << 10
	// MaxRegistrationSize bounds the encoded [Registration].
	MaxRegistrationSize = stanzas.MaxLetterSize + MaxIDTokenSize + 1<<10
)

// A Registration leaves a [Request] at a broker for the person who has just signed
// in at the relying party. It travels over mutual TLS, and so is not signed itself.
type Registration struct {
	IDToken string `json:"id_token"`
	Slot    string `json:"slot"`
	// Request is sealed to the ID token's wallet key or, if it has none, only signed.
	Request string `json:"request"`
	// Until is when the request expires, in Unix seconds.
	Until int64 `json:"until"`
}

// Validate returns an error unless the registration is well formed.
func (r *Registration) Validate() error {
	if len(r.IDToken) > MaxIDTokenSize {
		return stanzas.Errorf(stanzas.TooLarge, "the ID token is over %d KiB; have the provider put fewer claims in it", MaxIDTokenSize>>10)
	}
	if !isSigned(r.IDToken) {
		return stanzas.Errorf(stanzas.Invalid, "the ID token must be a signed JWT, in compact form and not encrypted")
	}
	return checkLetter(r.Slot, r.Request)
}

// InClear reports whether the request is only signed, so that the broker can read it.
func (r *Registration) InClear() bool { return isSigned(r.Request) }

// isSigned tells a compact JWS, with its three parts, from a JWE.
func isSigned(text string) bool { return IsCompact(text) && strings.Count(text, ".") == 2 }
