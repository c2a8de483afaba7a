package main

import (
	"context"
	"fmt"

	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/stanzas"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

type walletReceiptCmd struct {
	ID string `arg:"" help:"The request's ID."`
}

func (*walletReceiptCmd) Help() string {
	return `Prints what was agreed, and the request and the token as each side signed them. A
receipt holds names and terms, and no value.

Example:

	ofelia wallet --dir alice receipt "$id" --json`
}

func (cmd *walletReceiptCmd) Run(ctx context.Context, c *console, wallet *walletCmd) error {
	return wallet.with(ctx, c, func(w *walletsim.Wallet) error {
		r, err := w.Request(ctx, cmd.ID)
		if err != nil {
			return err
		}
		if r.Receipt.Token == "" {
			return fmt.Errorf("the request has no receipt: it is %s", standing(r))
		}
		return printReceipt(c, r.ID, r.Receipt, func(p *page) { describeRequest(p, r) })
	})
}

type rpReceiptCmd struct {
	ID string `arg:"" help:"The request's ID."`
	configFlag
}

func (*rpReceiptCmd) Help() string {
	return `Prints what was agreed, and the request and the token as each side signed them. The
person's wallet has the same receipt.

Example:

	ofelia rp receipt -c shop.toml "$id" --json`
}

func (cmd *rpReceiptCmd) Run(ctx context.Context, c *console) error {
	return cmd.withToken(ctx, c, cmd.ID, func(_ *rp.Party, token rp.Token) error {
		if token.Receipt.Token == "" {
			return fmt.Errorf("%s is a claim, and only a request has a receipt", cmd.ID)
		}
		return printReceipt(c, token.ID, token.Receipt, func(p *page) { describeToken(p, token) })
	})
}

func describeToken(p *page, token rp.Token) {
	p.row("Request", token.ID)
	p.row("Subject", token.Subject)
	for _, g := range token.Grants {
		p.row("Grant", g.Class+", "+conditionsText(g.Conditions))
		for _, permission := range g.Permissions {
			p.row("  of", permissionText(permission))
		}
		if g.Ended != nil {
			p.row("  ended", string(g.Ended.Reason)+", "+moment(g.Ended.At))
		}
	}
	describeSubstitutes(p, token.Substituted)
}

func printReceipt(c *console, id string, receipt stanzas.Receipt, describe func(*page)) error {
	result := struct {
		ID string `json:"id"`
		stanzas.Receipt
	}{id, receipt}
	return c.print(result, func(p *page) {
		describe(p)
		p.row()
		p.row("The request, as the relying party signed it:")
		p.row(receipt.Request)
		p.row()
		p.row("The token, as the wallet signed it:")
		p.row(receipt.Token)
	})
}
