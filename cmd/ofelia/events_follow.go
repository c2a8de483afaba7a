package main

import (
	"context"

	"github.com/ofelia-federation/ofelia/events"
)

type eventsFollowCmd struct{ configFlag }

func (*eventsFollowCmd) Help() string {
	return `Prints each event that admits this member, and the later ones of that episode, until
interrupted. It starts with those that were missed, and then prints "ready:" on standard
error. A member hears only of events published after its first follow or publish.

A component's address takes one connection. To publish or read while following, attach
the member over BOSH.

Example:

	ofelia events follow -c medic.toml --json`
}

func (cmd *eventsFollowCmd) Run(ctx context.Context, c *console) error {
	return cmd.withEvents(ctx, c, func(client *events.Client) error {
		following, stop := context.WithCancelCause(ctx)
		defer stop(nil)
		err := client.Follow(following, func() { c.notef("ready: following events") }, func(n events.Notice) error {
			err := c.print(n, func(p *page) { describeNotice(p, n) })
			if err != nil {
				stop(err) // the notice comes again at the next follow
			}
			return err
		})
		if err != nil || ctx.Err() != nil {
			return err
		}
		return context.Cause(following)
	})
}

func describeNotice(p *page, n events.Notice) {
	event, standing := n.Type, "does not admit you"
	if n.Severity != "" {
		event += " (" + n.Severity + ")"
	}
	if n.Admitted {
		standing = "admits you"
	}
	p.row(moment(n.Time), "episode "+n.Episode, event, "from "+n.SourceName+" ("+n.Source+")", standing)
}
