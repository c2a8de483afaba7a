package testfed

import (
	"context"
	"os"

	"github.com/ofelia-federation/ofelia/config"
	"github.com/ofelia-federation/ofelia/rp"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

// A Wallet is a person's wallet, with the configuration that opens it again.
type Wallet struct {
	*walletsim.Wallet
	Config walletsim.Config
	// Phrase is its recovery phrase, if [Federation.Wallet] made it.
	Phrase string
}

// EmptyWallet returns a wallet that has scanned nothing, and is quick to open:
// see [SeedLightWallet]. Options.Configure sees it under the name "wallet", and
// may set its clock, logger and tap.
func (f *Federation) EmptyWallet(ctx context.Context) (*Wallet, error) {
	w, err := f.UnsavedWallet(ctx)
	if err != nil {
		return nil, err
	}
	return w, SeedLightWallet(w.Config.Dir, w.Config.Passphrase)
}

// UnsavedWallet is [Federation.EmptyWallet] for tests of the wallet's file. It has
// none yet, and will stretch its passphrase at the full cost.
func (f *Federation) UnsavedWallet(ctx context.Context) (*Wallet, error) {
	dir, err := os.MkdirTemp(f.Dir, "wallet")
	if err != nil {
		return nil, err
	}
	var node config.Node
	f.attach("wallet", &node, "")
	w := &Wallet{Config: walletsim.Config{Dir: dir, Passphrase: "a test's passphrase", Clock: node.Clock, Logger: node.Logger}}
	w.Config.XMPP.Tap = node.XMPP.Tap
	return w, f.OpenWallet(ctx, w)
}

// OpenWallet opens w from its Config.
func (f *Federation) OpenWallet(ctx context.Context, w *Wallet) error {
	opened, err := walletsim.Open(ctx, w.Config)
	if err != nil {
		return err
	}
	w.Wallet = opened
	f.onClose(opened.Close)
	return nil
}

// Wallet returns a wallet that is enrolled with the broker, and as subject with
// the given authorities.
func (f *Federation) Wallet(ctx context.Context, subject string, authorities ...*Authority) (*Wallet, error) {
	w, err := f.EmptyWallet(ctx)
	if err != nil {
		return nil, err
	}
	link, err := f.Broker.Invite(ctx)
	if err != nil {
		return nil, err
	}
	scanned, err := w.Scan(ctx, link)
	if err != nil {
		return nil, err
	}
	w.Phrase = scanned.RecoveryPhrase
	for _, a := range authorities {
		if link, err = a.Invite(ctx, subject); err != nil {
			return nil, err
		}
		if _, err := w.Scan(ctx, link); err != nil {
			return nil, err
		}
	}
	return w, nil
}

// Grant has a party ask, the wallet scan and approve, and returns the token.
func (w *Wallet) Grant(ctx context.Context, p *Party, ask rp.Ask, approval walletsim.Approval) (rp.Token, error) {
	request, err := p.Ask(ctx, ask)
	if err != nil {
		return rp.Token{}, err
	}
	if request.Link != "" {
		if _, err := w.Scan(ctx, request.Link); err != nil {
			return rp.Token{}, err
		}
	}
	if _, err := w.Approve(ctx, request.ID, approval); err != nil {
		return rp.Token{}, err
	}
	return request.Wait(ctx)
}
