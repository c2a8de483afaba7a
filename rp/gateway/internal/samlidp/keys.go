package samlidp

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"fmt"
	"time"
)

const (
	leastKeyBits = 2048
	newKeyBits   = 3072
	// Trust in a SAML key comes from metadata, so its certificate need not be renewed.
	certificateYears = 20
)

// A KeyPair signs assertions and responses.
type KeyPair struct {
	key         *rsa.PrivateKey
	certificate *x509.Certificate
}

// ParseKeyPair reads an RSA key and its certificate from PEM.
func ParseKeyPair(certificate, key []byte) (KeyPair, error) {
	pair, err := tls.X509KeyPair(certificate, key)
	if err != nil {
		return KeyPair{}, fmt.Errorf("give a PEM certificate and its own unencrypted key: %w", err)
	}
	private, ok := pair.PrivateKey.(*rsa.PrivateKey)
	if !ok || private.N.BitLen() < leastKeyBits {
		return KeyPair{}, fmt.Errorf("the key must be RSA, of at least %d bits", leastKeyBits)
	}
	return KeyPair{private, pair.Leaf}, nil
}

// NewKeyPEM makes a key and a self-signed certificate, for [ParseKeyPair].
func NewKeyPEM(name string, now time.Time) (certificate, key []byte, err error) {
	private, err := rsa.GenerateKey(rand.Reader, newKeyBits)
	if err != nil {
		return nil, nil, err
	}
	template := &x509.Certificate{
		Subject:   pkix.Name{CommonName: name},
		NotBefore: now.Add(-time.Hour), NotAfter: now.AddDate(certificateYears, 0, 0),
		KeyUsage: x509.KeyUsageDigitalSignature,
	}
	der, err := x509.CreateCertificate(rand.Reader, template, template, private.Public(), private)
	if err != nil {
		return nil, nil, err
	}
	return pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}),
		pem.EncodeToMemory(&pem.Block{Type: "RSA PRIVATE KEY", Bytes: x509.MarshalPKCS1PrivateKey(private)}), nil
}
