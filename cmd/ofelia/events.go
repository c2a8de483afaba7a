package main

import (
	"context"
	"fmt"

	"github.com/ofelia-federation/ofelia/events"
)

type eventsCmd struct {
	Publish eventsPublishCmd `cmd:"" help:"Publish one step of an episode."`
	Follow  eventsFollowCmd  `cmd:"" help:"Print the events that concern this member, as they come."`
	Flush   eventsFlushCmd   `cmd:"" help:"Send the events that wait in the outbox."`
	Plan    eventsPlanCmd    `cmd:"" help:"Size a queue of notifications."`
}

func (*eventsCmd) Help() string {
	return `A member that also reads records uses the same configuration for "rp" commands.

Example:

	ofelia events publish -c dispatch.toml accident --card "$card" --admit medic.toml`
}

// withEvents runs action on the events client that a file configures.
func (f configFlag) withEvents(ctx context.Context, c *console, action func(*events.Client) error) error {
	cfg, err := loadConfig(f.Config, events.LoadConfig)
	if err != nil {
		return err
	}
	cfg.Logger = c.Log
	client, err := events.Open(ctx, cfg)
	if err != nil {
		return fmt.Errorf("%s: %w", f.Config, err)
	}
	defer client.Close()
	return action(client)
}

type eventsFlushCmd struct{ configFlag }

func (*eventsFlushCmd) Help() string {
	return `Tries each waiting event once, and fails if any is left.

Example:

	ofelia events flush -c ward.toml`
}

func (cmd *eventsFlushCmd) Run(ctx context.Context, c *console) error {
	return cmd.withEvents(ctx, c, func(client *events.Client) error {
		left, err := client.Flush(ctx)
		if err != nil && left == 0 {
			return err
		}
		result := struct {
			Left int `json:"left"`
			failure
		}{Left: left}
		result.failure, _ = failureOf(err)
		return c.printPartial(result, err, func(p *page) { p.linef("Events left in the outbox: %d.", left) })
	})
}
