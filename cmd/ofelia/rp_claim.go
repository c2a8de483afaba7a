package main

import (
	"context"

	"github.com/alecthomas/kong"

	"github.com/ofelia-federation/ofelia/internal/episode"
	"github.com/ofelia-federation/ofelia/rp"
)

type rpClaimCmd struct {
	Episode string `arg:"" help:"The episode, as \"events publish\" or \"events follow\" printed it."`
	configFlag
	Purpose string `placeholder:"P" help:"The events' purpose (default: the workflow's, which is treatment)."`
}

func (*rpClaimCmd) Help() string {
	return `Prints an ID for "rp read", which follows the episode as access widens and narrows. If
nothing is awake for this responder, whatever the reason, the claim is refused as "dormant".

Example:

	ofelia rp claim -c medic.toml "$episode"`
}

func (cmd *rpClaimCmd) Validate(k *kong.Context) error {
	if cmd.Purpose != "" {
		if err := episode.CheckWord("purpose", cmd.Purpose); err != nil {
			return err
		}
	}
	return rejectBlank(k)
}

func (cmd *rpClaimCmd) Run(ctx context.Context, c *console) error {
	party, err := openParty(ctx, c, cmd.Config)
	if err != nil {
		return err
	}
	defer party.Close()
	token, err := party.Claim(ctx, rp.Claim{Episode: cmd.Episode, Purpose: cmd.Purpose})
	if err != nil {
		return err
	}
	return c.print(map[string]any{"id": token.ID}, func(p *page) { p.linef("id: %s", token.ID) })
}
