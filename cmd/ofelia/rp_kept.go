package main

import (
	"context"

	"github.com/ofelia-federation/ofelia/rp"
)

type rpKeptCmd struct {
	ID string `arg:"" help:"The request's ID, or a claim's."`
	configFlag
}

func (*rpKeptCmd) Help() string {
	return `Prints the last values that were read, as far as their terms still let them be kept. It
asks no authority, and needs keep = true in the configuration.

Example:

	ofelia rp kept -c shop.toml "$id"`
}

func (cmd *rpKeptCmd) Run(ctx context.Context, c *console) error {
	return cmd.withToken(ctx, c, cmd.ID, func(party *rp.Party, token rp.Token) error {
		reading, err := party.Kept(ctx, token)
		if err != nil {
			return err
		}
		if len(reading.Values) == 0 {
			c.notef("Nothing is kept: no value has been read, or its terms do not allow it.")
		}
		return printReading(c, token, reading, nil)
	})
}
