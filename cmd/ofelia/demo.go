package main

import (
	"context"
	"errors"

	"github.com/ofelia-federation/ofelia/cmd/ofelia/internal/demo"
	"github.com/ofelia-federation/ofelia/internal/xmppserver"
)

// The flags have no defaults here, because one that is left out means whatever
// the directory was made with.
type demoCmd struct {
	Dir    string  `help:"Keep the federation here, and carry on from it next time. Default: a temporary directory." placeholder:"D" type:"path"`
	Port   *uint16 `help:"The page's port; 0 takes a free one. Default: 8470." placeholder:"N"`
	XMPP   *string `help:"The XMPP server: embedded (the default), prosody or ejabberd." enum:"embedded,prosody,ejabberd" name:"xmpp" placeholder:"SERVER"`
	Attach *string `help:"How the services attach: component (the default) or bosh." enum:"component,bosh" placeholder:"HOW"`
	DB     string  `help:"A MySQL or MariaDB database to use in place of SQLite." name:"db" placeholder:"DSN"`
}

func (*demoCmd) Help() string {
	return `Runs a broker, a university, a bank, a hospital, a clinic, two shops, an employer and two simulated phones on loopback, until it is interrupted. Open the address that it prints.

Example:

	ofelia demo --dir ./demo`
}

func (cmd *demoCmd) Run(ctx context.Context, c *console) error {
	opts := demo.Options{Dir: cmd.Dir, Port: cmd.Port, DSN: cmd.DB, Log: c.Log}
	if cmd.XMPP != nil {
		opts.XMPP = xmppserver.Kind(*cmd.XMPP)
	}
	if cmd.Attach != nil {
		opts.Attach = demo.Attachment(*cmd.Attach)
	}
	d, err := demo.Start(ctx, opts)
	switch {
	case errors.Is(err, demo.ErrContradiction):
		return usageError{err}
	case errors.Is(err, context.Canceled):
		return nil
	case err != nil:
		return err
	}
	if cmd.Dir == "" {
		c.notef("The demo's files are in %s until it stops. Use --dir to keep them.", d.Dir)
	}
	c.ready(d.URL)
	<-ctx.Done()
	return d.Close()
}
