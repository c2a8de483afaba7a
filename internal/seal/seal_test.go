package seal

import (
	"bytes"
	"crypto"
	"crypto/ecdsa"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"math/big"
	"strings"
	"testing"

	"github.com/ofelia-federation/ofelia/stanzas"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// withHeader returns a compact message with one header parameter set.
func withHeader(compact, name string, value any) string {
	encoded, rest, _ := strings.Cut(compact, ".")
	var header map[string]any
	if err := json.Unmarshal(must(b64.DecodeString(encoded)), &header); err != nil {
		panic(err)
	}
	header[name] = value
	return b64.EncodeToString(must(json.Marshal(header))) + "." + rest
}

func flipLast(compact string) string {
	i := len(compact) - 5
	return compact[:i] + map[bool]string{true: "B", false: "A"}[compact[i] == 'A'] + compact[i+1:]
}

// opaque hides the key's type, as a hardware key does.
type opaque struct{ crypto.Signer }

func TestSignaturesAreStandardES256(t *testing.T) {
	key := NewKey()
	for _, signer := range []Signer{key.Signer(), {Key: opaque{key.Signer().Key}}} {
		signed := must(signer.Sign("greeting", []byte("olá")))
		payload, signature, err := Verify("greeting", signed)
		if err != nil || string(payload) != "olá" || signature.Key != key.Public() || signature.Certificate != nil {
			t.Fatalf("got %q, %v", payload, err)
		}

		dot := strings.LastIndex(signed, ".")
		digest, rs := sha256.Sum256([]byte(signed[:dot])), must(b64.DecodeString(signed[dot+1:]))
		if len(rs) != 64 || !ecdsa.Verify(must(key.Public().ECDSA()), digest[:], new(big.Int).SetBytes(rs[:32]), new(big.Int).SetBytes(rs[32:])) {
			t.Error("the standard library does not accept the signature as r and s")
		}
	}
}

func TestVerifyRefuses(t *testing.T) {
	signed := must(NewKey().Signer().Sign("grant", []byte("{}")))
	offCurve := jsonWebKey{Curve: "P-256", Type: "EC", X: b64.EncodeToString(make([]byte, 32)), Y: b64.EncodeToString(make([]byte, 32))}
	for name, tc := range map[string]struct {
		message string
		want    error
	}{
		"another type":          {must(NewKey().Signer().Sign("token", []byte("{}"))), stanzas.Invalid},
		"a changed signature":   {flipLast(signed), stanzas.Invalid},
		"no algorithm":          {withHeader(signed, "alg", "none"), stanzas.Invalid},
		"another key":           {withHeader(signed, "jwk", NewKey().Public()), stanzas.Invalid},
		"a point off the curve": {withHeader(signed, "jwk", offCurve), stanzas.Invalid},
		"no key":                {withHeader(signed, "jwk", nil), stanzas.Invalid},
		"a key and a chain":     {withHeader(signed, "x5c", []string{"AAAA"}), stanzas.Invalid},
		"a critical extension":  {withHeader(signed, "crit", []string{"b64"}), stanzas.Unsupported},
		"JSON form":             {`{"payload":"e30","signatures":[]}`, stanzas.Invalid},
		"nothing":               {"", stanzas.Invalid},
	} {
		if _, _, err := Verify("grant", tc.message); !errors.Is(err, tc.want) {
			t.Errorf("%s: %v, want %v", name, err, tc.want)
		}
	}
}

type opener func(typ, sealed string) ([]byte, error)

func TestSealsOpenOnlyAsTheyWereMade(t *testing.T) {
	key, secret := NewKey(), NewSecret()
	for name, tc := range map[string]struct {
		sealed       string
		right, wrong opener
	}{
		"to a key":       {must(key.Public().Seal("query", []byte("olá"))), key.Open, NewKey().Open},
		"under a secret": {must(secret.Seal("query", []byte("olá"))), secret.Open, NewSecret().Open},
	} {
		t.Run(name, func(t *testing.T) {
			if text, err := tc.right("query", tc.sealed); err != nil || string(text) != "olá" {
				t.Fatalf("got %q, %v", text, err)
			}
			if _, err := tc.wrong("query", tc.sealed); !errors.Is(err, stanzas.Invalid) {
				t.Errorf("another key: %v", err)
			}
			if _, err := tc.right("result", withHeader(tc.sealed, "typ", "result")); !errors.Is(err, stanzas.Invalid) {
				t.Errorf("relabelled: %v", err)
			}
			for _, changed := range []string{flipLast(tc.sealed), withHeader(tc.sealed, "zip", "DEF"), withHeader(tc.sealed, "enc", "A128GCM"), tc.sealed[:len(tc.sealed)-8]} {
				if _, err := tc.right("query", changed); err == nil {
					t.Errorf("opened %s", changed)
				}
			}
		})
	}
}

func TestTheZeroKeyDoesNothing(t *testing.T) {
	_, signErr := PrivateKey{}.Signer().Sign("x", nil)
	_, sealErr := PublicKey{}.Seal("x", nil)
	_, secretErr := Secret{}.Seal("x", nil)
	_, agreeErr := NewKey().Agree(PublicKey{}, "x")
	for i, err := range []error{signErr, sealErr, secretErr, agreeErr} {
		if err == nil {
			t.Errorf("use %d succeeded", i)
		}
	}
}

func TestPaddingHidesLengthWithinABucket(t *testing.T) {
	for n, want := range map[int]int{0: 256, 256: 256, 257: 512, 16384: 16384, 16385: 20480, 1<<20 + 1: 1<<20 + 1<<18} {
		if got := bucket(n); got != want {
			t.Errorf("bucket(%d) = %d, want %d", n, got, want)
		}
	}
	secret := NewSecret()
	if short, long := must(secret.Seal("x", []byte("no"))), must(secret.Seal("x", bytes.Repeat([]byte("y"), 200))); len(short) != len(long) {
		t.Errorf("sealed to %d and %d bytes", len(short), len(long))
	}
}

func TestBothEndsAgree(t *testing.T) {
	a, b := NewKey(), NewKey()
	shared := must(a.Agree(b.Public(), "one"))
	if shared != must(b.Agree(a.Public(), "one")) || shared == must(a.Agree(b.Public(), "two")) {
		t.Error("the secret must depend on both keys and the label, and nothing else")
	}
}

func TestALockedRecordStaysInItsPlace(t *testing.T) {
	secret := NewSecret()
	locked := secret.Lock("row 1", []byte("olá"))
	if text, err := secret.Unlock("row 1", locked); err != nil || string(text) != "olá" {
		t.Fatalf("got %q, %v", text, err)
	}
	if _, err := secret.Unlock("row 2", locked); err == nil {
		t.Error("it opened in another row")
	}
	if _, err := secret.Unlock("row 1", locked[:10]); err == nil {
		t.Error("a fragment opened")
	}
}

func TestSecretsDoNotPrint(t *testing.T) {
	secret := NewSecret()
	var logged bytes.Buffer
	slog.New(slog.NewJSONHandler(&logged, nil)).Info("", "secret", secret, "key", NewKey())
	if printed := fmt.Sprintf("%v %x %+v", secret, secret, NewKey()); printed != "[secret] [secret] [secret]" || !strings.Contains(logged.String(), `"secret":"[secret]","key":"[secret]"`) {
		t.Errorf("printed %q, logged %q", printed, &logged)
	}
}

// The expected values come from Python's hashlib and hmac, following docs/protocol.md.
func TestDerivationsAreAsDocumented(t *testing.T) {
	if got, want := Hash("handle", "salt", "shop.example", "bank.example"), "y57rzzz4f5pnrvzzkzq7npiuvkwzg2gh"; got != want {
		t.Errorf("Hash = %s, want %s", got, want)
	}
	if got, want := (Secret{1, 2, 3}).Tag("slot"), "2inpifnipgsi7t2zb43mupx3c2autcgo"; got != want || !IsID(got) {
		t.Errorf("Tag = %s, want %s", got, want)
	}
}
