package trust

import (
	"crypto"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"errors"
	"fmt"
	"math/big"
	"slices"
	"time"

	"github.com/ofelia-federation/ofelia/internal/seal"
)

// How long things are good for, unless the operator says otherwise.
const (
	RootYears              = 20
	MemberLifetime         = 2 * 365 * 24 * time.Hour
	RevocationListLifetime = 30 * 24 * time.Hour

	// backdating lets a node whose clock is behind accept something new, and
	// go on to report the clock rather than the certificate.
	backdating = 24 * time.Hour
)

// A CA is a federation's root, with its key.
type CA struct {
	Root *x509.Certificate
	Key  crypto.Signer
}

// NewCA returns a new root for key.
func NewCA(name string, key crypto.Signer, now time.Time) (*CA, error) {
	if err := CheckDisplayName(name); err != nil {
		return nil, err
	}
	ca := &CA{Key: key, Root: &x509.Certificate{
		Subject:   pkix.Name{CommonName: name},
		NotBefore: startOfYear(now.Add(-backdating)),
		NotAfter:  now.AddDate(RootYears, 0, 0),
		KeyUsage:  x509.KeyUsageCertSign | x509.KeyUsageCRLSign,
		IsCA:      true, BasicConstraintsValid: true, MaxPathLenZero: true,
	}}
	var err error
	if ca.Root, err = ca.issue(ca.Root, key.Public()); err != nil {
		return nil, err
	}
	return ca, nil
}

// IssueMember certifies key as the member m.
func (ca *CA) IssueMember(m Member, key crypto.PublicKey, now time.Time, lifetime time.Duration) (*x509.Certificate, error) {
	if err := m.Validate(); err != nil {
		return nil, err
	}
	return ca.issue(&x509.Certificate{
		Subject:   pkix.Name{CommonName: m.Name},
		URIs:      m.uris(),
		NotBefore: now.Add(-backdating),
		NotAfter:  now.Add(lifetime),
		KeyUsage:  x509.KeyUsageDigitalSignature, BasicConstraintsValid: true,
	}, key)
}

// IssueClass certifies key as some authority of class c. Its serial is random
// and its dates are whole calendar years, so that neither points to the member
// certificate issued beside it.
func (ca *CA) IssueClass(c Class, key crypto.PublicKey, now time.Time) (*x509.Certificate, error) {
	if err := c.Validate(); err != nil {
		return nil, err
	}
	start := startOfYear(now.Add(-backdating))
	return ca.issue(&x509.Certificate{
		Subject:   pkix.Name{CommonName: c.Name},
		URIs:      c.uris(),
		NotBefore: start,
		NotAfter:  start.AddDate(3, 0, 1),
		KeyUsage:  x509.KeyUsageDigitalSignature, BasicConstraintsValid: true,
	}, key)
}

func (ca *CA) issue(template *x509.Certificate, key crypto.PublicKey) (*x509.Certificate, error) {
	if _, err := seal.PublicKeyOf(key); err != nil {
		return nil, err
	}
	// With no serial in the template, crypto/x509 draws a random one.
	der, err := x509.CreateCertificate(rand.Reader, template, ca.Root, key, ca.Key)
	if err != nil {
		return nil, fmt.Errorf("issuing a certificate: %w", err)
	}
	return x509.ParseCertificate(der)
}

// RevocationList returns the list that follows previous, which may be nil, with
// the given certificates added. With none, it only extends the list's life.
func (ca *CA) RevocationList(previous *x509.RevocationList, now time.Time, lifetime time.Duration, revoke ...*x509.Certificate) (*x509.RevocationList, error) {
	next := &x509.RevocationList{Number: big.NewInt(1), ThisUpdate: now.Add(-backdating), NextUpdate: now.Add(lifetime)}
	if previous != nil {
		if previous.Number == nil || previous.CheckSignatureFrom(ca.Root) != nil {
			return nil, errors.New("the current revocation list was not made by this root")
		}
		next.Number.Add(next.Number, previous.Number)
		next.RevokedCertificateEntries = slices.Clone(previous.RevokedCertificateEntries)
	}
	for _, cert := range revoke {
		if cert.CheckSignatureFrom(ca.Root) != nil {
			return nil, errors.New("the certificate to revoke was not issued by this root")
		}
		listed := func(e x509.RevocationListEntry) bool { return e.SerialNumber.Cmp(cert.SerialNumber) == 0 }
		if !slices.ContainsFunc(next.RevokedCertificateEntries, listed) {
			next.RevokedCertificateEntries = append(next.RevokedCertificateEntries, x509.RevocationListEntry{SerialNumber: cert.SerialNumber, RevocationTime: startOfYear(now)})
		}
	}
	// Neither order nor date may pair a class certificate with its member's.
	slices.SortFunc(next.RevokedCertificateEntries, func(a, b x509.RevocationListEntry) int { return a.SerialNumber.Cmp(b.SerialNumber) })
	der, err := x509.CreateRevocationList(rand.Reader, next, ca.Root, ca.Key)
	if err != nil {
		return nil, fmt.Errorf("signing the revocation list: %w", err)
	}
	return x509.ParseRevocationList(der)
}

func startOfYear(t time.Time) time.Time {
	return time.Date(t.UTC().Year(), time.January, 1, 0, 0, 0, 0, time.UTC)
}
