package main

import (
	"context"
	"maps"
	"slices"
	"strings"
)

type rpListCmd struct {
	Subject string `arg:"" help:"The person, as an earlier read printed her subject."`
	configFlag
}

func (*rpListCmd) Help() string {
	return `Prints the attribute names that the person has announced, by class of authority. It is
refused as "not-granted" unless she has allowed it with "wallet persona listing".

Example:

	ofelia rp list -c shop.toml "$subject"`
}

func (cmd *rpListCmd) Run(ctx context.Context, c *console) error {
	party, err := openParty(ctx, c, cmd.Config)
	if err != nil {
		return err
	}
	defer party.Close()
	classes, err := party.List(ctx, cmd.Subject)
	if err != nil {
		return err
	}
	if classes == nil {
		classes = map[string][]string{}
	}
	return c.print(map[string]any{"classes": classes}, func(p *page) {
		p.row("CLASS", "ATTRIBUTES")
		for _, class := range slices.Sorted(maps.Keys(classes)) {
			p.row(class, strings.Join(classes[class], ", "))
		}
	})
}
