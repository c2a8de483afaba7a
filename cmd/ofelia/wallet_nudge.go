package main

import (
	"cmp"
	"context"
	"errors"
	"strings"

	"github.com/alecthomas/kong"

	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

type walletNudgeCmd struct {
	Contact string `arg:"" optional:"" help:"A phone number, with its country code, or a push token."`
	Persona string `placeholder:"NAME" help:"The persona to wake (default: main)."`
	Off     bool   `help:"Take the contact away from the broker."`
}

func (*walletNudgeCmd) Help() string {
	return `When a request waits for a wallet that is offline, the broker sends the contact a message
that says nothing of it. One number on two personas shows the broker and its gateway that
they are one person. With no arguments, lists each persona's contact.

Example:

	ofelia wallet --dir alice nudge +447700900123`
}

func (cmd *walletNudgeCmd) Validate(k *kong.Context) error {
	// An empty shell variable must not pass for a listing, nor a blank for --off.
	for _, step := range k.Path {
		if step.Positional != nil && strings.TrimSpace(cmd.Contact) == "" {
			return errors.New("the contact is empty; to take one away, use --off")
		}
	}
	if cmd.Off && cmd.Contact != "" || cmd.Persona != "" && !cmd.Off && cmd.Contact == "" {
		return errors.New("give either a contact or --off")
	}
	return rejectBlank(k)
}

func (cmd *walletNudgeCmd) Run(ctx context.Context, c *console, wallet *walletCmd) error {
	return wallet.with(ctx, c, func(w *walletsim.Wallet) error {
		var sharedWith []string
		var err error
		if cmd.Contact != "" || cmd.Off {
			sharedWith, err = w.SetNudge(ctx, cmd.Persona, cmd.Contact)
		}
		if len(sharedWith) > 0 {
			c.notef("warning: this is also the contact of %s, so the broker and its gateway can tell that these personas are one person", strings.Join(sharedWith, ", "))
		}
		if err != nil {
			return err
		}
		personas, err := w.Personas(ctx)
		if err != nil {
			return err
		}
		contacts := make(map[string]string)
		for _, persona := range personas {
			contacts[persona.Name] = persona.Nudge
		}
		return c.print(map[string]any{"contacts": contacts, "shared_with": listed(sharedWith)}, func(p *page) {
			p.row("PERSONA", "NUDGES")
			for _, persona := range personas {
				p.row(persona.Name, cmp.Or(persona.Nudge, "off"))
			}
		})
	})
}
