//go:build cgo && pkcs11

package hsm

import (
	"bytes"
	"crypto"
	"crypto/x509"
	"errors"
	"slices"

	"github.com/miekg/pkcs11"
)

// maxCertificates is more than any card has room for.
const maxCertificates = 64

// WithCard runs use with an identity card's key, its certificate, and then those
// of its issuers that the card has. The card is logged in to for this alone.
func (u URI) WithCard(use func(key crypto.Signer, chain []*x509.Certificate) error) error {
	process.Lock()
	defer process.Unlock()
	logOut(u.token) // or the card would not check the PIN
	l, err := u.logIn()
	if err != nil {
		return u.explain(err)
	}
	defer l.Close()
	key, err := l.key(u)
	if err != nil {
		return u.explain(err)
	}
	certificates, err := u.token.certificates()
	if err != nil {
		return u.explain(err)
	}
	chain := chainOf(key.Public(), certificates)
	if len(chain) == 0 {
		return u.explain(errors.New("it has no certificate for the key; name the card's authentication key with object=LABEL or id=ID"))
	}
	return u.explain(use(key, chain))
}

// chainOf leaves out the card's other certificates, which may say more about its holder.
func chainOf(key crypto.PublicKey, certificates []*x509.Certificate) (chain []*x509.Certificate) {
	// A renewed card may still have its old certificate.
	slices.SortFunc(certificates, func(a, b *x509.Certificate) int { return b.NotAfter.Compare(a.NotAfter) })
	next := slices.IndexFunc(certificates, func(c *x509.Certificate) bool {
		certified, ok := c.PublicKey.(interface{ Equal(crypto.PublicKey) bool })
		return ok && certified.Equal(key)
	})
	for next >= 0 {
		last := certificates[next]
		chain, certificates = append(chain, last), slices.Delete(certificates, next, next+1)
		next = slices.IndexFunc(certificates, func(c *x509.Certificate) bool {
			return bytes.Equal(c.RawSubject, last.RawIssuer) && last.CheckSignatureFrom(c) == nil
		})
	}
	return chain
}

// certificates returns all that the token has. It needs the process's lock.
func (s selector) certificates() (certificates []*x509.Certificate, err error) {
	err = s.inspect(func(module *pkcs11.Ctx, slot uint, _ pkcs11.TokenInfo) error {
		session, err := module.OpenSession(slot, pkcs11.CKF_SERIAL_SESSION)
		if err != nil {
			return err
		}
		defer func() { _ = module.CloseSession(session) }()
		if err := module.FindObjectsInit(session, []*pkcs11.Attribute{pkcs11.NewAttribute(pkcs11.CKA_CLASS, pkcs11.CKO_CERTIFICATE)}); err != nil {
			return err
		}
		objects, _, err := module.FindObjects(session, maxCertificates)
		if err := errors.Join(err, module.FindObjectsFinal(session)); err != nil {
			return err
		}
		for _, object := range objects {
			value, err := module.GetAttributeValue(session, object, []*pkcs11.Attribute{pkcs11.NewAttribute(pkcs11.CKA_VALUE, nil)})
			if err != nil {
				return err
			}
			if certificate, err := x509.ParseCertificate(value[0].Value); err == nil {
				certificates = append(certificates, certificate)
			}
		}
		return nil
	})
	return certificates, err
}
