//go:build cgo && pkcs11

package hsm

import (
	"crypto"
	"crypto/ecdsa"
	"errors"
	"os"
	"strings"
	"sync"
	"testing"

	"github.com/miekg/pkcs11"

	"github.com/ofelia-federation/ofelia/internal/testenv"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func newKey(t *testing.T) (*testenv.Token, URI, func() error) {
	token := testenv.NewSoftHSM(t).Load().Token("desk")
	t.Cleanup(Close)
	uri, _, err := must(Parse(token.URI, "")).Generate("test")
	if err != nil {
		t.Fatal(err)
	}
	key, digest := must(ReadSigner(uri.String(), "")), make([]byte, 32)
	return token, uri, func() error {
		signature, err := key.Sign(nil, digest, crypto.SHA256)
		if err == nil && !ecdsa.VerifyASN1(key.Public().(*ecdsa.PublicKey), digest, signature) {
			t.Error("the signature is not the key's")
		}
		return err
	}
}

func TestAKeyOutlastsItsTokenBeingPulledOut(t *testing.T) {
	token, _, sign := newKey(t)
	signAtOnce := func(want error) {
		var wg sync.WaitGroup
		for range 8 {
			wg.Go(func() {
				if err := sign(); !errors.Is(err, want) {
					t.Errorf("got %v, want %v", err, want)
				}
			})
		}
		wg.Wait()
	}
	signAtOnce(nil)
	putBack := token.Remove()
	signAtOnce(ErrAbsent)
	putBack()
	signAtOnce(nil)
}

func TestAWrongPINIsSentOnce(t *testing.T) {
	token, uri, sign := newKey(t)
	// The token notes a wrong PIN until it is given the right one.
	noted := func() (low bool) {
		must(0, uri.token.inspect(func(_ *pkcs11.Ctx, _ uint, info pkcs11.TokenInfo) error {
			low = info.Flags&pkcs11.CKF_USER_PIN_COUNT_LOW != 0
			return nil
		}))
		return low
	}
	for _, step := range []struct {
		pin   string
		want  error
		noted bool
	}{{"9274", ErrPIN, true}, {token.PIN, nil, false}, {"9274", ErrPIN, false}} {
		Close()
		must(0, os.WriteFile(token.PINFile, []byte(step.pin), 0o600))
		if err := sign(); !errors.Is(err, step.want) || err != nil && strings.Contains(err.Error(), step.pin) || noted() != step.noted {
			t.Errorf("%+v: got %v, and the token has noted a wrong PIN: %t", step, err, noted())
		}
	}
}

// SoftHSM never locks, so the flags stand in for a card.
func TestTheLastTryIsLeftToThePerson(t *testing.T) {
	for flags, goAhead := range map[uint]bool{0: true, pkcs11.CKF_USER_PIN_COUNT_LOW: true, pkcs11.CKF_USER_PIN_FINAL_TRY: false, pkcs11.CKF_USER_PIN_LOCKED: false} {
		if err := checkTries(flags); (err == nil) != goAhead {
			t.Errorf("flags %#x: %v", flags, err)
		}
	}
}

func TestAKeyMustBeNamedBeyondDoubt(t *testing.T) {
	token, uri, _ := newKey(t)
	second, _, err := uri.Generate("test")
	must(0, err)
	byLabel := strings.Replace(token.URI, "?", ";object=test?", 1)
	for text, want := range map[string]string{
		token.URI: "names no key", byLabel: "several keys", uri.WithID("other").String(): "no such key",
		strings.Replace(byLabel, ".so", ".absent", 1): "cannot be loaded",
	} {
		if _, err := ReadSigner(text, ""); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
	must(0, second.Delete())
	must(ReadSigner(byLabel, ""))
}
