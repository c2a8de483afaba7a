package seal

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"errors"
	"strings"
)

// A read makes and opens two of these seals, which the library takes several
// times longer over than AES does. Tests hold this file to what it writes and reads.

const nonceSize, tagSize = 12, 16

// Seal returns text as a compact JWE of type typ that any holder of s can open.
func (s Secret) Seal(typ string, text []byte) (string, error) {
	if s.IsZero() {
		return "", errors.New("there is no key to seal under")
	}
	header := directHeader(typ)
	sealed := s.gcm().Seal(nil, nil, padded(text), []byte(header))
	tagAt := len(sealed) - tagSize
	compact := append(make([]byte, 0, len(header)+b64.EncodedLen(len(sealed))+8), header+"."...) // and no wrapped key
	for _, part := range [][]byte{sealed[:nonceSize], sealed[nonceSize:tagAt], sealed[tagAt:]} {
		compact = b64.AppendEncode(append(compact, '.'), part)
	}
	return string(compact), nil
}

// Open reverses [Secret.Seal].
func (s Secret) Open(typ, compact string) ([]byte, error) {
	parts := strings.SplitN(compact, ".", 6)
	if len(parts) != 5 || parts[0] != directHeader(typ) {
		if _, err := pinnedHeader(compact, 5, map[string]string{"alg": "dir", "enc": "A256GCM", "typ": typ}); err != nil {
			return nil, err
		}
	}
	if s.IsZero() || parts[1] != "" || len(parts[2]) != b64.EncodedLen(nonceSize) || len(parts[4]) != b64.EncodedLen(tagSize) {
		return nil, errShut
	}
	sealed := make([]byte, 0, b64.DecodedLen(len(compact)))
	for _, part := range parts[2:] {
		var ok bool
		if sealed, ok = appendDecoded(sealed, part); !ok {
			return nil, errShut
		}
	}
	text, err := s.gcm().Open(nil, nil, sealed, []byte(parts[0]))
	if err != nil {
		return nil, errShut
	}
	return bytes.TrimRight(text, " "), nil
}

func directHeader(typ string) string {
	return b64.EncodeToString([]byte(`{"alg":"dir","enc":"A256GCM","typ":` + quoted(typ) + `}`))
}

// gcm puts a random nonce before what it seals.
func (s Secret) gcm() cipher.AEAD {
	block, _ := aes.NewCipher(s[:]) // fails only on the key's length
	aead, _ := cipher.NewGCMWithRandomNonce(block)
	return aead
}
