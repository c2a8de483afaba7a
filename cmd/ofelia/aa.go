package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/ofelia-federation/ofelia/aa"
)

type aaCmd struct {
	Serve   aaServeCmd   `cmd:"" help:"Serve until interrupted."`
	Invite  aaInviteCmd  `cmd:"" help:"Print a one-time link that enrols a wallet as a subject."`
	Audit   aaAuditCmd   `cmd:"" help:"Print the audit log, or verify it."`
	Inspect aaInspectCmd `cmd:"" help:"Show what data files would offer."`
}

func (*aaCmd) Help() string {
	return `An authority answers reads from its own data, under grants from people's wallets.

Example:

	ofelia aa serve -c university.toml`
}

func openAuthority(ctx context.Context, c *console, path string) (a *aa.Authority, address string, err error) {
	cfg, err := loadConfig(path, aa.LoadConfig)
	if err != nil {
		return nil, "", err
	}
	cfg.Logger = c.Log
	if a, err = aa.Open(ctx, cfg); err != nil {
		return nil, "", local(fmt.Errorf("%s: %w", path, err))
	}
	return a, cfg.XMPP.Address, nil
}

type aaServeCmd struct{ configFlag }

func (*aaServeCmd) Help() string {
	return `Prints "ready: ADDRESS" once it is attached to the XMPP server.

Example:

	ofelia aa serve -c university.toml`
}

func (cmd *aaServeCmd) Run(ctx context.Context, c *console) error {
	a, address, err := openAuthority(ctx, c, cmd.Config)
	if err != nil {
		return err
	}
	return serve(ctx, c, a, address)
}

type aaInviteCmd struct {
	Subject string `arg:"" help:"The person's identifier in the source."`
	configFlag
	linkFlags
}

func (*aaInviteCmd) Help() string {
	return `The link is good for seven days. Whoever uses it controls the subject's attributes,
so hand it to that person alone.

Example:

	ofelia aa invite -c university.toml student`
}

func (cmd *aaInviteCmd) Run(ctx context.Context, c *console) error {
	a, _, err := openAuthority(ctx, c, cmd.Config)
	if err != nil {
		return err
	}
	defer a.Close()
	link, err := a.Invite(ctx, cmd.Subject)
	if errors.Is(err, aa.ErrUnknownSubject) {
		err = fmt.Errorf("%w; `ofelia aa inspect -c %s` lists the subjects", err, cmd.Config)
	}
	if err != nil {
		return local(err)
	}
	return cmd.printLink(c, "", link)
}
