package main

import (
	"cmp"
	"context"
	"strconv"
	"strings"

	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

type walletShowCmd struct {
	ID string `arg:"" optional:"" help:"A request's ID."`
}

func (*walletShowCmd) Help() string {
	return `Example:

	ofelia wallet --dir alice show`
}

func (cmd *walletShowCmd) Run(ctx context.Context, c *console, wallet *walletCmd) error {
	return wallet.withSynced(ctx, c, func(w *walletsim.Wallet) error {
		if cmd.ID == "" {
			return printSummary(ctx, c, w)
		}
		r, err := w.Request(ctx, cmd.ID)
		if err != nil {
			return err
		}
		return printRequest(c, r, nil)
	})
}

func printSummary(ctx context.Context, c *console, w *walletsim.Wallet) error {
	summary, err := w.Summary(ctx)
	if err != nil {
		return err
	}
	emergency, err := w.Emergency(ctx)
	if err != nil {
		return err
	}
	emergency.Card = "" // only the emergency commands show it
	result := struct {
		walletsim.Summary
		Emergency walletsim.Emergency `json:"emergency"`
	}{summary, emergency}
	return c.print(result, func(p *page) {
		p.row("Account", summary.Account)
		describeEnrolment(p, "Broker", "is told of", summary.Broker)
		for _, authority := range summary.Authorities {
			describeEnrolment(p, "Authority", "holds", authority)
		}
		p.row("Emergency access", emergencyStanding(emergency))
		p.row("Commitments", strconv.Itoa(summary.Commitments)+" left")
	})
}

func describeEnrolment(p *page, role, verb string, e walletsim.Enrolment) {
	p.row(role, named(e.Member)+": "+string(e.Status))
	if len(e.Attributes) > 0 {
		p.row("  "+verb, strings.Join(e.Attributes, ", "))
	}
	if e.PairingCode != "" {
		p.row("  pairing code", e.PairingCode)
	}
}

type walletLogCmd struct{}

func (*walletLogCmd) Help() string {
	return `Shows what the wallet approved, withheld, denied and turned away, with each authority's
audit entries about you: who read which attributes, and when. Each episode of emergency
access has a table of its own, with the event that was in force.

Example:

	ofelia wallet --dir alice log`
}

func (*walletLogCmd) Run(ctx context.Context, c *console, wallet *walletCmd) error {
	return wallet.with(ctx, c, func(w *walletsim.Wallet) error {
		entries, err := w.Log(ctx)
		if err != nil && len(entries) == 0 {
			return err
		}
		result := struct {
			Entries []walletsim.LogEntry `json:"entries"`
			failure
		}{Entries: listed(entries)}
		result.failure, _ = failureOf(err)
		return c.printPartial(result, err, func(p *page) { describeLog(p, entries) })
	})
}

// describeLog shows everyday entries, and then each episode's in a table of its own.
func describeLog(p *page, entries []walletsim.LogEntry) {
	var episodes []string
	byEpisode := make(map[string][]walletsim.LogEntry)
	for _, e := range entries {
		if e.Episode != "" && byEpisode[e.Episode] == nil {
			episodes = append(episodes, e.Episode)
		}
		byEpisode[e.Episode] = append(byEpisode[e.Episode], e)
	}
	p.row("TIME", "AUTHORITY", "ACTION", "RELYING PARTY", "ATTRIBUTES", "REASON")
	for _, e := range byEpisode[""] {
		p.row(moment(e.Time), cmp.Or(e.Authority.Name, "(this wallet)"), e.Action, named(e.Party), strings.Join(e.Attributes, ", "), e.Reason)
	}
	for _, episode := range episodes {
		p.row()
		p.linef("Episode %s", episode)
		p.row("TIME", "AUTHORITY", "ACTION", "WHO", "EVENT", "SECTIONS")
		for _, e := range byEpisode[episode] {
			action := e.Action
			if e.Reason != "" {
				action += " (" + e.Reason + ")"
			}
			sections := make([]string, len(e.Attributes))
			for i, name := range e.Attributes {
				sections[i] = strings.TrimPrefix(name, "health.")
			}
			p.row(moment(e.Time), e.Authority.Name, action, named(e.Party), e.Event, strings.Join(sections, ", "))
		}
	}
}

type walletValuesCmd struct {
	Authority  string   `arg:"" help:"The authority's name or address."`
	Attributes []string `arg:"" optional:"" name:"attr" help:"What to read; by default, everything."`
}

func (*walletValuesCmd) Help() string {
	return `Example:

	ofelia wallet --dir alice values "Example University" birthdate`
}

func (cmd *walletValuesCmd) Validate() error { return checkAttributes(cmd.Attributes) }

func (cmd *walletValuesCmd) Run(ctx context.Context, c *console, wallet *walletCmd) error {
	return wallet.with(ctx, c, func(w *walletsim.Wallet) error {
		values, err := w.Values(ctx, cmd.Authority, distinct(cmd.Attributes)...)
		if err != nil {
			return err
		}
		return c.print(map[string]any{"values": values}, func(p *page) { describeValues(p, values) })
	})
}
