// Package seal is all of OFELIA's cryptography: P-256 keys, ES256 signatures as
// JWS, and A256GCM seals as JWE. It is the only package that imports the JOSE
// library, and the algorithms are fixed here, never taken from a message.
//
// Start with [NewKey], then [Signer.Sign] and [Verify], or [PublicKey.Seal] and
// [PrivateKey.Open]. Every signature and seal names its type, so a message made
// for one step is worthless in another.
package seal

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"strconv"
)

var b64 = base64.RawURLEncoding.Strict()

var errNotP256 = errors.New("the key is not a P-256 key")

// A PublicKey is a point on P-256. It can be compared with ==, and is written
// as a JWK.
type PublicKey struct {
	point [65]byte // SEC 1, uncompressed
}

// PublicKeyOf converts key, which must be an ECDSA key on P-256.
func PublicKeyOf(key crypto.PublicKey) (PublicKey, error) {
	ec, ok := key.(*ecdsa.PublicKey)
	if !ok || ec.Curve != elliptic.P256() {
		return PublicKey{}, errNotP256
	}
	point, err := ec.Bytes()
	if err != nil {
		return PublicKey{}, errNotP256
	}
	return PublicKey{point: [65]byte(point)}, nil
}

// ECDSA returns the key in the standard library's form. It fails for the zero key.
func (k PublicKey) ECDSA() (*ecdsa.PublicKey, error) {
	key, err := ecdsa.ParseUncompressedPublicKey(elliptic.P256(), k.point[:])
	if err != nil {
		return nil, errNotP256
	}
	return key, nil
}

// IsZero reports whether k is no key at all.
func (k PublicKey) IsZero() bool { return k == PublicKey{} }

// ID returns a hash that names the key.
func (k PublicKey) ID() string { return Hash("key", string(k.point[:])) }

type jsonWebKey struct {
	Curve string `json:"crv"`
	Type  string `json:"kty"`
	X     string `json:"x"`
	Y     string `json:"y"`
}

// MarshalJSON writes the key as a JWK.
func (k PublicKey) MarshalJSON() ([]byte, error) {
	if k.IsZero() {
		return []byte("null"), nil
	}
	return json.Marshal(jsonWebKey{Curve: "P-256", Type: "EC", X: b64.EncodeToString(k.point[1:33]), Y: b64.EncodeToString(k.point[33:])})
}

// UnmarshalJSON reads a JWK, and refuses a point that is not on the curve.
func (k *PublicKey) UnmarshalJSON(data []byte) error {
	var jwk *jsonWebKey
	if err := json.Unmarshal(data, &jwk); err != nil || jwk == nil {
		return err
	}
	x, errX := b64.DecodeString(jwk.X)
	y, errY := b64.DecodeString(jwk.Y)
	if jwk.Type != "EC" || jwk.Curve != "P-256" || errX != nil || errY != nil || len(x) != 32 || len(y) != 32 {
		return errNotP256
	}
	key := PublicKey{point: [65]byte{4}}
	copy(key.point[1:], x)
	copy(key.point[33:], y)
	if _, err := key.ECDSA(); err != nil {
		return err
	}
	*k = key
	return nil
}

// A PrivateKey is a P-256 key held in memory. It prints as a placeholder, but
// its text form is the key itself, for storage that is encrypted.
type PrivateKey struct {
	scalar Secret
}

// NewKey returns a random key.
func NewKey() PrivateKey { return DeriveKey(NewSecret(), "random key") }

// DeriveKey returns the key that seed and label always give.
func DeriveKey(seed Secret, label string) PrivateKey {
	// About one scalar in 2³² is outside the group's order.
	for attempt := 0; ; attempt++ {
		key := PrivateKey{scalar: seed.Derive(label + " " + strconv.Itoa(attempt))}
		if _, err := key.ECDSA(); err == nil {
			return key
		}
	}
}

// PrivateKeyOf converts key, which must be an ECDSA key on P-256.
func PrivateKeyOf(key crypto.PrivateKey) (PrivateKey, error) {
	ec, ok := key.(*ecdsa.PrivateKey)
	if !ok || ec.Curve != elliptic.P256() {
		return PrivateKey{}, errNotP256
	}
	scalar, err := ec.Bytes()
	if err != nil {
		return PrivateKey{}, errNotP256
	}
	return PrivateKey{scalar: Secret(scalar)}, nil
}

// ECDSA returns the key in the standard library's form. It fails for the zero key.
func (k PrivateKey) ECDSA() (*ecdsa.PrivateKey, error) {
	key, err := ecdsa.ParseRawPrivateKey(elliptic.P256(), k.scalar[:])
	if err != nil {
		return nil, errNotP256
	}
	return key, nil
}

// IsZero reports whether k is no key at all.
func (k PrivateKey) IsZero() bool { return k.scalar.IsZero() }

// Public returns the public half, which is zero for the zero key.
func (k PrivateKey) Public() PublicKey {
	key, err := k.ECDSA()
	if err != nil {
		return PublicKey{}
	}
	public, _ := PublicKeyOf(key.Public())
	return public
}

// Signer returns a signer that shows the bare public key.
func (k PrivateKey) Signer() Signer {
	key, err := k.ECDSA()
	if err != nil {
		return Signer{}
	}
	return Signer{Key: key}
}

// Agree returns the secret that k and the holder of peer both arrive at for label.
func (k PrivateKey) Agree(peer PublicKey, label string) (Secret, error) {
	private, err := k.ECDSA()
	if err != nil {
		return Secret{}, err
	}
	ours, err := private.ECDH()
	if err != nil {
		return Secret{}, err
	}
	theirs, err := ours.Curve().NewPublicKey(peer.point[:])
	if err != nil {
		return Secret{}, errNotP256
	}
	shared, err := ours.ECDH(theirs)
	if err != nil {
		return Secret{}, err
	}
	return Secret(shared).Derive(label), nil
}

// MarshalText writes the key itself.
func (k PrivateKey) MarshalText() ([]byte, error) { return k.scalar.MarshalText() }

// UnmarshalText reads what MarshalText wrote.
func (k *PrivateKey) UnmarshalText(text []byte) error { return k.scalar.UnmarshalText(text) }

// LogValue keeps the key out of structured logs.
func (k PrivateKey) LogValue() slog.Value { return k.scalar.LogValue() }

// Format keeps the key out of formatted text.
func (k PrivateKey) Format(f fmt.State, verb rune) { k.scalar.Format(f, verb) }
