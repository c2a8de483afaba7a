package main

import (
	"context"

	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

type walletRegulationCmd struct {
	Show  regulationShowCmd  `cmd:"" help:"Print the regulation in force, as a file to edit."`
	Set   regulationSetCmd   `cmd:"" help:"Replace the regulation with a file."`
	Reset regulationResetCmd `cmd:"" help:"Go back to the default regulation."`
}

func (*walletRegulationCmd) Help() string {
	return `Regulation says what a kind of organisation may not ask for, and outranks the
preferences. The default set is a starting point, and is not legal advice.

Example:

	ofelia wallet --dir alice regulation show`
}

type regulationShowCmd struct{ rulesFlags }

func (*regulationShowCmd) Help() string {
	return `Example:

	ofelia wallet --dir alice regulation show --xacml`
}

func (cmd *regulationShowCmd) Run(ctx context.Context, c *console, wallet *walletCmd) error {
	return wallet.with(ctx, c, func(w *walletsim.Wallet) error {
		rules, err := w.Regulation(ctx)
		if err != nil {
			return err
		}
		return cmd.print(c, rules)
	})
}

type regulationSetCmd struct {
	File string `arg:"" help:"A TOML file of rules."`
}

func (*regulationSetCmd) Help() string {
	return `The file replaces every rule, the default ones too. One with a mistake changes nothing.

Example:

	ofelia wallet --dir alice regulation set regulation.toml`
}

func (cmd *regulationSetCmd) Run(ctx context.Context, c *console, wallet *walletCmd) error {
	toml, err := readRules(cmd.File, "`ofelia wallet regulation show` prints one to start from")
	if err != nil {
		return err
	}
	return setRegulation(ctx, c, wallet, cmd.File, toml, "The regulation is saved, in place of the earlier one.")
}

type regulationResetCmd struct{}

func (*regulationResetCmd) Help() string {
	return `Example:

	ofelia wallet --dir alice regulation reset`
}

func (*regulationResetCmd) Run(ctx context.Context, c *console, wallet *walletCmd) error {
	return setRegulation(ctx, c, wallet, "the default regulation", nil, "The default regulation is in force.")
}

func setRegulation(ctx context.Context, c *console, wallet *walletCmd, name string, toml []byte, done string) error {
	return wallet.with(ctx, c, func(w *walletsim.Wallet) error {
		if err := w.SetRegulation(ctx, name, toml); err != nil {
			return local(err)
		}
		rules, err := w.Regulation(ctx)
		if err != nil {
			return err
		}
		return c.print(rules, func(p *page) { p.row(done) })
	})
}
