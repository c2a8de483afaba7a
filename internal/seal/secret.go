package seal

import (
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base32"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"time"

	"golang.org/x/crypto/chacha20poly1305"
)

// A Secret is a 256-bit symmetric key. It prints and logs as a placeholder, but
// its text form is the key itself.
type Secret [32]byte

// NewSecret returns a random secret.
func NewSecret() Secret {
	var s Secret
	rand.Read(s[:])
	return s
}

// IsZero reports whether s is no secret at all.
func (s Secret) IsZero() bool { return s == Secret{} }

// Derive returns the independent secret for label (HKDF-SHA-256, no salt).
func (s Secret) Derive(label string) Secret {
	// HKDF fails only when asked for more than 255 blocks.
	derived, _ := hkdf.Key(sha256.New, s[:], nil, "ofelia 1 "+label, len(s))
	return Secret(derived)
}

// Tag returns an identifier for label that only a holder of s can work out.
func (s Secret) Tag(label string) string {
	derived := s.Derive(label)
	return idEncoding.EncodeToString(derived[:idBytes])
}

// Lock encrypts plaintext for storage. It opens only under the same context,
// so that one record cannot be put in another's place.
func (s Secret) Lock(context string, plaintext []byte) []byte {
	// XChaCha's long nonce may be random however many records a key protects.
	aead, _ := chacha20poly1305.NewX(s[:]) // fails only on the key's length
	nonce := make([]byte, aead.NonceSize(), aead.NonceSize()+len(plaintext)+aead.Overhead())
	rand.Read(nonce)
	return aead.Seal(nonce, nonce, plaintext, []byte(context))
}

// Unlock reverses [Secret.Lock].
func (s Secret) Unlock(context string, locked []byte) ([]byte, error) {
	aead, _ := chacha20poly1305.NewX(s[:])
	if n := aead.NonceSize(); len(locked) >= n {
		if plaintext, err := aead.Open(nil, locked[:n], locked[n:], []byte(context)); err == nil {
			return plaintext, nil
		}
	}
	return nil, errors.New("the data was encrypted under another key, or has been changed")
}

// MarshalText writes the secret itself, in base64url.
func (s Secret) MarshalText() ([]byte, error) { return b64.AppendEncode(nil, s[:]), nil }

// UnmarshalText reads what MarshalText wrote.
func (s *Secret) UnmarshalText(text []byte) error {
	raw, err := b64.AppendDecode(nil, text)
	if err != nil || len(raw) != len(s) {
		return errors.New("a key must be 32 bytes in base64url")
	}
	*s = Secret(raw)
	return nil
}

// Format keeps the secret out of formatted text.
func (Secret) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, "[secret]") }

// LogValue keeps the secret out of structured logs.
func (Secret) LogValue() slog.Value { return slog.StringValue("[secret]") }

// Identifiers are lower-case base32, which survives shells, URLs and databases
// that ignore case.
var idEncoding = base32.NewEncoding("abcdefghijklmnopqrstuvwxyz234567").WithPadding(base32.NoPadding)

const idBytes = 20

// NewID returns a random identifier.
func NewID() string {
	random := NewSecret()
	return idEncoding.EncodeToString(random[:idBytes])
}

// NewTimedID returns an identifier whose first 40 bits count milliseconds. Those
// made together then lie together in an index, which takes fewer writes to keep.
func NewTimedID(now time.Time) string {
	id := NewSecret()
	binary.BigEndian.PutUint64(id[:], uint64(now.UnixMilli())<<24|uint64(binary.BigEndian.Uint32(id[idBytes:])>>8))
	return idEncoding.EncodeToString(id[:idBytes])
}

// IsID reports whether text has the form of an identifier.
func IsID(text string) bool {
	if len(text) != idEncoding.EncodedLen(idBytes) {
		return false
	}
	raw, err := idEncoding.DecodeString(text)
	return err == nil && len(raw) == idBytes
}

// Hash returns the identifier of parts for the given purpose: the first 160
// bits of SHA-256 over each string, its 32-bit length before it.
func Hash(purpose string, parts ...string) string {
	h := sha256.New()
	for _, part := range append([]string{"ofelia 1 " + purpose}, parts...) {
		h.Write(binary.BigEndian.AppendUint32(nil, uint32(len(part))))
		h.Write([]byte(part))
	}
	return idEncoding.EncodeToString(h.Sum(nil)[:idBytes])
}
