//go:build cgo && pkcs11

package hsm

import (
	"crypto"
	"crypto/elliptic"
	"crypto/rand"
	"errors"

	"github.com/ThalesGroup/crypto11"
	"github.com/miekg/pkcs11"
)

func (u URI) keyName() [2]string { return [2]string{u.object, u.id} }

// key returns the one key that u names or, if it names none, the token's only key.
func (l *login) key(u URI) (crypto11.Signer, error) {
	if key, ok := l.keys.Load(u.keyName()); ok {
		return key.(crypto11.Signer), nil
	}
	template := crypto11.NewAttributeSet()
	for attribute, value := range map[uint]string{pkcs11.CKA_LABEL: u.object, pkcs11.CKA_ID: u.id} {
		if value != "" {
			template[attribute] = pkcs11.NewAttribute(attribute, value)
		}
	}
	keys, err := l.FindKeyPairsWithAttributes(template)
	switch {
	case err != nil:
		return nil, err
	case len(keys) == 0:
		return nil, ErrNoKey
	case len(keys) > 1:
		return nil, errors.New("several keys fit the URI; name one with object=LABEL or id=ID")
	}
	l.keys.Store(u.keyName(), keys[0])
	return keys[0], nil
}

func (u URI) useKey(f func(crypto11.Signer) error) error {
	return u.use(func(l *login) error {
		key, err := l.key(u)
		if err != nil {
			return err
		}
		return f(key)
	})
}

func (u URI) public() (public crypto.PublicKey, err error) {
	err = u.useKey(func(key crypto11.Signer) error {
		public = key.Public()
		return nil
	})
	return public, err
}

func (u URI) sign(digest []byte, opts crypto.SignerOpts) (signature []byte, err error) {
	err = u.useKey(func(key crypto11.Signer) (err error) {
		signature, err = key.Sign(rand.Reader, digest, opts)
		return err
	})
	return signature, err
}

func (u URI) generate() (public crypto.PublicKey, err error) {
	err = u.use(func(l *login) error {
		// This may be the second run, after a first that failed only to say that it had worked.
		if key, err := l.key(u); err == nil {
			public = key.Public()
			return nil
		}
		template, err := crypto11.NewAttributeSetWithIDAndLabel([]byte(u.id), []byte(u.object))
		if err != nil {
			return err
		}
		// Whether a key needs the PIN is otherwise left to the token.
		private := template.Copy()
		private[pkcs11.CKA_PRIVATE] = pkcs11.NewAttribute(pkcs11.CKA_PRIVATE, true)
		key, err := l.GenerateECDSAKeyPairWithAttributes(template, private, elliptic.P256())
		if err == nil {
			public = key.Public()
		}
		return err
	})
	return public, err
}

func (u URI) delete() error {
	return u.use(func(l *login) error {
		key, err := l.key(u)
		if err != nil {
			return err
		}
		l.keys.Clear() // it may be there under several names
		return key.Delete()
	})
}
