package main

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/alecthomas/kong"

	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

type walletPersonaCmd struct {
	List    personaListCmd    `cmd:"" help:"List the personas."`
	Add     personaAddCmd     `cmd:"" help:"Enrol one more persona with the broker."`
	Set     personaSetCmd     `cmd:"" help:"Change which attributes or authorities a persona has."`
	Choose  personaChooseCmd  `cmd:"" help:"Say which persona answers a request."`
	Forget  personaForgetCmd  `cmd:"" help:"Forget which persona answers a relying party."`
	Listing personaListingCmd `cmd:"" help:"Let a relying party list a persona's attribute names."`
}

func (*walletPersonaCmd) Help() string {
	return `Each persona has its own keys and XMPP account. The first is called "main".

Example:

	ofelia wallet --dir alice persona add shopping --attributes birthdate,address`
}

type personaListCmd struct{}

func (*personaListCmd) Help() string {
	return `Example:

	ofelia wallet --dir alice persona list`
}

func (*personaListCmd) Run(ctx context.Context, c *console, wallet *walletCmd) error {
	return wallet.withPersonas(ctx, c, unchanged)
}

// withPersonas runs action, and then prints the personas.
func (cmd *walletCmd) withPersonas(ctx context.Context, c *console, action func(*walletsim.Wallet) error) error {
	return cmd.with(ctx, c, func(w *walletsim.Wallet) error {
		if err := action(w); err != nil {
			return err
		}
		personas, err := w.Personas(ctx)
		if err != nil {
			return err
		}
		return c.print(map[string]any{"personas": personas}, func(p *page) {
			for i, persona := range personas {
				if i > 0 {
					p.row()
				}
				describePersona(p, persona)
			}
		})
	})
}

func describePersona(p *page, persona walletsim.Persona) {
	p.row("Persona", persona.Name)
	p.row("Account", persona.Account)
	p.row("Attributes", cmp.Or(strings.Join(persona.Attributes, ", "), "all"))
	p.row("Authorities", cmp.Or(strings.Join(persona.Authorities, ", "), "all"))
	p.row("Announced", cmp.Or(strings.Join(persona.Announced, ", "), "nothing"))
	if persona.Nudge != "" {
		p.row("Nudges", persona.Nudge)
	}
	if len(persona.Remembered) > 0 {
		p.row("Remembered for", strings.Join(persona.Remembered, ", "))
	}
	if len(persona.Listers) > 0 {
		p.row("May be listed by", strings.Join(persona.Listers, ", "))
	}
}

// selectionFlags say what a persona has of the wallet's.
type selectionFlags struct {
	Attributes []string `placeholder:"ATTR" help:"Only these, with their less precise forms. A final * stands for any ending."`
	Authority  []string `placeholder:"NAME" sep:"none" help:"Only this authority, by name or address. Repeatable."`
}

type personaAddCmd struct {
	Name string `arg:"" help:"Lower-case letters, digits and dashes. It stays in the wallet."`
	selectionFlags
	accountFlags
}

func (*personaAddCmd) Help() string {
	return `It needs no link: one of its authorities vouches for it. With no flags, it has all of
the wallet's attributes and authorities.

Example:

	ofelia wallet --dir alice persona add student --attributes 'edu.*' --authority "Example University"`
}

func (*personaAddCmd) Validate(k *kong.Context) error { return rejectBlank(k) }

func (cmd *personaAddCmd) Run(ctx context.Context, c *console, wallet *walletCmd) error {
	return wallet.withPersonas(ctx, c, func(w *walletsim.Wallet) error {
		account, err := cmd.account(ctx, c)
		if err != nil {
			return err
		}
		return w.AddPersona(ctx, cmd.Name, walletsim.Selection{Attributes: distinct(cmd.Attributes), Authorities: distinct(cmd.Authority)}, account)
	})
}

type personaSetCmd struct {
	Name string `arg:"" help:"The persona's name."`
	selectionFlags
	AllAuthorities bool `help:"Every authority, in place of --authority."`
}

func (*personaSetCmd) Help() string {
	return `What no flag names stays as it is, and so do the persona's grants. For all attributes,
give --attributes '*'.

Example:

	ofelia wallet --dir alice persona set student --attributes 'edu.*,given_name'`
}

func (cmd *personaSetCmd) Validate(k *kong.Context) error {
	switch {
	case cmd.AllAuthorities && len(cmd.Authority) > 0:
		return errors.New("give either --authority or --all-authorities")
	case !cmd.AllAuthorities && len(cmd.Authority)+len(cmd.Attributes) == 0:
		return errors.New("say what to change, with --attributes, --authority or --all-authorities")
	}
	return rejectBlank(k)
}

func (cmd *personaSetCmd) Run(ctx context.Context, c *console, wallet *walletCmd) error {
	return wallet.withPersonas(ctx, c, func(w *walletsim.Wallet) error {
		personas, err := w.Personas(ctx)
		if err != nil {
			return err
		}
		var selection walletsim.Selection
		if i := slices.IndexFunc(personas, func(p walletsim.Persona) bool { return p.Name == cmd.Name }); i >= 0 {
			selection = personas[i].Selection
		}
		if len(cmd.Attributes) > 0 {
			selection.Attributes = distinct(cmd.Attributes)
		}
		if len(cmd.Authority) > 0 || cmd.AllAuthorities {
			selection.Authorities = distinct(cmd.Authority)
		}
		return w.SetPersona(ctx, cmd.Name, selection)
	})
}
