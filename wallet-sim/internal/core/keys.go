package core

import (
	"bytes"
	"context"
	"crypto"
	"crypto/ecdsa"
	"crypto/rand"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// KeyStores reach hardware that makes P-256 keys and never gives them out.
type KeyStores interface {
	// Generate makes a key in a store, and returns the name that it has there.
	Generate(store string) (name string, public crypto.PublicKey, err error)
	// Sign returns the ASN.1 signature of a SHA-256 digest.
	Sign(store, name string, digest []byte) ([]byte, error)
	Delete(store, name string) error
}

// A Key is a working key: the private key itself, or a reference to one in a store.
type Key struct {
	private seal.PrivateKey
	stored  storedKey
}

type storedKey struct {
	Store  string         `json:"store"`
	Name   string         `json:"name"`
	Public seal.PublicKey `json:"public"`
	// Salt stands in for the private key where something is named by that.
	Salt seal.Secret `json:"salt"`
}

func (k Key) isStored() bool { return k.stored.Store != "" }

// Public returns the public half.
func (k Key) Public() seal.PublicKey {
	if k.isStored() {
		return k.stored.Public
	}
	return k.private.Public()
}

// secret returns text that goes with the key, and that only the wallet knows.
func (k Key) secret() string {
	text, _ := k.private.MarshalText()
	if k.isStored() {
		text, _ = k.stored.Salt.MarshalText()
	}
	return string(text)
}

// Format keeps the key out of formatted text.
func (k Key) Format(f fmt.State, verb rune) { k.private.Format(f, verb) }

// MarshalJSON writes a private key as a string, and a reference as an object.
func (k Key) MarshalJSON() ([]byte, error) {
	if k.isStored() {
		return json.Marshal(k.stored)
	}
	return json.Marshal(k.private)
}

// UnmarshalJSON reads what MarshalJSON wrote.
func (k *Key) UnmarshalJSON(data []byte) error {
	if *k = (Key{}); bytes.HasPrefix(data, []byte("{")) {
		return json.Unmarshal(data, &k.stored)
	}
	return json.Unmarshal(data, &k.private)
}

// vaultKey returns a new key that the state itself holds.
func vaultKey() Key { return Key{private: seal.NewKey()} }

// A keyring makes and uses working keys, wherever they are.
type keyring struct{ stores KeyStores }

// generate makes a key in a store or, with none, for the vault.
func (r keyring) generate(store string) (Key, error) {
	if store == "" {
		return vaultKey(), nil
	}
	name, made, err := r.stores.Generate(store)
	if err != nil {
		return Key{}, storeFault{err}
	}
	public, err := seal.PublicKeyOf(made)
	return Key{stored: storedKey{Store: store, Name: name, Public: public, Salt: seal.NewSecret()}}, err
}

func (r keyring) signer(k Key) seal.Signer {
	if k.isStored() {
		return seal.Signer{Key: storedSigner{r.stores, k.stored}}
	}
	return k.private.Signer()
}

// discard frees the room, of which a card has little, that keys take unless they are kept.
func (r keyring) discard(keys, kept []storedKey) {
	for _, k := range keys {
		if !slices.ContainsFunc(kept, func(o storedKey) bool { return o.Public == k.Public }) {
			_ = r.stores.Delete(k.Store, k.Name) // one that stays behind counts nowhere
		}
	}
}

type storedSigner struct {
	stores KeyStores
	key    storedKey
}

func (s storedSigner) Public() crypto.PublicKey {
	public, err := s.key.Public.ECDSA()
	if err != nil {
		return nil
	}
	return public
}

func (s storedSigner) Sign(_ io.Reader, digest []byte, _ crypto.SignerOpts) ([]byte, error) {
	signature, err := s.stores.Sign(s.key.Store, s.key.Name, digest)
	if err != nil {
		return nil, storeFault{err}
	}
	// A service would refuse another key's signature, and the wallet would take that as final.
	if public, ok := s.Public().(*ecdsa.PublicKey); !ok || !ecdsa.VerifyASN1(public, digest, signature) {
		return nil, storeFault{errors.New("the key store has another key in the place of the wallet's; check that it is the right one")}
	}
	return signature, nil
}

// A storeFault is [stanzas.Unavailable], so that no action is given up for it.
type storeFault struct{ cause error }

func (f storeFault) Error() string   { return f.cause.Error() }
func (f storeFault) Unwrap() []error { return []error{stanzas.Unavailable, f.cause} }

// NeedsPerson reports whether err is a key store's, which waiting will not mend.
func NeedsPerson(err error) bool {
	_, is := errors.AsType[storeFault](err)
	return is
}

func (s *State) identities() (all []*Identity) {
	for _, p := range s.Personas {
		all = append(all, &p.Identity)
	}
	for _, l := range s.Links {
		all = append(all, &l.Identity)
	}
	for _, r := range s.Relations {
		all = append(all, &r.Identity)
	}
	return all
}

func storedKeys(identities ...*Identity) (keys []storedKey) {
	for _, i := range identities {
		if i.Key.isStored() {
			keys = append(keys, i.Key.stored)
		}
	}
	return keys
}

// Relocate has the wallet reach its key store in a new way, once that proves to have its keys.
func (w *Wallet) Relocate(ctx context.Context, store string) error {
	return w.update(ctx, func(s *State) error {
		if s.KeyStore == "" {
			return errors.New("this wallet has its keys in its file; to move it to a PKCS #11 token, back it up and restore it there")
		}
		s.KeyStore = store
		for _, i := range s.identities() {
			if i.Key.isStored() {
				i.Key.stored.Store = store
			}
		}
		probe := sha256.Sum256([]byte(seal.NewID()))
		_, err := w.keys.signer(s.Main().Key).Key.Sign(rand.Reader, probe[:], crypto.SHA256)
		return err
	})
}
