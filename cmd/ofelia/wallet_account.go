package main

import (
	"context"
	"errors"
	"path/filepath"

	"github.com/ofelia-federation/ofelia/component"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

// accountFlags belong to the commands that can set a wallet or a persona up.
type accountFlags struct {
	Account        string `group:"For a new wallet or persona" placeholder:"USER@DOMAIN" help:"Use this XMPP account, and register none. Its password comes from OFELIA_XMPP_PASSWORD or a prompt."`
	BOSH           string `group:"For a new wallet or persona" name:"bosh" placeholder:"URL" help:"Use this BOSH URL in place of the link's."`
	CAFile         string `group:"For a new wallet or persona" name:"ca-file" placeholder:"FILE" help:"Also trust these PEM roots for the server's TLS certificate."`
	AllowPlaintext bool   `group:"For a new wallet or persona" help:"Waive TLS for a server that is not on loopback."`
}

// openOrCreate opens the wallet, which may be empty.
func (f accountFlags) openOrCreate(ctx context.Context, c *console, wallet *walletCmd, cfg walletsim.Config) (*walletsim.Wallet, error) {
	var err error
	if cfg.XMPP, err = f.account(ctx, c); err != nil {
		return nil, err
	}
	w, err := wallet.open(ctx, c, cfg)
	if err != nil || f == (accountFlags{}) {
		return w, err
	}
	// A wallet that has only printed its claims has a file, and no account yet.
	if _, err = w.Summary(ctx); errors.Is(err, walletsim.ErrEmpty) {
		return w, nil
	} else if err == nil {
		err = usagef("the wallet in %s has its account already; --account, --bosh, --ca-file and --allow-plaintext are for a new one", wallet.Dir)
	}
	return nil, errors.Join(err, w.Close())
}

func (f accountFlags) account(ctx context.Context, c *console) (account component.Config, err error) {
	account = component.Config{Address: f.Account, BOSH: f.BOSH, AllowPlaintext: f.AllowPlaintext}
	if f.CAFile != "" {
		// The wallet remembers it, and later commands may run elsewhere.
		if account.CAFile, err = filepath.Abs(f.CAFile); err != nil {
			return account, err
		}
	}
	if f.Account != "" {
		account.Secret, err = c.secret(ctx, passwordVariable, "XMPP account's password")
	}
	return account, err
}
