package core

import (
	"context"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// WalletKey returns the key by which a sign-in provider knows the wallet, making
// it if need be. An empty wallet can have one, to be set up under it.
func (w *Wallet) WalletKey(ctx context.Context) (key seal.PublicKey, err error) {
	err = w.vault.Update(ctx, func(s *State) error {
		if s.WalletKey.IsZero() {
			s.WalletKey = seal.NewKey()
		}
		key = s.WalletKey.Public()
		return nil
	})
	return key, err
}

// introduce returns the wallet key's signature over a key that is enrolling, if there is a wallet key.
func (w *Wallet) introduce(ctx context.Context, enrolling seal.PublicKey) (string, error) {
	s, err := w.vault.Load(ctx)
	if err != nil || s.WalletKey.IsZero() {
		return "", err
	}
	return consent.Sign(s.WalletKey.Signer(), &consent.Introduction{Claims: consent.NewClaims(enrolling.ID(), w.now())})
}

// takeRegistered takes a request that a relying party registered on the strength
// of the person's sign-in there.
func (w *Wallet) takeRegistered(ctx context.Context, open *session, s *State, p *Persona, letter consent.Letter) (id string, err error) {
	// A further persona that answered to the one wallet key would show the broker whose it is.
	if p.Name != s.Main().Name {
		return "", stanzas.Invalid
	}
	signed, err := s.WalletKey.Open(consent.SealedRequest, letter.Sealed)
	sealed := err == nil
	if !sealed {
		signed = []byte(letter.Sealed)
	}
	c, err := w.verifyRequest(ctx, open, p.Broker.Address, letter.Slot, string(signed))
	if err != nil {
		return "", err
	}
	// Any other may be someone else's: the broker can give one in the clear to any
	// wallet, and the reader of a sealed one can seal it again.
	addressed := sealed && c.Request.To == s.WalletKey.Public().ID()
	if !c.Request.Registered || c.Request.Person || !addressed && !c.Request.Pairing {
		return "", stanzas.Invalid
	}
	c.Persona, c.Bound, c.Mailed = p.Name, true, true
	return c.ID, w.receive(ctx, c)
}
