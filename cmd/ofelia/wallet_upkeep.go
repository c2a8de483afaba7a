package main

import (
	"context"
	"errors"

	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

// change runs an action on the wallet's enrolments, and shows them afterwards.
func (cmd *walletCmd) change(ctx context.Context, c *console, action func(*walletsim.Wallet) error) error {
	return cmd.with(ctx, c, func(w *walletsim.Wallet) error {
		if err := action(w); err != nil {
			return err
		}
		return printSummary(ctx, c, w)
	})
}

type walletUnenrolCmd struct {
	Authority string `arg:"" help:"The authority's name or address."`
}

func (*walletUnenrolCmd) Help() string {
	return `If the authority is down, the enrolment shows as "leaving" until a later command reaches it.

Example:

	ofelia wallet --dir alice unenrol "Example University"`
}

func (cmd *walletUnenrolCmd) Run(ctx context.Context, c *console, wallet *walletCmd) error {
	return wallet.change(ctx, c, func(w *walletsim.Wallet) error { return w.Unenrol(ctx, cmd.Authority) })
}

type walletAnnounceCmd struct {
	Attributes []string `arg:"" name:"attr" help:"Attribute names."`
	Hide       bool     `help:"Stop announcing them."`
}

func (*walletAnnounceCmd) Help() string {
	return `The broker is told the name and type of each attribute, never its value, unless it is
hidden. A hidden attribute can still be granted.

Example:

	ofelia wallet --dir alice announce --hide birthdate`
}

func (cmd *walletAnnounceCmd) Validate() error { return checkAttributes(cmd.Attributes) }

func (cmd *walletAnnounceCmd) Run(ctx context.Context, c *console, wallet *walletCmd) error {
	return wallet.change(ctx, c, func(w *walletsim.Wallet) error {
		return w.SetAnnounced(ctx, !cmd.Hide, distinct(cmd.Attributes)...)
	})
}

type walletRefillCmd struct{}

func (*walletRefillCmd) Help() string {
	return `Each new authority and relying party uses one commitment. The phrase comes from
OFELIA_RECOVERY_PHRASE, or else from a prompt.

Example:

	ofelia wallet --dir alice refill`
}

func (*walletRefillCmd) Run(ctx context.Context, c *console, wallet *walletCmd) error {
	return wallet.change(ctx, c, func(w *walletsim.Wallet) error {
		phrase, err := c.secret(ctx, phraseVariable, "recovery phrase")
		if err != nil {
			return err
		}
		return w.Refill(ctx, phrase)
	})
}

type walletSyncCmd struct{}

func (*walletSyncCmd) Help() string {
	return `Also asks each authority which attributes it holds now. It fails if anyone cannot be reached.

Example:

	ofelia wallet --dir alice sync`
}

func (*walletSyncCmd) Run(ctx context.Context, c *console, wallet *walletCmd) error {
	return wallet.change(ctx, c, func(w *walletsim.Wallet) error { return errors.Join(w.Sync(ctx), w.Refresh(ctx)) })
}
