package seal

import (
	"crypto"
	"crypto/x509"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"github.com/lestrrat-go/jwx/v2/cert"
	"github.com/lestrrat-go/jwx/v2/jwa"
	"github.com/lestrrat-go/jwx/v2/jwk"
	"github.com/lestrrat-go/jwx/v2/jws"

	"github.com/ofelia-federation/ofelia/stanzas"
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
	// Certificate is nil if the signer showed a bare key.
	Certificate *x509.Certificate
}

// Sign returns payload as a compact JWS of type typ.
func (s Signer) Sign(typ string, payload []byte) (string, error) {
	if s.Key == nil {
		return "", errors.New("there is no key to sign with")
	}
	header := jws.NewHeaders()
	if err := errors.Join(header.Set(jws.TypeKey, typ), s.identify(header)); err != nil {
		return "", fmt.Errorf("signing: %w", err)
	}
	key := &watchedKey{Signer: s.Key}
	signed, err := jws.Sign(payload, jws.WithKey(jwa.ES256, key, jws.WithProtectedHeaders(header)))
	if key.fault != nil {
		return "", key.fault
	} else if err != nil {
		return "", fmt.Errorf("signing: %w", err)
	}
	return string(signed), nil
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

func (s Signer) identify(header jws.Headers) error {
	if s.Certificate != nil {
		var chain cert.Chain
		if err := chain.AddString(base64.StdEncoding.EncodeToString(s.Certificate.Raw)); err != nil {
			return err
		}
		return header.Set(jws.X509CertChainKey, &chain)
	}
	key, err := jwk.FromRaw(s.Key.Public())
	if err != nil {
		return err
	}
	return header.Set(jws.JWKKey, key)
}

// Verify checks that signed is a compact JWS of type typ, made with the key
// that its header shows, and returns its payload.
func Verify(typ, signed string) ([]byte, Signature, error) {
	header, err := pinnedHeader(signed, 3, map[string]string{"alg": "ES256", "typ": typ}, "jwk", "x5c")
	if err != nil {
		return nil, Signature{}, err
	}
	signature, ok := signerIn(header)
	key, err := signature.Key.ECDSA()
	if !ok || err != nil {
		return nil, Signature{}, stanzas.Errorf(stanzas.Invalid, "a signature must show one P-256 key, as jwk or as x5c")
	}
	payload, err := jws.Verify([]byte(signed), jws.WithKey(jwa.ES256, key), jws.WithCompact())
	if err != nil {
		return nil, Signature{}, stanzas.Errorf(stanzas.Invalid, "the signature does not match the message")
	}
	return payload, signature, nil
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
