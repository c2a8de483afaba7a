package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/ofelia-federation/ofelia/stanzas"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

type walletDenyCmd struct {
	ID string `arg:"" help:"The request's ID."`
}

func (*walletDenyCmd) Help() string {
	return `The relying party learns nothing but the refusal.

Example:

	ofelia wallet --dir alice deny "$id"`
}

func (cmd *walletDenyCmd) Run(ctx context.Context, c *console, wallet *walletCmd) error {
	return wallet.with(ctx, c, func(w *walletsim.Wallet) error {
		err := w.Deny(ctx, cmd.ID)
		r, lookupErr := w.Request(context.WithoutCancel(ctx), cmd.ID)
		switch {
		case err == nil && lookupErr != nil:
			return lookupErr
		case err != nil && r.Status != walletsim.StatusDenied:
			return err
		case err != nil:
			err = fmt.Errorf("the request is denied, but the relying party has not been told: %w", err)
		}
		return printRequest(c, r, err)
	})
}

var errStillRevoking = stanzas.Errorf(stanzas.Unavailable, "still revoking, so an authority may yet answer; run this again, or keep `ofelia wallet run` going")

type walletRevokeCmd struct {
	ID      string   `arg:"" help:"The request's ID."`
	Timeout duration `default:"15s" help:"How long to wait for the authorities' receipts."`
}

func (*walletRevokeCmd) Help() string {
	return `Returns once every authority has confirmed, and from then on none of them answers. If
one is down, the status stays "revoking" until a later command reaches it.

Example:

	ofelia wallet --dir alice revoke "$id"`
}

func (cmd *walletRevokeCmd) Run(ctx context.Context, c *console, wallet *walletCmd) error {
	return wallet.with(ctx, c, func(w *walletsim.Wallet) error {
		waiting, cancel := context.WithTimeout(ctx, cmd.Timeout.Duration)
		defer cancel()
		err := w.Revoke(waiting, cmd.ID)
		r, lookupErr := w.Request(context.WithoutCancel(ctx), cmd.ID)
		switch {
		case err == nil && lookupErr != nil:
			return lookupErr
		case err != nil && r.Status != walletsim.StatusRevoking:
			return err
		case err != nil:
			err = errors.Join(err, errStillRevoking)
		}
		return printRequest(c, r, err)
	})
}
