package idcard

import (
	"bytes"
	"crypto/x509"
	"crypto/x509/pkix"
	"fmt"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/ofelia-federation/ofelia/stanzas"
)

// A listFile is parsed only when it changes, since a country's list is long.
type listFile struct {
	path string

	mu    sync.Mutex
	read  os.FileInfo
	lists []*x509.RevocationList
}

func (f *listFile) current() ([]*x509.RevocationList, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	info, err := os.Stat(f.path)
	if err != nil {
		return nil, err
	}
	if f.read == nil || !os.SameFile(info, f.read) || info.Size() != f.read.Size() || !info.ModTime().Equal(f.read.ModTime()) {
		lists, err := readAll(f.path, x509.ParseRevocationList)
		if err != nil {
			return nil, err
		}
		f.read, f.lists = info, lists
	}
	return f.lists, nil
}

// checkRevocation needs one chain on which every issuer has a fresh list, and
// none of them lists the certificate below it.
func (i *Issuers) checkRevocation(chains [][]*x509.Certificate, now time.Time) (err error) {
	if len(i.lists) == 0 {
		return nil
	}
	var lists []*x509.RevocationList
	for _, file := range i.lists {
		more, err := file.current()
		if err != nil {
			return err
		}
		lists = append(lists, more...)
	}
	for _, chain := range chains {
		err = nil
		for n := 0; err == nil && n+1 < len(chain); n++ {
			err = checkListed(lists, chain[n], chain[n+1], now)
		}
		if err == nil {
			return nil
		}
	}
	return err
}

func checkListed(lists []*x509.RevocationList, certificate, issuer *x509.Certificate, now time.Time) error {
	listed := func(e x509.RevocationListEntry) bool { return e.SerialNumber.Cmp(certificate.SerialNumber) == 0 }
	covered := false
	for _, list := range lists {
		if !bytes.Equal(list.RawIssuer, issuer.RawSubject) || list.CheckSignatureFrom(issuer) != nil {
			continue
		}
		if slices.ContainsFunc(list.RevokedCertificateEntries, listed) {
			return refusal("has been revoked, or its issuer has; use a current one")
		}
		// Delta and partitioned lists have a critical extension. Their silence proves nothing.
		partial := slices.ContainsFunc(list.Extensions, func(e pkix.Extension) bool { return e.Critical })
		covered = covered || !partial && now.Before(list.NextUpdate) && !list.ThisUpdate.After(now.Add(stanzas.MaxClockSkew))
	}
	if !covered {
		return fmt.Errorf("there is no fresh and complete revocation list of the issuer %q", issuer.Subject.CommonName)
	}
	return nil
}
