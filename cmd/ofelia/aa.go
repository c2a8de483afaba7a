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
	Erase   aaEraseCmd   `cmd:"" help:"End all that a person has here, and forget her."`
	Inspect aaInspectCmd `cmd:"" help:"Show what data files would offer."`
}

func (*aaCmd) Help() string {
	return `An authority answers reads from its own data, under grants from people's wallets.

Example:

	ofelia aa serve -c university.toml`
}

func openAuthority(ctx context.Context, c *console, path string) (a *aa.Authority, cfg aa.Config, err error) {
	if cfg, err = loadConfig(path, aa.LoadConfig); err != nil {
		return nil, cfg, err
	}
	cfg.Logger = c.Log
	if a, err = aa.Open(ctx, cfg); err != nil {
		return nil, cfg, local(fmt.Errorf("%s: %w", path, err))
	}
	return a, cfg, nil
}

type aaServeCmd struct{ configFlag }

func (*aaServeCmd) Help() string {
	return `Prints "ready: ADDRESS" once it is attached to the XMPP server. With [web] and [sign_in]
in its configuration, it also serves the enrolment page; with portal = true, the portal.

Example:

	ofelia aa serve -c university.toml`
}

func (cmd *aaServeCmd) Run(ctx context.Context, c *console) error {
	a, cfg, err := openAuthority(ctx, c, cmd.Config)
	if err != nil {
		return err
	}
	if cfg.Web != nil || cfg.SignIn != nil || cfg.Portal {
		return serveWithPages(ctx, c, a, cfg.Node, cfg.Web)
	}
	return serve(ctx, c, a, cfg.Node)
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
