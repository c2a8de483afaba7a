package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/term"

	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/rp/gateway"
)

// yesFlag belongs to each command that cannot be undone.
type yesFlag struct {
	Yes bool `help:"Do not ask first."`
}

// confirm returns an error unless the operator accepts what will happen.
func (f yesFlag) confirm(ctx context.Context, c *console, consequence string) error {
	if f.Yes {
		return nil
	}
	if !term.IsTerminal(int(os.Stdin.Fd())) {
		return usagef("%s There is no terminal to ask on; add --yes", consequence)
	}
	c.notef("%s Type yes to go on:", consequence)
	typed := make(chan string, 1)
	go func() {
		line, _ := bufio.NewReader(os.Stdin).ReadString('\n') // no answer is a no
		typed <- strings.TrimSpace(line)
	}()
	select {
	case answer := <-typed:
		if answer == "yes" {
			return nil
		}
	case <-ctx.Done():
	}
	return errors.New("nothing was changed")
}

// erase runs an erasure once it is confirmed, and prints what went.
func (f yesFlag) erase(ctx context.Context, c *console, who string, erase func() (map[string]int, error)) error {
	if err := f.confirm(ctx, c, fmt.Sprintf("This erases %q for good.", who)); err != nil {
		return err
	}
	erased, err := erase()
	if err != nil {
		return local(err)
	}
	return c.print(map[string]any{"erased": erased}, func(p *page) {
		if len(erased) == 0 {
			p.row("Nothing is held under that identifier. If you expected otherwise, check how it is spelt.")
			return
		}
		describeTally(p, "ERASED", erased)
		p.row("Backups from before now still hold the person.")
	})
}

func describeTally(p *page, heading string, rows map[string]int) {
	p.row("TABLE", heading)
	for _, table := range slices.Sorted(maps.Keys(rows)) {
		p.row(table, strconv.Itoa(rows[table]))
	}
}

type aaEraseCmd struct {
	Subject string `arg:"" help:"The person's identifier in the source."`
	configFlag
	yesFlag
}

func (*aaEraseCmd) Help() string {
	return `Her link, grants, credential and episodes end, and her audit entries lose all that
identifies her. The log still verifies. The source is left alone.

Example:

	ofelia aa erase -c university.toml student`
}

func (cmd *aaEraseCmd) Run(ctx context.Context, c *console) error {
	a, _, err := openAuthority(ctx, c, cmd.Config)
	if err != nil {
		return err
	}
	defer a.Close()
	return cmd.erase(ctx, c, cmd.Subject, func() (map[string]int, error) { return a.Erase(ctx, cmd.Subject) })
}

type brokerEraseCmd struct {
	Owner   string `xor:"who" required:"" placeholder:"SUBJECT" help:"Who signs in to see the wallets on the broker's page."`
	Account string `xor:"who" required:"" placeholder:"ADDRESS" help:"The XMPP address of one persona."`
	configFlag
	yesFlag
}

func (*brokerEraseCmd) Help() string {
	return `The wallet can no longer use this broker. A further persona has no owner, so erase each
by its account. Remove the XMPP accounts on the server.

Example:

	ofelia broker erase -c broker.toml --owner alice`
}

func (cmd *brokerEraseCmd) Run(ctx context.Context, c *console) error {
	b, _, err := openBroker(ctx, c, cmd.Config)
	if err != nil {
		return err
	}
	defer b.Close()
	who, erase := cmd.Owner, b.EraseOwner
	if cmd.Account != "" {
		who, erase = cmd.Account, b.EraseAccount
	}
	return cmd.erase(ctx, c, who, func() (map[string]int, error) { return erase(ctx, who) })
}

type rpEraseCmd struct {
	Subject string `arg:"" help:"The subject of her tokens or, at a gateway, the one that an application knows."`
	configFlag
	yesFlag
}

func (*rpEraseCmd) Help() string {
	return `Her requests, tokens and kept values go and, at a gateway, her sessions. It does not attach
to the XMPP server, so it works beside a relying party that is running.

Example:

	ofelia rp erase -c shop.toml "$subject"`
}

func (cmd *rpEraseCmd) Run(ctx context.Context, c *console) error {
	cfg, err := loadConfig(cmd.Config, gateway.LoadConfig)
	if err != nil {
		return err
	}
	cfg.Logger = c.Log
	return cmd.erase(ctx, c, cmd.Subject, func() (map[string]int, error) {
		if isGateway(cfg) {
			return gateway.Erase(ctx, cfg, cmd.Subject)
		}
		return rp.Erase(ctx, cfg.Config, cmd.Subject)
	})
}

func isGateway(cfg gateway.Config) bool { return cfg.Web.URL != "" }
