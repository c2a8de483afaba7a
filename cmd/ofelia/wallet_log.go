package main

import (
	"cmp"
	"context"
	"strings"

	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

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
	p.row("TIME", "AUTHORITY", "ACTION", "WHO", "ATTRIBUTES", "REASON")
	for _, e := range byEpisode[""] {
		p.row(moment(e.Time), cmp.Or(vouching(e.Authority), "(this wallet)"), e.Action, named(e.Party), strings.Join(e.Attributes, ", "), e.Reason)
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
