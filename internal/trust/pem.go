package trust

import (
	"crypto/ecdsa"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"os"
	"slices"

	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/secret"
)

// ReadCertificate reads the first certificate in a PEM file.
func ReadCertificate(path string) (*x509.Certificate, error) {
	return readPEM(path, x509.ParseCertificate, "CERTIFICATE")
}

// ReadRevocationList reads a revocation list from a PEM file.
func ReadRevocationList(path string) (*x509.RevocationList, error) {
	return readPEM(path, x509.ParseRevocationList, "X509 CRL")
}

// ReadSigningRequest reads a PKCS #10 request from a PEM file, and checks that
// its sender holds the key.
func ReadSigningRequest(path string) (*x509.CertificateRequest, error) {
	return readPEM(path, func(der []byte) (*x509.CertificateRequest, error) {
		request, err := x509.ParseCertificateRequest(der)
		if err != nil {
			return nil, err
		}
		return request, request.CheckSignature()
	}, "CERTIFICATE REQUEST", "NEW CERTIFICATE REQUEST")
}

// ReadKey reads a P-256 private key, as PKCS #8 or SEC 1, from a PEM file.
func ReadKey(path string) (*ecdsa.PrivateKey, error) {
	content, err := secret.Read(path)
	if err != nil {
		return nil, err
	}
	return parsePEM(path, content, func(der []byte) (*ecdsa.PrivateKey, error) {
		parsed, err := x509.ParsePKCS8PrivateKey(der)
		if err != nil {
			parsed, err = x509.ParseECPrivateKey(der)
		}
		if err != nil {
			return nil, err
		}
		key, err := seal.PrivateKeyOf(parsed)
		if err != nil {
			return nil, err
		}
		return key.ECDSA()
	}, "PRIVATE KEY", "EC PRIVATE KEY")
}

func readPEM[T any](path string, parse func([]byte) (*T, error), types ...string) (*T, error) {
	content, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	return parsePEM(path, content, parse, types...)
}

func parsePEM[T any](path string, rest []byte, parse func([]byte) (*T, error), types ...string) (*T, error) {
	for {
		var block *pem.Block
		if block, rest = pem.Decode(rest); block == nil {
			return nil, fmt.Errorf("%s has no PEM block that starts -----BEGIN %s-----", path, types[0])
		}
		if slices.Contains(types, block.Type) {
			parsed, err := parse(block.Bytes)
			if err != nil {
				return nil, fmt.Errorf("%s: %w", path, err)
			}
			return parsed, nil
		}
	}
}

// CertificatePEM returns cert as the content of a PEM file.
func CertificatePEM(cert *x509.Certificate) []byte {
	return pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert.Raw})
}

// RevocationListPEM returns list as the content of a PEM file.
func RevocationListPEM(list *x509.RevocationList) []byte {
	return pem.EncodeToMemory(&pem.Block{Type: "X509 CRL", Bytes: list.Raw})
}

// KeyPEM returns key as the content of a PEM file.
func KeyPEM(key *ecdsa.PrivateKey) ([]byte, error) {
	der, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return nil, err
	}
	return pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}), nil
}
