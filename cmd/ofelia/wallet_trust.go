package main

import (
	"context"

	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

type walletTrustCmd struct {
	// A pointer, so that an empty shell variable does not pass for a listing.
	Fingerprint *string `arg:"" optional:"" help:"The fingerprint of a further root to trust."`
}

func (*walletTrustCmd) Help() string {
	return `A trusted root can certify anyone under any name, and cannot be removed. Take its
fingerprint from the federation itself, never from the link that was refused. Your broker
must serve that root. With no argument, lists the trusted roots.

Example:

	ofelia wallet --dir alice trust "$FINGERPRINT"`
}

func (cmd *walletTrustCmd) Run(ctx context.Context, c *console, wallet *walletCmd) error {
	return wallet.with(ctx, c, func(w *walletsim.Wallet) error {
		if cmd.Fingerprint != nil {
			if err := w.Trust(ctx, *cmd.Fingerprint); err != nil {
				return err
			}
		}
		roots, err := w.Roots(ctx)
		if err != nil {
			return err
		}
		return c.print(map[string]any{"roots": roots}, func(p *page) {
			p.row("FINGERPRINT", "FEDERATION")
			for _, root := range roots {
				p.row(root.Fingerprint, root.Name)
			}
		})
	})
}
