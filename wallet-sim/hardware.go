package walletsim

import (
	"context"
	"crypto"
	"crypto/x509"
	"errors"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/hsm"
	"github.com/ofelia-federation/ofelia/internal/link"
	"github.com/ofelia-federation/ofelia/wallet-sim/internal/core"
)

// ErrPIN is the error for a wrong PIN, of the wallet's PKCS #11 token or of an
// identity card. The process does not try that PIN again.
var ErrPIN = hsm.ErrPIN

// An IdentityCard is a key with its holder's certificate, on a PKCS #11 token.
type IdentityCard struct {
	// URI names the card as RFC 7512 describes, and the key if it has several.
	URI string
	// PIN is needed unless the URI has a pin-source.
	PIN string
}

// ScanWithCard is [Wallet.Scan] for an authority's link, with the new link key
// countersigned by an identity card. The authority sees the card's certificate,
// which names the person. The wallet remembers neither the card nor its PIN.
func (w *Wallet) ScanWithCard(ctx context.Context, text string, card IdentityCard) (Scanned, error) {
	if l, err := link.Parse(text); err != nil {
		return Scanned{}, err
	} else if l.Kind != link.Authority {
		return Scanned{}, errors.New("an identity card is shown only to an authority; scan this link without it")
	}
	uri, err := hsm.Parse(card.URI, "")
	if err != nil {
		return Scanned{}, err
	}
	return w.scan(ctx, text, core.ScanOptions{Card: func(statement consent.CardStatement) (signed *consent.Countersignature, err error) {
		// Even an empty PIN is set, or the card would be sent that of the wallet's token.
		err = uri.WithPIN(card.PIN).WithCard(func(key crypto.Signer, chain []*x509.Certificate) (err error) {
			signed, err = statement.Countersign(key, chain)
			return err
		})
		return signed, err
	}})
}

// keyStoreOf returns [Config.PKCS11] in the form that the wallet remembers.
func keyStoreOf(text string) (string, error) {
	if text == "" {
		return "", nil
	}
	uri, err := hsm.Parse(text, "")
	if err == nil && uri.NamesKey() {
		err = errors.New("a wallet makes its own keys; leave object and id out of the PKCS #11 URI")
	}
	return uri.String(), err
}

// hardware implements [core.KeyStores]. A store is a PKCS #11 URI, and a key's name its ID.
type hardware struct{}

func (hardware) Generate(store string) (string, crypto.PublicKey, error) {
	uri, err := hsm.Parse(store, "")
	if err != nil {
		return "", nil, err
	}
	// Labels can be listed without the PIN, so none says whom its key is for.
	uri, key, err := uri.Generate("ofelia wallet")
	if err != nil {
		return "", nil, err
	}
	return uri.ID(), key.Public(), nil
}

func (hardware) Sign(store, name string, digest []byte) ([]byte, error) {
	uri, err := hsm.Parse(store, "")
	if err != nil {
		return nil, err
	}
	return uri.WithID(name).Sign(digest)
}

func (hardware) Delete(store, name string) error {
	uri, err := hsm.Parse(store, "")
	if err != nil {
		return err
	}
	return uri.WithID(name).Delete()
}
