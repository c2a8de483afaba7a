package trust

import (
	"bytes"
	"context"
	"crypto/x509"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/ofelia-federation/ofelia/stanzas"
)

const (
	// RefreshInterval is how long a revocation list is used before a newer one
	// is looked for.
	RefreshInterval = time.Minute
	// refreshTimeout bounds the wait for a newer list while the old one is good.
	refreshTimeout = 2 * time.Second
)

// A ListSource returns the current revocation list of a root, in DER. It need
// not be trusted.
type ListSource func(ctx context.Context, fingerprint string) ([]byte, error)

type root struct {
	cert        *x509.Certificate
	fingerprint string
	retired     bool
	list        atomic.Pointer[revocations]
	fetching    chan struct{} // held by the one goroutine that fetches
}

type revocations struct {
	*x509.RevocationList
	serials map[string]bool
	checked time.Time // when a newer list was last looked for
}

func (l *revocations) usable(now time.Time) bool { return l != nil && now.Before(l.NextUpdate) }

func (l *revocations) recent(now time.Time) bool {
	return l.usable(now) && now.Sub(l.checked).Abs() < RefreshInterval
}

// CheckRevocation returns an error if the certificate is revoked, or if there
// is no fresh list to tell.
func (v *Verifier) CheckRevocation(ctx context.Context, serial Serial) error {
	r := v.roots[serial.Root]
	if r == nil {
		return stanzas.Errorf(stanzas.Invalid, "the certificate is from a federation that is no longer trusted here")
	}
	if v.lists != nil {
		if err := v.refresh(ctx, r); err != nil {
			return err
		}
	}
	if list := r.list.Load(); list != nil && list.serials[serial.Number] {
		return stanzas.Errorf(stanzas.Invalid, "the federation has revoked the certificate")
	}
	return nil
}

// List returns the newest revocation list known for a root, in DER, or nil.
func (v *Verifier) List(fingerprint string) []byte {
	if r := v.roots[fingerprint]; r != nil {
		if list := r.list.Load(); list != nil {
			return list.Raw
		}
	}
	return nil
}

// Remember starts the verifier off with a list saved from [Verifier.List], so
// that it is not talked back to an older one, and works while the source is down.
func (v *Verifier) Remember(fingerprint string, der []byte) {
	if r := v.roots[fingerprint]; r != nil {
		// A list that does not parse is as good as none.
		_ = r.accept(der, time.Time{})
	}
}

// NewerList reports whether the list der follows the list than, which may be nil.
func NewerList(der, than []byte) bool {
	list, err := x509.ParseRevocationList(der)
	if err != nil || list.Number == nil {
		return false
	}
	old, err := x509.ParseRevocationList(than)
	return err != nil || old.Number == nil || list.Number.Cmp(old.Number) > 0
}

func (v *Verifier) refresh(ctx context.Context, r *root) error {
	if r.list.Load().recent(v.now()) {
		return nil
	}
	select {
	case r.fetching <- struct{}{}:
		defer func() { <-r.fetching }()
	case <-ctx.Done():
		return fmt.Errorf("%w: waiting for the revocation list: %w", stanzas.Unavailable, ctx.Err())
	}
	held := r.list.Load()
	if held.recent(v.now()) {
		return nil
	}
	fetchCtx := ctx
	if held.usable(v.now()) {
		var cancel context.CancelFunc
		fetchCtx, cancel = context.WithTimeout(ctx, refreshTimeout)
		defer cancel()
	}

	der, err := v.lists(fetchCtx, r.fingerprint)
	if err == nil {
		err = r.accept(der, v.now())
	}
	if err == nil && v.Keep != nil && (held == nil || !bytes.Equal(held.Raw, der)) {
		v.Keep(ctx, r.fingerprint, der)
	}
	switch list := r.list.Load(); {
	case list.usable(v.now()):
		if list == held && ctx.Err() == nil {
			retryLater := *held
			retryLater.checked = v.now()
			r.list.Store(&retryLater)
		}
		return nil
	case err != nil:
		// Only the text is kept: a code of the source's choosing must not pass
		// for a verdict on the certificate.
		return fmt.Errorf("%w (%s)", stanzas.Errorf(stanzas.Unavailable, "the federation's revocation list cannot be fetched from the broker"), err.Error())
	default:
		return stanzas.Errorf(stanzas.Unavailable, "the federation's revocation list went stale on %s; its operator must run `ofelia ca crl`, and give the broker the new list", list.NextUpdate.Format(time.DateOnly))
	}
}

func (r *root) accept(der []byte, now time.Time) error {
	list, err := x509.ParseRevocationList(der)
	if err != nil || list.Number == nil || list.CheckSignatureFrom(r.cert) != nil {
		return stanzas.Errorf(stanzas.Invalid, "the revocation list is not signed by the federation's root")
	}
	if held := r.list.Load(); held != nil && list.Number.Cmp(held.Number) < 0 {
		return stanzas.Errorf(stanzas.Invalid, "the revocation list is older than one already seen")
	}
	serials := make(map[string]bool, len(list.RevokedCertificateEntries))
	for _, entry := range list.RevokedCertificateEntries {
		serials[entry.SerialNumber.Text(16)] = true
	}
	r.list.Store(&revocations{RevocationList: list, serials: serials, checked: now})
	return nil
}
