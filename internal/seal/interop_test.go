package seal

import (
	"bytes"
	"strings"
	"testing"
	"time"

	"github.com/lestrrat-go/jwx/v2/jwa"
	"github.com/lestrrat-go/jwx/v2/jwe"
	"github.com/lestrrat-go/jwx/v2/jws"
)

func TestTheLibraryAgreesOnDirectSeals(t *testing.T) {
	key, text := NewSecret(), []byte("a value")
	ours, err := key.Seal("t", text)
	if err != nil {
		t.Fatal(err)
	}
	if got, err := jwe.Decrypt([]byte(ours), jwe.WithKey(jwa.DIRECT, key[:])); err != nil || !bytes.Equal(got, padded(text)) {
		t.Errorf("the library opened %q, %v", got, err)
	}
	header := jwe.NewHeaders()
	if err := header.Set(jwe.TypeKey, "t"); err != nil {
		t.Fatal(err)
	}
	theirs, err := jwe.Encrypt(text, jwe.WithKey(jwa.DIRECT, key[:]), jwe.WithContentEncryption(jwa.A256GCM), jwe.WithProtectedHeaders(header))
	if got, openErr := key.Open("t", string(theirs)); err != nil || openErr != nil || !bytes.Equal(got, text) {
		t.Errorf("opened %q, %v, %v", got, err, openErr)
	}
}

func TestTheLibraryAgreesOnSignatures(t *testing.T) {
	signer := NewKey().Signer()
	signed, err := signer.Sign("t", []byte("a value"))
	if got, verifyErr := jws.Verify([]byte(signed), jws.WithKey(jwa.ES256, signer.Key.Public())); err != nil || verifyErr != nil || string(got) != "a value" {
		t.Errorf("the library verified %q, %v, %v", got, err, verifyErr)
	}
}

func TestAMessageHasOneSpelling(t *testing.T) {
	key := NewSecret()
	sealed, sealErr := key.Seal("t", []byte("a value"))
	signed, signErr := NewKey().Signer().Sign("t", []byte("a value"))
	if sealErr != nil || signErr != nil {
		t.Fatal(sealErr, signErr)
	}
	for message, read := range map[string]func(string) error{
		sealed: func(s string) error { _, err := key.Open("t", s); return err },
		signed: func(s string) error { _, _, err := Verify("t", s); return err },
	} {
		for i := range len(message) {
			for _, altered := range []string{message[:i] + message[i+1:], message[:i] + "\n" + message[i:], message[:i] + "." + message[i:], message[:i] + "AAAA" + message[i:]} {
				if read(altered) == nil {
					t.Fatalf("accepted %q", altered)
				}
			}
		}
	}
}

func TestTimedIDsShareOnlyTheirStart(t *testing.T) {
	now := time.Now()
	a, b, later := NewTimedID(now), NewTimedID(now), NewTimedID(now.Add(time.Millisecond))
	if !IsID(a) || !strings.HasPrefix(b, a[:8]) || a[8:16] == b[8:16] || a[24:] == b[24:] || strings.HasPrefix(later, a[:8]) {
		t.Errorf("got %s, %s and then %s", a, b, later)
	}
}
