package main

import (
	"context"
	"fmt"

	"github.com/ofelia-federation/ofelia/rp"
)

type rpCmd struct {
	Ask     rpAskCmd     `cmd:"" help:"Ask a person for attributes."`
	Claim   rpClaimCmd   `cmd:"" help:"Claim what an episode's events have woken."`
	Read    rpReadCmd    `cmd:"" help:"Read what a person has granted."`
	Watch   rpWatchCmd   `cmd:"" help:"Print each new value, until the grant ends."`
	Kept    rpKeptCmd    `cmd:"" help:"Show the values that may still be kept."`
	Receipt rpReceiptCmd `cmd:"" help:"Print an agreement as both sides signed it."`
	List    rpListCmd    `cmd:"" help:"List the attribute names that a person has announced."`
	Confirm rpConfirmCmd `cmd:"" help:"Accept the wallet that shows a pairing code."`
	Erase   rpEraseCmd   `cmd:"" help:"Forget a person, with her tokens and sessions."`
	Gateway rpGatewayCmd `cmd:"" help:"Sign people in to applications by OpenID Connect or SAML."`
}

func (*rpCmd) Help() string {
	return `Each command attaches to the XMPP server as the relying party. A component's address
takes one connection at a time, so give the shell a relying party of its own.

Example:

	ofelia rp ask -c shop.toml edu.student`
}

func openParty(ctx context.Context, c *console, path string, amendments ...func(*rp.Policy)) (*rp.Party, error) {
	cfg, err := loadConfig(path, rp.LoadConfig)
	if err != nil {
		return nil, err
	}
	cfg.Logger = c.Log
	for _, amend := range amendments {
		amend(&cfg.Policy)
	}
	party, err := rp.Open(ctx, cfg)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return party, nil
}

// withToken runs action on the token that a relying party has for an ID.
func (f configFlag) withToken(ctx context.Context, c *console, id string, action func(*rp.Party, rp.Token) error) error {
	party, err := openParty(ctx, c, f.Config)
	if err != nil {
		return err
	}
	defer party.Close()
	token, err := party.Token(ctx, id)
	if err != nil {
		return err
	}
	return action(party, token)
}

type rpConfirmCmd struct {
	ID   string `arg:"" help:"The request's ID."`
	Code string `arg:"" help:"The pairing code that the person's wallet shows."`
	configFlag
}

func (*rpConfirmCmd) Help() string {
	return `For a request made with --pairing, or with an ID token that has no wallet key. After five
wrong codes the request has expired.

Example:

	ofelia rp confirm -c shop.toml "$id" "$code"`
}

func (cmd *rpConfirmCmd) Run(ctx context.Context, c *console) error {
	party, err := openParty(ctx, c, cmd.Config)
	if err != nil {
		return err
	}
	defer party.Close()
	request, err := party.Request(ctx, cmd.ID)
	if err != nil {
		return err
	}
	if err := request.Confirm(ctx, cmd.Code); err != nil {
		return err
	}
	return c.print(map[string]any{"id": request.ID, "confirmed": true}, func(p *page) { p.row("Confirmed.") })
}
