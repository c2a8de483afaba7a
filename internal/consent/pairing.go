package consent

import (
	"crypto/rand"
	"crypto/subtle"
	"fmt"
	"math/big"
	"strings"

	"github.com/ofelia-federation/ofelia/stanzas"
)

// NewPairingCode returns six random digits.
func NewPairingCode() string {
	n, _ := rand.Int(rand.Reader, big.NewInt(1_000_000)) // crypto/rand does not fail
	return fmt.Sprintf("%06d", n)
}

// PairingCodeMatches reports whether typed is code, ignoring spaces and dashes.
func PairingCodeMatches(code, typed string) bool {
	typed = strings.ReplaceAll(strings.Join(strings.Fields(typed), ""), "-", "")
	return code != "" && subtle.ConstantTimeCompare([]byte(code), []byte(typed)) == 1
}

// WrongPairingCode returns the refusal after so many failed attempts.
func WrongPairingCode(attempts int) error {
	if attempts >= stanzas.MaxPairingAttempts {
		return stanzas.Errorf(stanzas.Expired, "too many wrong pairing codes; start again with a new QR code")
	}
	return stanzas.Errorf(stanzas.Invalid, "that is not the code that the wallet shows; attempts left: %d", stanzas.MaxPairingAttempts-attempts)
}
