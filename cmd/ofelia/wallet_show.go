package main

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/ofelia-federation/ofelia/stanzas"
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
	summary, summaryErr := w.Summary(ctx)
	emergency, emergencyErr := w.Emergency(ctx)
	phone, phoneErr := w.Phone(ctx)
	recovery, recoveryErr := w.Recovery(ctx)
	if err := cmp.Or(summaryErr, emergencyErr, phoneErr, recoveryErr); err != nil {
		return err
	}
	emergency.Card = "" // only the emergency commands show it
	result := struct {
		walletsim.Summary
		SelfAsserted []string            `json:"self_asserted"`
		Emergency    walletsim.Emergency `json:"emergency"`
		Recovery     walletsim.Recovery  `json:"recovery"`
	}{summary, listed(slices.Concat(phone.Sensors, slices.Sorted(maps.Keys(phone.Details)))), emergency, recovery}
	return c.print(result, func(p *page) {
		describeEnrolments(p, summary)
		if len(result.SelfAsserted) > 0 {
			p.row("Self-asserted", strings.Join(result.SelfAsserted, ", "))
		}
		p.row("Emergency access", emergencyStanding(emergency))
		p.row("Commitments", strconv.Itoa(summary.Commitments)+" left")
		describeRecovery(p, recovery)
	})
}

func describeEnrolments(p *page, summary walletsim.Summary) {
	p.row("Account", summary.Account)
	describeEnrolment(p, "Broker", "is told of", summary.Broker)
	for _, authority := range summary.Authorities {
		describeEnrolment(p, "Authority", "holds", authority)
	}
}

func describeEnrolment(p *page, role, verb string, e walletsim.Enrolment) {
	p.row(role, named(e.Member)+": "+string(e.Status))
	if e.Assurance != "" {
		p.row("  assurance", e.Assurance)
	}
	if len(e.Attributes) > 0 {
		p.row("  "+verb, strings.Join(e.Attributes, ", "))
	}
	if e.PairingCode != "" {
		p.row("  pairing code", e.PairingCode)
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
		return c.printValues(values, err)
	})
}

// printValues prints what a read gave, even if it failed in part.
func (c *console) printValues(values map[string]stanzas.Value, err error) error {
	if err != nil && len(values) == 0 {
		return err
	}
	result := struct {
		Values map[string]stanzas.Value `json:"values"`
		failure
	}{Values: values}
	result.failure, _ = failureOf(err)
	return c.printPartial(result, err, func(p *page) { describeValues(p, values) })
}
