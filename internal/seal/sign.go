package seal

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/x509"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"

	lru "github.com/hashicorp/golang-lru/v2"
	"github.com/lestrrat-go/jwx/v2/jwa"
	"github.com/lestrrat-go/jwx/v2/jws"

	"github.com/ofelia-federation/ofelia/stanzas"
)

// The library fails only for an algorithm that it lacks.
var (
	es256Signer, _   = jws.NewSigner(jwa.ES256)
	es256Verifier, _ = jws.NewVerifier(jwa.ES256)
)

// A Signer signs as the holder of a certificate or, with none, as a bare key.
type Signer struct {
	Key         crypto.Signer
	Certificate *x509.Certificate
}

// A Signature says who signed. Whether to trust the signer is for the caller
// to decide.
type Signature struct {
	Key PublicKey
	// Certificate is nil if the signer showed a bare key. It is shared, and must not be changed.
	Certificate *x509.Certificate
}

// Sign returns payload as a compact JWS of type typ.
func (s Signer) Sign(typ string, payload []byte) (string, error) {
	if s.Key == nil {
		return "", errors.New("there is no key to sign with")
	}
	header, err := s.header(typ)
	if err != nil {
		return "", fmt.Errorf("signing: %w", err)
	}
	const dotsAndSignature = 2 + 86
	signed := make([]byte, 0, len(header)+b64.EncodedLen(len(payload))+dotsAndSignature)
	signed = b64.AppendEncode(append(append(signed, header...), '.'), payload)
	key := &watchedKey{Signer: s.Key}
	signature, err := es256Signer.Sign(signed, key)
	if key.fault != nil {
		return "", key.fault
	} else if err != nil {
		return "", fmt.Errorf("signing: %w", err)
	}
	return string(b64.AppendEncode(append(signed, '.'), signature)), nil
}

// A watchedKey keeps a key's own error, such as that a card is missing, which the
// library would bury under its own words.
type watchedKey struct {
	crypto.Signer
	fault error
}

func (k *watchedKey) Sign(random io.Reader, digest []byte, opts crypto.SignerOpts) (signature []byte, err error) {
	signature, k.fault = k.Signer.Sign(random, digest, opts)
	return signature, k.fault
}

type heading struct {
	certificate *x509.Certificate
	typ         string
}

// headers spares encoding a certificate twice over for each message.
var headers, _ = lru.New[heading, string](64)

// header returns the first part of a JWS, which shows the signer's key.
func (s Signer) header(typ string) (string, error) {
	encode := func(identity string) string {
		return b64.EncodeToString([]byte(`{"alg":"ES256",` + identity + `,"typ":` + quoted(typ) + `}`))
	}
	if s.Certificate == nil {
		key, err := PublicKeyOf(s.Key.Public())
		jwk, _ := key.MarshalJSON() // any key can be
		return encode(`"jwk":` + string(jwk)), err
	}
	header, known := headers.Get(heading{s.Certificate, typ})
	if !known {
		header = encode(`"x5c":["` + base64.StdEncoding.EncodeToString(s.Certificate.Raw) + `"]`)
		headers.Add(heading{s.Certificate, typ}, header)
	}
	return header, nil
}

var errMismatch = stanzas.Errorf(stanzas.Invalid, "the signature does not match the message")

// Verify checks that signed is a compact JWS of type typ, made with the key
// that its header shows, and returns its payload.
func Verify(typ, signed string) ([]byte, Signature, error) {
	by, err := signerOf(typ, signed)
	if err != nil {
		return nil, Signature{}, err
	}
	start, end := strings.IndexByte(signed, '.')+1, strings.LastIndexByte(signed, '.')
	payload, payloadOK := appendDecoded(nil, signed[start:end])
	signature, signatureOK := appendDecoded(nil, signed[end+1:])
	if !payloadOK || !signatureOK || es256Verifier.Verify([]byte(signed[:end]), signature, by.key) != nil {
		return nil, Signature{}, errMismatch
	}
	return payload, by.Signature, nil
}

// A shown is what a signature's header says.
type shown struct {
	Signature
	typ string
	key *ecdsa.PublicKey
}

// certified spares parsing a certificate for each of its holder's messages. It
// goes by the whole header, and says nothing of trust.
var certified, _ = lru.New[string, shown](256)

func signerOf(typ, signed string) (shown, error) {
	encoded := HeaderOf(signed)
	if by, ok := certified.Get(encoded); ok && by.typ == typ && strings.Count(signed, ".") == 2 {
		return by, nil
	}
	header, err := pinnedHeader(signed, 3, map[string]string{"alg": "ES256", "typ": typ}, "jwk", "x5c")
	if err != nil {
		return shown{}, err
	}
	signature, ok := signerIn(header)
	key, err := signature.Key.ECDSA()
	if !ok || err != nil {
		return shown{}, stanzas.Errorf(stanzas.Invalid, "a signature must show one P-256 key, as jwk or as x5c")
	}
	by := shown{Signature: signature, typ: typ, key: key}
	if by.Certificate != nil {
		certified.Add(strings.Clone(encoded), by)
	}
	return by, nil
}

func signerIn(header map[string]json.RawMessage) (s Signature, ok bool) {
	bare, chain := header["jwk"], header["x5c"]
	if chain == nil {
		err := json.Unmarshal(bare, &s.Key)
		return s, err == nil
	}
	var certificates [][]byte
	if bare != nil || json.Unmarshal(chain, &certificates) != nil || len(certificates) == 0 {
		return s, false
	}
	var err error
	if s.Certificate, err = x509.ParseCertificate(certificates[0]); err != nil {
		return s, false
	}
	s.Key, err = PublicKeyOf(s.Certificate.PublicKey)
	return s, err == nil
}
