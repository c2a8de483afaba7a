package main

import (
	"context"
	"errors"

	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

// personaFlags belong to the commands that can also say who answers a request.
type personaFlags struct {
	Persona  string `placeholder:"NAME" help:"The persona that answers the request."`
	Remember bool   `help:"With --persona: it also answers this relying party's later links."`
}

func (f personaFlags) check() error {
	if f.Remember && f.Persona == "" {
		return errors.New("--remember goes with --persona")
	}
	return nil
}

type personaChooseCmd struct {
	ID       string `arg:"" help:"The request's ID."`
	Name     string `arg:"" help:"The persona's name."`
	Remember bool   `help:"It also answers this relying party's later links."`
	replyFlags
}

func (*personaChooseCmd) Help() string {
	return `The request is then judged as that persona, so it may be turned away or negotiated.

Example:

	ofelia wallet --dir alice persona choose "$id" shopping --remember`
}

func (cmd *personaChooseCmd) Run(ctx context.Context, c *console, wallet *walletCmd) error {
	return wallet.with(ctx, c, func(w *walletsim.Wallet) error {
		if _, err := w.Choose(ctx, cmd.ID, cmd.Name, cmd.Remember); err != nil {
			return err
		}
		r, err := cmd.awaitReply(ctx, w, cmd.ID)
		if err != nil {
			return err
		}
		return printRequest(c, r, refusalOf(r))
	})
}

type personaForgetCmd struct {
	Party string `arg:"" help:"The relying party's address."`
}

func (*personaForgetCmd) Help() string {
	return `The wallet then asks again which persona answers that relying party.

Example:

	ofelia wallet --dir alice persona forget shop.ofelia.localhost`
}

func (cmd *personaForgetCmd) Run(ctx context.Context, c *console, wallet *walletCmd) error {
	return wallet.withPersonas(ctx, c, func(w *walletsim.Wallet) error { return w.ForgetChoice(ctx, cmd.Party) })
}

type personaListingCmd struct {
	Name  string `arg:"" help:"The persona's name."`
	Party string `arg:"" help:"The address of a relying party whose request it has approved."`
	Off   bool   `help:"Take the permission back."`
}

func (*personaListingCmd) Help() string {
	return `The relying party can then see, with "rp list", the names that the persona has
announced, by class of authority. It sees no value.

Example:

	ofelia wallet --dir alice persona listing shopping shop.ofelia.localhost`
}

func (cmd *personaListingCmd) Run(ctx context.Context, c *console, wallet *walletCmd) error {
	return wallet.withPersonas(ctx, c, func(w *walletsim.Wallet) error { return w.AllowListing(ctx, cmd.Name, cmd.Party, !cmd.Off) })
}
