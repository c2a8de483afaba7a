package seal

import (
	"errors"
	"strings"
	"testing"

	"github.com/ofelia-federation/ofelia/stanzas"
)

// Each genuine message gets another header, and perhaps another remainder.
func FuzzOpenAndVerify(f *testing.F) {
	const typ, text, canary = "ofelia-test", "the genuine text", "zq81-canary"
	secret := Secret{1}
	key := DeriveKey(secret, "fuzz")
	genuine := []string{
		must(key.Signer().Sign(typ, []byte(text))), must(key.Public().Seal(typ, []byte(text))), must(secret.Seal(typ, []byte(text))),
	}
	for _, compact := range genuine {
		for _, seed := range []string{compact, withHeader(compact, "x5c", []string{"MAA="}), withHeader(compact, "typ", canary), withHeader(compact, canary, 1)} {
			header, rest, _ := strings.Cut(seed, ".")
			f.Add(must(b64.DecodeString(header)), rest)
		}
	}
	verify := func(typ, signed string) ([]byte, error) {
		payload, _, err := Verify(typ, signed)
		return payload, err
	}
	f.Fuzz(func(t *testing.T, header []byte, rest string) {
		for _, open := range []opener{verify, key.Open, secret.Open} {
			got, err := open(typ, b64.EncodeToString(header)+"."+rest)
			if err == nil && string(got) != text {
				t.Errorf("accepted %q", got)
			}
			if err != nil && (!errors.As(err, new(*stanzas.Error)) || strings.Contains(err.Error(), canary)) {
				t.Errorf("the refusal has no code, or quotes the message: %v", err)
			}
		}
	})
}
