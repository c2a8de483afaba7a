package main

import (
	"context"
	"fmt"

	"github.com/ofelia-federation/ofelia/broker"
)

type brokerCmd struct {
	Serve  brokerServeCmd  `cmd:"" help:"Serve until interrupted."`
	Invite brokerInviteCmd `cmd:"" help:"Print a one-time link that sets up a wallet."`
	Erase  brokerEraseCmd  `cmd:"" help:"Forget a person's wallets."`
}

func (*brokerCmd) Help() string {
	return `The broker keeps sealed requests and tokens, and relays reads. It sees no value.

Example:

	ofelia broker serve -c broker.toml`
}

func openBroker(ctx context.Context, c *console, path string) (b *broker.Broker, cfg broker.Config, err error) {
	if cfg, err = loadConfig(path, broker.LoadConfig); err != nil {
		return nil, cfg, err
	}
	cfg.Logger = c.Log
	if b, err = broker.Open(ctx, cfg); err != nil {
		return nil, cfg, local(fmt.Errorf("%s: %w", path, err))
	}
	return b, cfg, nil
}

type brokerServeCmd struct{ configFlag }

func (*brokerServeCmd) Help() string {
	return `Prints "ready: ADDRESS" once it is attached to the XMPP server. With [web] and [sign_in]
in its configuration, it also serves the enrolment page and the account page.

Example:

	ofelia broker serve -c broker.toml`
}

func (cmd *brokerServeCmd) Run(ctx context.Context, c *console) error {
	b, cfg, err := openBroker(ctx, c, cmd.Config)
	if err != nil {
		return err
	}
	// Registration needs the provider, and no pages.
	if cfg.Web != nil || cfg.SignIn != nil && cfg.Registration == nil {
		return serveWithPages(ctx, c, b, cfg.Node, cfg.Web)
	}
	return serve(ctx, c, b, cfg.Node)
}

type brokerInviteCmd struct {
	configFlag
	linkFlags
	For string `help:"Who signs in to see this wallet on the broker's page." placeholder:"SUBJECT"`
}

func (*brokerInviteCmd) Help() string {
	return `The link is good for seven days, and whoever sees it can use it.

Example:

	ofelia broker invite -c broker.toml --qr invitation.png`
}

func (cmd *brokerInviteCmd) Run(ctx context.Context, c *console) error {
	b, _, err := openBroker(ctx, c, cmd.Config)
	if err != nil {
		return err
	}
	defer b.Close()
	link, err := b.InviteFor(ctx, cmd.For)
	if err != nil {
		return err
	}
	return cmd.printLink(c, "", link)
}
