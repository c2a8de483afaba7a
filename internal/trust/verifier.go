package trust

import (
	"context"
	"crypto/x509"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/ofelia-federation/ofelia/stanzas"
)

// A Verifier decides whether a certificate is good now: issued by a trusted
// root, within its dates, and missing from a fresh revocation list. It is safe
// for concurrent use.
type Verifier struct {
	// Keep, if set before the first use, is given each new revocation list, to
	// save for [Verifier.Remember].
	Keep func(ctx context.Context, fingerprint string, der []byte)

	roots map[string]*root // by fingerprint
	now   func() time.Time
	lists ListSource
	// issuers maps certificates already seen to their root. Only what a root
	// has signed gets in, which bounds it.
	issuers *sync.Map
}

// NewVerifier returns a verifier that trusts roots, and gets their revocation
// lists from lists.
func NewVerifier(roots []*x509.Certificate, lists ListSource, now func() time.Time) *Verifier {
	v := &Verifier{roots: make(map[string]*root), now: now, lists: lists, issuers: new(sync.Map)}
	for _, cert := range roots {
		fingerprint := Fingerprint(cert)
		v.roots[fingerprint] = &root{cert: cert, fingerprint: fingerprint, fetching: make(chan struct{}, 1)}
	}
	return v
}

// Lenient returns a verifier that refuses what v knows to be revoked, but needs
// no fresh list and minds no expiry. It is for steps that only take access away,
// which a broker must not be able to block by withholding the list.
func (v *Verifier) Lenient() *Verifier {
	lenient := *v
	lenient.lists = nil
	return &lenient
}

// Retire adds, before the first use, a root under which nothing new is accepted.
// What was accepted earlier stands, subject to that root's revocation list.
func (v *Verifier) Retire(cert *x509.Certificate) {
	fingerprint := Fingerprint(cert)
	v.roots[fingerprint] = &root{cert: cert, fingerprint: fingerprint, fetching: make(chan struct{}, 1), retired: true}
}

// Fingerprints returns those of the trusted roots.
func (v *Verifier) Fingerprints() []string {
	return slices.DeleteFunc(v.EveryFingerprint(), func(fingerprint string) bool { return v.roots[fingerprint].retired })
}

// EveryFingerprint returns those of the retired roots too.
func (v *Verifier) EveryFingerprint() []string { return slices.Sorted(maps.Keys(v.roots)) }

// Root returns the trusted root with the given fingerprint, or nil.
func (v *Verifier) Root(fingerprint string) *x509.Certificate {
	if r := v.roots[fingerprint]; r != nil {
		return r.cert
	}
	return nil
}

// Member verifies that cert is a good member certificate for role.
func (v *Verifier) Member(ctx context.Context, cert *x509.Certificate, role Role) (Member, error) {
	if err := v.verify(ctx, cert); err != nil {
		return Member{}, err
	}
	m, err := MemberOf(cert)
	if err != nil {
		return Member{}, err
	}
	if !slices.Contains(m.Roles, role) {
		return Member{}, stanzas.Errorf(stanzas.Invalid, "the certificate is not for the role %s", role)
	}
	return m, nil
}

// Class verifies that cert is a good class certificate.
func (v *Verifier) Class(ctx context.Context, cert *x509.Certificate) (Class, error) {
	if err := v.verify(ctx, cert); err != nil {
		return Class{}, err
	}
	return ClassOf(cert)
}

// Serial returns the name under which cert would be revoked. It fails unless a
// trusted root issued cert.
func (v *Verifier) Serial(cert *x509.Certificate) (Serial, error) {
	serial, err := v.PastSerial(cert)
	if err == nil && v.roots[serial.Root].retired {
		return Serial{}, stanzas.Errorf(stanzas.Invalid, "the certificate is from a root that has been retired; its holder needs one from the new root")
	}
	return serial, err
}

// PastSerial is [Verifier.Serial] for an old record, whose root may have been retired.
func (v *Verifier) PastSerial(cert *x509.Certificate) (Serial, error) {
	if cert == nil {
		return Serial{}, stanzas.Errorf(stanzas.Invalid, "the message must be signed with a certificate")
	}
	serial := Serial{Number: cert.SerialNumber.Text(16)}
	// The signed part is the key: ECDSA signatures can be varied by anyone.
	if issuer, ok := v.issuers.Load(string(cert.RawTBSCertificate)); ok {
		serial.Root = issuer.(string)
		return serial, nil
	}
	for fingerprint, r := range v.roots {
		if cert.CheckSignatureFrom(r.cert) == nil {
			v.issuers.Store(string(cert.RawTBSCertificate), fingerprint)
			serial.Root = fingerprint
			return serial, nil
		}
	}
	return Serial{}, stanzas.Errorf(stanzas.Invalid, "the certificate is from a federation that is not trusted here")
}

func (v *Verifier) verify(ctx context.Context, cert *x509.Certificate) error {
	serial, err := v.Serial(cert)
	if err != nil {
		return err
	}
	if cert.IsCA || len(cert.UnhandledCriticalExtensions) > 0 {
		return stanzas.Errorf(stanzas.Invalid, "the certificate is not one that a member may sign with")
	}
	now := v.now()
	for _, c := range []*x509.Certificate{cert, v.roots[serial.Root].cert} {
		if now.Before(c.NotBefore) {
			return stanzas.Errorf(stanzas.Clock, "the certificate is not valid yet; set this machine's clock from a time server")
		}
		if now.After(c.NotAfter) && v.lists != nil {
			return stanzas.Errorf(stanzas.Invalid, "the certificate expired on %s; its holder must renew it with `ofelia ca renew`", c.NotAfter.Format(time.DateOnly))
		}
	}
	return v.CheckRevocation(ctx, serial)
}
