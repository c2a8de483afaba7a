package main

import (
	"context"
	"slices"

	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

type walletRequestsCmd struct {
	All bool `help:"Include those that were answered, or have expired."`
}

func (*walletRequestsCmd) Help() string {
	return `Lists those that are pending, and those under negotiation. Each attribute has a fit:
allowed, ask, conflict (beyond your preferences, but you may approve), never or forbidden.

Example:

	ofelia wallet --dir alice requests`
}

func (cmd *walletRequestsCmd) Run(ctx context.Context, c *console, wallet *walletCmd) error {
	return listRequests(ctx, c, wallet, "requests", func(r walletsim.Request) bool {
		return cmd.All || undecided(r)
	})
}

func undecided(r walletsim.Request) bool {
	return r.Status == walletsim.StatusPending || r.Status == walletsim.StatusNegotiating
}

type walletGrantsCmd struct{}

func (*walletGrantsCmd) Help() string {
	return `Lists every request that was approved, with its status now.

Example:

	ofelia wallet --dir alice grants`
}

func (*walletGrantsCmd) Run(ctx context.Context, c *console, wallet *walletCmd) error {
	return listRequests(ctx, c, wallet, "grants", func(r walletsim.Request) bool { return len(r.Grants) > 0 })
}

func listRequests(ctx context.Context, c *console, wallet *walletCmd, noun string, keep func(walletsim.Request) bool) error {
	return wallet.withSynced(ctx, c, func(w *walletsim.Wallet) error {
		requests, err := w.Requests(ctx)
		if err != nil {
			return err
		}
		requests = slices.DeleteFunc(requests, func(r walletsim.Request) bool { return !keep(r) })
		return c.print(map[string]any{noun: shownAll(requests)}, func(p *page) {
			if len(requests) == 0 {
				p.linef("No %s.", noun)
			}
			describeRequests(p, requests)
		})
	})
}
