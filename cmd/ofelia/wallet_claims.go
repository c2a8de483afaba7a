package main

import (
	"context"

	"github.com/ofelia-federation/ofelia/internal/signin/idtoken"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

type walletClaimsCmd struct{}

func (*walletClaimsCmd) Help() string {
	return `Give these to your sign-in provider, and an enrolment that follows a sign-in there admits
this wallet alone. None of them is secret.

The first run makes the wallet key. In an empty directory it prints only that, and a
broker's link then sets the wallet up as usual.

Example:

	ofelia wallet --dir alice claims`
}

func (*walletClaimsCmd) Run(ctx context.Context, c *console, wallet *walletCmd) error {
	w, err := wallet.open(ctx, c, walletsim.Config{})
	if err != nil {
		return err
	}
	defer w.Close()
	claims, err := w.Claims(ctx)
	if err != nil {
		return err
	}
	return c.print(claims, func(p *page) {
		if claims.Broker != "" {
			p.linef("%s: %s", idtoken.BrokerClaim, claims.Broker)
			p.linef("%s: %s", idtoken.AccountClaim, claims.Account)
		}
		p.linef("%s: %s", idtoken.KeyClaim, string(claims.Key))
	})
}
