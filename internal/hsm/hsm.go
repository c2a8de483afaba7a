// Package hsm keeps signing keys on a smart card or a hardware security module,
// which PKCS #11 calls a token. It works in a build with cgo and the tag pkcs11;
// in any other, whatever needs a token returns [ErrNotBuilt].
//
// Call [ReadSigner] for a key that may be in a file or on a token, or [Parse]
// and then a method of [URI]. A process logs in to each token once, logs in
// again if the token comes back after a fault, and never repeats a wrong PIN.
package hsm

import (
	"bytes"
	"crypto"
	"errors"
	"fmt"
	"io"
	"path/filepath"

	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/secret"
	"github.com/ofelia-federation/ofelia/internal/trust"
)

var (
	// ErrNotBuilt is the error of a build that cannot reach tokens.
	ErrNotBuilt = errors.New("this build has no PKCS #11; with a C compiler installed, run `CGO_ENABLED=1 go install -tags pkcs11 ./cmd/ofelia` in OFELIA's source")
	// ErrAbsent is the error for a token that is not there.
	ErrAbsent = errors.New("it is not present; insert or connect it, or check the URI")
	// ErrPIN is the error for a wrong PIN.
	ErrPIN = errors.New("the PIN is wrong, and is not tried again since that could lock the token; correct it")
	// ErrNoKey is the error for a key that the token does not have.
	ErrNoKey = errors.New("it has no such key; check that it is the right token, and the URI's object and id")
)

// ReadSigner returns the key that name stands for: a URI, or the path of a file
// that holds either a PEM key or a URI. Relative paths start at dir.
func ReadSigner(name, dir string) (crypto.Signer, error) {
	if !IsURI(name) {
		path := secret.Resolve(dir, name)
		content, err := secret.Read(path)
		if err != nil {
			return nil, err
		}
		if name, dir = string(bytes.TrimSpace(content)), filepath.Dir(path); !IsURI(name) {
			key, err := trust.ReadKey(path)
			if err != nil {
				return nil, err
			}
			return key, nil
		}
	}
	u, err := Parse(name, dir)
	if err != nil {
		return nil, err
	}
	return u.Signer()
}

// Signer returns the P-256 key that u names.
func (u URI) Signer() (crypto.Signer, error) {
	if !u.NamesKey() {
		return nil, errors.New("the PKCS #11 URI names no key; add object=LABEL or id=ID")
	}
	public, err := u.public()
	if err != nil {
		return nil, u.explain(err)
	}
	if _, err := seal.PublicKeyOf(public); err != nil {
		return nil, u.explain(err)
	}
	return signer{u, public}, nil
}

// Generate makes a P-256 key that cannot leave u's token, and returns its URI.
// The key has a random ID, so labels need not differ.
func (u URI) Generate(label string) (URI, crypto.Signer, error) {
	u = u.WithID(seal.NewID())
	u.object = label
	public, err := u.generate()
	if err != nil {
		return URI{}, nil, u.explain(err)
	}
	return u, signer{u, public}, nil
}

// Sign signs a SHA-256 digest with the key that u names.
func (u URI) Sign(digest []byte) ([]byte, error) {
	signature, err := u.sign(digest, crypto.SHA256)
	return signature, u.explain(err)
}

// Delete destroys the key that u names.
func (u URI) Delete() error {
	if !u.NamesKey() {
		return u.explain(ErrNoKey)
	}
	return u.explain(u.delete())
}

// A signer looks its key up by name, so that it outlasts a session with the token.
type signer struct {
	uri    URI
	public crypto.PublicKey
}

func (s signer) Public() crypto.PublicKey { return s.public }

func (s signer) Sign(_ io.Reader, digest []byte, opts crypto.SignerOpts) ([]byte, error) {
	signature, err := s.uri.sign(digest, opts)
	return signature, s.uri.explain(err)
}

func (u URI) explain(err error) error {
	if err == nil || errors.Is(err, ErrNotBuilt) {
		return err
	}
	if u.token.label == "" {
		return fmt.Errorf("the PKCS #11 token: %w", err)
	}
	return fmt.Errorf("the PKCS #11 token %q: %w", u.token.label, err)
}
