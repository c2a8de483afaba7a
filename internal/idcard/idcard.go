// Package idcard checks an identity card's countersignature, and says whose card it is.
//
// Call [Load], then [Issuers.Holder].
package idcard

import (
	"crypto/rsa"
	"crypto/x509"
	"encoding/asn1"
	"encoding/pem"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/stanzas"
)

const minRSABits = 2048

var oidSerialNumber = asn1.ObjectIdentifier{2, 5, 4, 5}

// Issuers are those whose cards count. They are safe for concurrent use.
type Issuers struct {
	roots, intermediates *x509.CertPool
	lists                []*listFile
}

// Load reads the issuers' certificates. With no lists, revocation is not checked.
// Lists are read when a card is shown, and again whenever they have changed.
func Load(roots, intermediates, lists []string) (*Issuers, error) {
	if len(roots) == 0 {
		return nil, errors.New("set roots to the card issuers' root certificates")
	}
	i := &Issuers{roots: x509.NewCertPool(), intermediates: x509.NewCertPool()}
	for _, path := range lists {
		i.lists = append(i.lists, &listFile{path: path})
	}
	return i, errors.Join(addAll(i.roots, roots), addAll(i.intermediates, intermediates))
}

func addAll(pool *x509.CertPool, paths []string) error {
	for _, path := range paths {
		certificates, err := readAll(path, x509.ParseCertificate)
		if err != nil {
			return err
		}
		for _, c := range certificates {
			if !c.IsCA {
				return fmt.Errorf("%s has a certificate that is not an issuer's", path)
			}
			pool.AddCert(c)
		}
	}
	return nil
}

// readAll parses each block of a PEM file, or the whole of a DER file.
func readAll[T any](path string, parse func([]byte) (T, error)) (all []T, err error) {
	content, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	block, rest := pem.Decode(content)
	if block == nil {
		block, rest = &pem.Block{Bytes: content}, nil
	}
	for ; block != nil; block, rest = pem.Decode(rest) {
		parsed, err := parse(block.Bytes)
		if err != nil {
			return nil, fmt.Errorf("%s, which should be PEM or DER: %w", path, err)
		}
		all = append(all, parsed)
	}
	return all, nil
}

// Holder returns the serialNumber in the subject of the card that has signed the
// statement. A fault of the card's is a [*stanzas.Error]; any other error means
// that the revocation lists cannot tell. No error identifies the card.
func (i *Issuers) Holder(c *consent.Countersignature, statement consent.CardStatement, now time.Time) (string, error) {
	var card *x509.Certificate
	intermediates := i.intermediates.Clone()
	for _, der := range c.Chain {
		certificate, err := x509.ParseCertificate(der)
		if err != nil {
			return "", refusal("has a malformed certificate")
		}
		if card == nil {
			card = certificate
		} else {
			intermediates.AddCert(certificate)
		}
	}
	switch {
	case card == nil:
		return "", refusal("has no certificate")
	case now.After(card.NotAfter):
		return "", refusal("has expired; use a current one")
	case now.Before(card.NotBefore):
		return "", refusal("is not valid yet")
	}
	chains, err := card.Verify(x509.VerifyOptions{Roots: i.roots, Intermediates: intermediates, CurrentTime: now, KeyUsages: []x509.ExtKeyUsage{x509.ExtKeyUsageAny}})
	if err != nil {
		return "", refusal("is not from an issuer that this authority accepts; ask it which cards it takes")
	}
	if err := checkSignature(card, statement.Bytes(), c.Signature); err != nil {
		return "", err
	}
	if err := i.checkRevocation(chains, now); err != nil {
		return "", err
	}
	return serialNumberOf(card)
}

func checkSignature(card *x509.Certificate, message, signature []byte) error {
	if card.IsCA || card.KeyUsage != 0 && card.KeyUsage&(x509.KeyUsageDigitalSignature|x509.KeyUsageContentCommitment) == 0 {
		return refusal("signed with a key that is not for that; name its authentication key")
	}
	algorithm := x509.ECDSAWithSHA256
	if key, ok := card.PublicKey.(*rsa.PublicKey); ok {
		if algorithm = x509.SHA256WithRSA; key.N.BitLen() < minRSABits {
			return refusal("has a key that is too short; use a newer card")
		}
	}
	if card.CheckSignature(algorithm, message, signature) != nil {
		return refusal("did not sign for this key and this link; scan the link again with the card")
	}
	return nil
}

func serialNumberOf(card *x509.Certificate) (string, error) {
	count := 0
	for _, name := range card.Subject.Names {
		if name.Type.Equal(oidSerialNumber) {
			count++
		}
	}
	if count != 1 || card.Subject.SerialNumber == "" {
		return "", refusal("does not name its holder by one serialNumber")
	}
	return card.Subject.SerialNumber, nil
}

func refusal(fault string) error {
	return stanzas.Errorf(stanzas.Invalid, "the identity card %s", fault)
}
