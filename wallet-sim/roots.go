package walletsim

import (
	"context"
	"crypto/x509"
	"fmt"
)

// A Root is a federation whose certificates the wallet believes.
type Root struct {
	// Name is what the root calls itself. Only the fingerprint identifies it.
	Name        string `json:"name"`
	Fingerprint string `json:"fingerprint"`
}

// Roots returns the trusted roots, the broker's own first. It does not go online.
func (w *Wallet) Roots(ctx context.Context) ([]Root, error) {
	s, err := w.core.State(ctx)
	if err != nil {
		return nil, err
	}
	roots := make([]Root, len(s.Roots))
	for i, root := range s.Roots {
		certificate, err := x509.ParseCertificate(root.Certificate)
		if err != nil {
			return nil, fmt.Errorf("reading the wallet's trust root: %w", err)
		}
		roots[i] = Root{Name: certificate.Subject.CommonName, Fingerprint: root.Fingerprint}
	}
	return roots, nil
}

// Trust adds a root to those that the broker's link named, for good. The broker
// must serve it. Call it only on the person's own word: a trusted root can certify
// any address, and so pass anyone off as her broker or one of her authorities.
func (w *Wallet) Trust(ctx context.Context, fingerprint string) error {
	return w.core.Trust(ctx, fingerprint)
}
