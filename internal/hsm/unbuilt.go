//go:build !(cgo && pkcs11)

package hsm

import (
	"crypto"
	"crypto/x509"
)

// Close logs out of every token, of which this build has none.
func Close() {}

// WithCard would run use with an identity card.
func (URI) WithCard(func(crypto.Signer, []*x509.Certificate) error) error { return ErrNotBuilt }

func (URI) public() (crypto.PublicKey, error)              { return nil, ErrNotBuilt }
func (URI) generate() (crypto.PublicKey, error)            { return nil, ErrNotBuilt }
func (URI) sign([]byte, crypto.SignerOpts) ([]byte, error) { return nil, ErrNotBuilt }
func (URI) delete() error                                  { return ErrNotBuilt }
