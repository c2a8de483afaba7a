package main

import (
	"context"
	"slices"
	"strings"

	"github.com/alecthomas/kong"

	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

type walletAskCmd struct {
	Name    string `arg:"" help:"What this wallet will call her."`
	Persona string `placeholder:"NAME" help:"The persona that asks (default: main)."`
	linkFlags
}

func (*walletAskCmd) Help() string {
	return `Prints a link for the other person to scan, and a pairing code to read out to her. She
answers with "wallet share", and then "wallet read" works.

Example:

	ofelia wallet --dir alice ask Mum --qr ask.png`
}

func (*walletAskCmd) Validate(k *kong.Context) error { return rejectBlank(k) }

func (cmd *walletAskCmd) Run(ctx context.Context, c *console, wallet *walletCmd) error {
	return wallet.with(ctx, c, func(w *walletsim.Wallet) error {
		r, err := w.AskPerson(ctx, cmd.Persona, cmd.Name)
		if err != nil {
			return err
		}
		return cmd.printInvitation(c, invitation{ID: r.ID, Link: r.Link, PairingCode: r.PairingCode})
	})
}

type walletPeopleCmd struct{}

func (*walletPeopleCmd) Help() string {
	return `Example:

	ofelia wallet --dir alice people`
}

func (*walletPeopleCmd) Run(ctx context.Context, c *console, wallet *walletCmd) error {
	return wallet.withSynced(ctx, c, func(w *walletsim.Wallet) error {
		asked, err := w.Relationships(ctx)
		if err != nil {
			return err
		}
		askers, err := w.Requests(ctx)
		if err != nil {
			return err
		}
		askers = slices.DeleteFunc(askers, func(r walletsim.Request) bool { return r.Relative == nil })
		return c.print(map[string]any{"asked": listed(asked), "askers": shownAll(askers)}, func(p *page) {
			if len(asked)+len(askers) == 0 {
				p.row("No people. Ask someone with `ofelia wallet ask NAME`, or scan her link.")
			}
			for i, r := range asked {
				describeRelationship(p, r)
				if i+1 < len(asked)+len(askers) {
					p.row()
				}
			}
			describeRequests(p, askers)
		})
	})
}

func describeRelationship(p *page, r walletsim.Relationship) {
	p.row("Request", r.ID)
	p.row("Status", string(r.Status))
	p.row("To", r.Name)
	p.row("Persona", r.Persona)
	if r.Link != "" {
		p.row("Link", r.Link)
		p.row("Pairing code", r.PairingCode)
	}
	if r.Role != "" {
		p.row("Your role", r.Role)
	}
	if len(r.Attributes) > 0 {
		p.row("Opens", strings.Join(r.Attributes, ", "))
		p.row("Conditions", conditionsText(r.Conditions))
	}
}

type walletReadCmd struct {
	Who        string   `arg:"" help:"The name that you gave her in \"wallet ask\", or that request's ID."`
	Attributes []string `arg:"" optional:"" name:"attr" help:"What to read; by default, all that your role opens."`
}

func (*walletReadCmd) Help() string {
	return `Her log shows each read. If only some of her authorities answer, their values are printed
as well as the error.

Example:

	ofelia wallet --dir alice read Mum health.results`
}

func (cmd *walletReadCmd) Validate() error { return checkAttributes(cmd.Attributes) }

func (cmd *walletReadCmd) Run(ctx context.Context, c *console, wallet *walletCmd) error {
	return wallet.with(ctx, c, func(w *walletsim.Wallet) error {
		values, err := w.ReadPerson(ctx, cmd.Who, distinct(cmd.Attributes)...)
		return c.printValues(values, err)
	})
}
