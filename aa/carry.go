package aa

import (
	"context"
	"errors"

	"github.com/ofelia-federation/ofelia/internal/channel"
	"github.com/ofelia-federation/ofelia/internal/invite"
	"github.com/ofelia-federation/ofelia/internal/node"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/store"
)

// owner is the one subject of an authority that a wallet carries.
const owner = "owner"

// held lets the wallet reach the node of an authority that it carries.
type held = node.Held

// openCarried is [Open] for the authority inside a wallet, which has no certificate
// and answers on its owner's word.
func openCarried(ctx context.Context, device node.Device, data Source) (*Authority, error) {
	n, err := node.OpenDevice(ctx, device, nodeOptions(""))
	if err != nil {
		return nil, err
	}
	a := &Authority{held: node.Hold(n), node: n, carried: true, class: channel.OwnWord(), classSigner: n.Signer}
	link := walletLink{id: device.Owner.ID(), Applicant: invite.Applicant{Key: device.Owner}, Subject: owner}
	err = errors.Join(a.loadRules(Config{}), a.loadSources(Config{Data: data}), n.DB.Update(ctx, func(tx *store.Tx) error {
		if err := a.insertLink(ctx, tx, link); !errors.Is(err, store.ErrExists) {
			return err
		}
		return nil
	}))
	if err != nil {
		return nil, errors.Join(err, n.Close())
	}
	a.serveGrants()
	return a, nil
}

// signerFor returns what signs for a grant's relying party. A wallet has a key
// for each grant, so that two relying parties have nothing to compare.
func (a *Authority) signerFor(g *grant) seal.Signer {
	if a.carried {
		return g.Key.Signer()
	}
	return a.classSigner
}
