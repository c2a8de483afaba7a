package main

import (
	"context"
	"path/filepath"

	"github.com/ofelia-federation/ofelia/component"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

// accountFlags belong to the commands that can set a wallet up.
type accountFlags struct {
	Account        string `group:"For a new wallet" placeholder:"USER@DOMAIN" help:"Use this XMPP account, and register none. Its password comes from OFELIA_XMPP_PASSWORD or a prompt."`
	BOSH           string `group:"For a new wallet" name:"bosh" placeholder:"URL" help:"Use this BOSH URL in place of the link's."`
	CAFile         string `group:"For a new wallet" name:"ca-file" placeholder:"FILE" help:"Also trust these PEM roots for the server's TLS certificate."`
	AllowPlaintext bool   `group:"For a new wallet" help:"Waive TLS for a server that is not on loopback."`
}

// openOrCreate opens the wallet, which may be empty.
func (f accountFlags) openOrCreate(ctx context.Context, c *console, wallet *walletCmd) (*walletsim.Wallet, error) {
	if walletsim.Exists(wallet.Dir) && f != (accountFlags{}) {
		return nil, usagef("the wallet in %s has its account already; --account, --bosh, --ca-file and --allow-plaintext are for a new one", wallet.Dir)
	}
	account := component.Config{Address: f.Account, BOSH: f.BOSH, AllowPlaintext: f.AllowPlaintext}
	var err error
	if f.CAFile != "" {
		// The wallet remembers it, and later commands may run elsewhere.
		if account.CAFile, err = filepath.Abs(f.CAFile); err != nil {
			return nil, err
		}
	}
	if f.Account != "" {
		if account.Secret, err = c.secret(ctx, passwordVariable, "XMPP account's password"); err != nil {
			return nil, err
		}
	}
	return wallet.open(ctx, c, account)
}
