// Package consent defines every signed message of the protocol, and the values
// that tie them to each other. It does no I/O.
//
// [Sign] and [Verify] handle any [Message]. A [Call] is a message sealed to a
// broker or an authority, which answers it; internal/peer carries those.
package consent

import (
	"bytes"
	"encoding/json"
	"errors"
	"time"

	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// Version is the version of the messages that this release writes.
const Version = 1

// Anyone is the audience of a message whose readers are not known in advance.
const Anyone = "*"

// endOfTime is early in the year 9000. RFC 3339 cannot write what is much later.
const endOfTime = 221_845_392_000

// Claims are what every signed message has.
type Claims struct {
	Version  int    `json:"v"`
	ID       string `json:"jti"`
	Audience string `json:"aud"`
	IssuedAt int64  `json:"iat"`
	// Expires is left out of a message that is kept as a record.
	Expires int64 `json:"exp,omitempty"`
}

// NewClaims returns the claims of a message that does not expire.
func NewClaims(audience string, now time.Time) Claims {
	return Claims{Version: Version, ID: seal.NewID(), Audience: audience, IssuedAt: now.Unix()}
}

// Until returns c with an expiry.
func (c Claims) Until(t time.Time) Claims {
	c.Expires = t.Unix()
	return c
}

// Time returns when the message was signed, by the signer's clock.
func (c Claims) Time() time.Time { return time.Unix(c.IssuedAt, 0).UTC() }

// Expiry returns when the message stops being good.
func (c Claims) Expiry() time.Time { return time.Unix(c.Expires, 0).UTC() }

func (c *Claims) claims() *Claims { return c }

// A Message is a pointer to a struct that embeds [Claims].
type Message interface {
	claims() *Claims
	// kind names the message in its JWS typ.
	kind() string
}

// A validator is a message with rules of its own.
type validator interface {
	validate() error
}

func typeOf(m Message) string { return "ofelia-" + m.kind() + "+jwt" }

// Sign returns m as a compact JWS.
func Sign(signer seal.Signer, m Message) (string, error) {
	payload, err := Encode(m)
	if err != nil {
		return "", err
	}
	return signer.Sign(typeOf(m), payload)
}

// Verify fills m from a compact JWS of m's kind that is meant for audience and
// has not expired. Whether the signer may say it is for the caller to check.
func Verify(signed string, m Message, audience string, now time.Time) (seal.Signature, error) {
	signature, err := parse(signed, m, audience)
	if err != nil {
		return seal.Signature{}, err
	}
	if c := m.claims(); c.Expires != 0 && now.After(c.Expiry().Add(stanzas.MaxClockSkew)) {
		return seal.Signature{}, stanzas.Errorf(stanzas.Expired, "the %s expired at %s", m.kind(), c.Expiry().Format(time.RFC3339))
	}
	return signature, nil
}

func parse(signed string, m Message, audience string) (seal.Signature, error) {
	payload, signature, err := seal.Verify(typeOf(m), signed)
	if err != nil {
		return seal.Signature{}, err
	}
	// The version comes first: another one may not have this one's shape.
	err = Decode(payload, m)
	if version := m.claims().Version; version != Version && (err == nil || version != 0) {
		return seal.Signature{}, unsupportedVersion(version)
	} else if err != nil {
		return seal.Signature{}, err
	}
	if c := m.claims(); c.Audience != audience || c.ID == "" {
		return seal.Signature{}, stanzas.Errorf(stanzas.Invalid, "the %s is meant for someone else", m.kind())
	}
	if c := m.claims(); min(c.IssuedAt, c.Expires) < 0 || max(c.IssuedAt, c.Expires) > endOfTime {
		return seal.Signature{}, stanzas.Errorf(stanzas.Invalid, "the %s has an impossible time", m.kind())
	}
	if v, ok := m.(validator); ok {
		if err := v.validate(); err != nil {
			return seal.Signature{}, err
		}
	}
	return signature, nil
}

func unsupportedVersion(version int) error {
	return stanzas.Errorf(stanzas.Unsupported, "the message is of version %d, and this release knows only version %d; upgrade OFELIA", version, Version)
}

// CheckClock returns an error if a message that should be fresh was stamped too
// far from now, either way.
func CheckClock(stamped int64, now time.Time) error {
	if apart := now.Sub(time.Unix(stamped, 0)).Abs(); apart > stanzas.MaxClockSkew {
		return stanzas.Errorf(stanzas.Clock, "the two clocks are %s apart, and %s is the most allowed; set both from a time server", apart.Round(time.Second), stanzas.MaxClockSkew)
	}
	return nil
}

// Encode returns v as JSON, with markup left as it is to keep documents small.
func Encode(v any) ([]byte, error) {
	var encoded bytes.Buffer
	encoder := json.NewEncoder(&encoded)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(v); err != nil {
		return nil, err
	}
	return bytes.TrimSpace(encoded.Bytes()), nil
}

// Decode reads JSON that another node sent. Its error quotes none of it.
func Decode(data []byte, into any) error {
	err := json.Unmarshal(data, into)
	if _, public := errors.AsType[*stanzas.Error](err); err == nil || public {
		return err
	}
	return stanzas.Errorf(stanzas.Invalid, "the message is malformed")
}

func checkIDs(ids ...string) error {
	for _, id := range ids {
		if !seal.IsID(id) {
			return stanzas.Errorf(stanzas.Invalid, "an identifier in the message is missing or malformed")
		}
	}
	return nil
}

// CheckNames returns an error unless names are a list of distinct attributes
// within the limit.
func CheckNames(names []string) error {
	if len(names) == 0 {
		return stanzas.Errorf(stanzas.Invalid, "name at least one attribute")
	}
	if len(names) > stanzas.MaxAttributes {
		return stanzas.Errorf(stanzas.TooLarge, "%d attributes are named, and %d is the most at once", len(names), stanzas.MaxAttributes)
	}
	seen := make(map[string]bool, len(names))
	for _, name := range names {
		if err := stanzas.CheckName(name); err != nil {
			return err
		}
		if seen[name] {
			return stanzas.Errorf(stanzas.Invalid, "%s is named twice", name)
		}
		seen[name] = true
	}
	return nil
}
