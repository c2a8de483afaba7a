package seal

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math/bits"

	"github.com/lestrrat-go/jwx/v2/jwa"
	"github.com/lestrrat-go/jwx/v2/jwe"

	"github.com/ofelia-federation/ofelia/stanzas"
)

var errShut = stanzas.Errorf(stanzas.Invalid, "the message was sealed to another key, or has been changed")

// Seal returns text as a compact JWE of type typ that only the holder of k can
// open. Like every seal it is padded with spaces, so text must not end in one.
func (k PublicKey) Seal(typ string, text []byte) (string, error) {
	key, err := k.ECDSA()
	if err != nil {
		return "", err
	}
	header := jwe.NewHeaders()
	if err := header.Set(jwe.TypeKey, typ); err != nil {
		return "", fmt.Errorf("sealing: %w", err)
	}
	sealed, err := jwe.Encrypt(padded(text), jwe.WithKey(jwa.ECDH_ES, key), jwe.WithContentEncryption(jwa.A256GCM), jwe.WithProtectedHeaders(header))
	if err != nil {
		return "", fmt.Errorf("sealing: %w", err)
	}
	return string(sealed), nil
}

// Open reverses [PublicKey.Seal].
func (k PrivateKey) Open(typ, sealed string) ([]byte, error) {
	header, err := pinnedHeader(sealed, 5, map[string]string{"alg": "ECDH-ES", "enc": "A256GCM", "typ": typ}, "epk")
	if err != nil {
		return nil, err
	}
	var ephemeral PublicKey
	key, err := k.ECDSA()
	if err != nil || json.Unmarshal(header["epk"], &ephemeral) != nil || ephemeral.IsZero() {
		return nil, errShut
	}
	text, err := jwe.Decrypt([]byte(sealed), jwe.WithKey(jwa.ECDH_ES, key))
	if err != nil {
		return nil, errShut
	}
	return bytes.TrimRight(text, " "), nil
}

func padded(text []byte) []byte {
	spaces := bytes.Repeat([]byte{' '}, bucket(len(text)))
	copy(spaces, text)
	return spaces
}

// bucket returns the size that n bytes are padded to: a power of two up to
// 16 KiB, and beyond that one of four steps between powers, to bound the waste.
func bucket(n int) int {
	const smallest, lastDoubling = 256, 16 << 10
	if n <= smallest {
		return smallest
	}
	power := 1 << bits.Len(uint(n-1))
	if power <= lastDoubling {
		return power
	}
	step := power / 8
	return (n + step - 1) / step * step
}
