package doctor

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"maps"
	"os"
	"slices"
	"time"

	"github.com/ofelia-federation/ofelia/config"
	"github.com/ofelia-federation/ofelia/internal/node"
	"github.com/ofelia-federation/ofelia/internal/secret"
	"github.com/ofelia-federation/ofelia/internal/trust"
)

const (
	day = 24 * time.Hour
	// How long before its end a certificate or a list draws a warning. TLS
	// certificates are usually renewed by a program, a month ahead.
	certificateNotice = 30 * day
	tlsNotice         = 14 * day
	listNotice        = 7 * day
)

// checkCertificates reports whether the role would accept its roots and key pairs.
func (e *examination) checkCertificates() (fit bool) {
	c, failures := e.on("certificates"), e.report.Count(Failed)
	for _, name := range e.node.Trust.Roots {
		root, err := trust.ReadCertificate(e.node.Resolve(name))
		if err != nil {
			c.fail(remedyRoots, "trust.roots: %v", err)
			continue
		}
		e.roots = append(e.roots, root)
		e.checkDates(c, "the root "+name, root, certificateNotice, remedyRootExpiry)
	}
	e.checkKeyPair(c, "identity", e.node.Identity.KeyPair)
	if e.authority != nil {
		e.checkKeyPair(c, "class", e.authority.Class)
	}
	fit = e.report.Count(Failed) == failures

	if e.web != nil && e.web.Certificate != "" {
		if pair, err := e.webKeyPair(); err != nil {
			c.fail(Remedy{Fix: "Set web.certificate and web.key to the PEM files of one HTTPS certificate."}, "web: %v", err)
		} else {
			e.checkDates(c, e.web.Certificate, pair.Leaf, tlsNotice, remedyTLSExpiry)
		}
	}
	return fit
}

func (m member) webKeyPair() (tls.Certificate, error) {
	chain, chainErr := os.ReadFile(m.node.Resolve(m.web.Certificate))
	key, keyErr := secret.Read(m.node.Resolve(m.web.Key))
	if err := errors.Join(chainErr, keyErr); err != nil {
		return tls.Certificate{}, err
	}
	return tls.X509KeyPair(chain, key)
}

func (e *examination) checkKeyPair(c check, section string, pair config.KeyPair) {
	if certificate, err := trust.ReadCertificate(e.node.Resolve(pair.Certificate)); err == nil {
		e.own[pair.Certificate] = certificate
		if !e.checkDates(c, pair.Certificate, certificate, certificateNotice, remedyRenew) {
			return
		}
	}
	loader := node.Node{Verifier: e.verifier(nil), Now: e.Clock}
	if _, _, err := loader.LoadKeyPair(e.node, pair); err != nil {
		c.fail(remedyKeyPair, "%s: %v", section, err)
	} else {
		c.ok("%s is from a trusted root, and matches its key", pair.Certificate)
	}
}

// checkDates reports whether a certificate is good now.
func (e *examination) checkDates(c check, name string, certificate *x509.Certificate, notice time.Duration, renew Remedy) bool {
	now, end := e.Clock(), certificate.NotAfter.Format(time.DateOnly)
	switch {
	case now.Before(certificate.NotBefore):
		c.fail(remedyClock, "%s is not valid until %s", name, certificate.NotBefore.Format(time.RFC3339))
		return false
	case now.After(certificate.NotAfter):
		c.fail(renew, "%s expired on %s", name, end)
		return false
	case now.Add(notice).After(certificate.NotAfter):
		c.warn(renew, "%s expires soon, on %s", name, end)
	default:
		c.ok("%s is valid until %s", name, end)
	}
	return true
}

// checkListFiles checks the lists that a broker hands out.
func (e *examination) checkListFiles() {
	c := e.on("revocation")
	var lists []*x509.RevocationList
	for _, name := range e.broker.RevocationLists {
		if list, err := trust.ReadRevocationList(e.node.Resolve(name)); err != nil {
			c.fail(remedyList, "revocation_lists: %v", err)
		} else {
			lists = append(lists, list)
		}
	}
	for _, root := range e.roots {
		e.checkNewestList(root, lists)
	}
}

func (e *examination) checkNewestList(root *x509.Certificate, lists []*x509.RevocationList) {
	c, name := e.on("revocation"), root.Subject.CommonName
	lists = slices.DeleteFunc(slices.Clone(lists), func(l *x509.RevocationList) bool { return l.CheckSignatureFrom(root) != nil })
	if len(lists) == 0 {
		c.fail(remedyList, "the broker has no list that is signed by %s", name)
		return
	}
	list := slices.MaxFunc(lists, func(a, b *x509.RevocationList) int { return a.ThisUpdate.Compare(b.ThisUpdate) })
	switch now, end := e.Clock(), list.NextUpdate.Format(time.DateOnly); {
	case !now.Before(list.NextUpdate):
		c.fail(remedyList, "the list of %s went stale on %s, so every read is refused", name, end)
	case now.Add(listNotice).After(list.NextUpdate):
		c.warn(remedyList, "the list of %s goes stale on %s, and then every read is refused", name, end)
	default:
		c.ok("the list of %s is good until %s", name, end)
	}
	for _, file := range slices.Sorted(maps.Keys(e.own)) {
		certificate := e.own[file]
		names := func(entry x509.RevocationListEntry) bool {
			return entry.SerialNumber.Cmp(certificate.SerialNumber) == 0
		}
		if certificate.CheckSignatureFrom(root) == nil && slices.ContainsFunc(list.RevokedCertificateEntries, names) {
			c.fail(remedyRevoked, "%s is revoked", file)
		}
	}
}
