package main

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"time"

	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

type emergencyShowCmd struct {
	TOML bool `name:"toml" help:"Print the policy alone, as a file for \"enable --policy\". With none enabled, print the ready-made one."`
}

func (*emergencyShowCmd) Help() string {
	return `Example:

	ofelia wallet --dir alice emergency show`
}

func (cmd *emergencyShowCmd) Run(ctx context.Context, c *console, wallet *walletCmd) error {
	if cmd.TOML && c.JSON {
		return usagef("choose --toml or --json")
	}
	return wallet.withSynced(ctx, c, func(w *walletsim.Wallet) error {
		e, err := w.Emergency(ctx)
		switch {
		case err != nil:
			return err
		case !cmd.TOML:
			return printEmergency(c, e, nil)
		case !e.Enabled:
			c.notef("Emergency access is not enabled, so this is the ready-made policy.")
			e.Policy = walletsim.ReadyMade()
		}
		return writePolicy(c.Stdout, e.Policy)
	})
}

// printEmergency prints where emergency access stands, and passes err on.
func printEmergency(c *console, e walletsim.Emergency, err error) error {
	result := struct {
		walletsim.Emergency
		failure
	}{Emergency: e}
	result.failure, _ = failureOf(err)
	return c.printPartial(result, err, func(p *page) {
		p.row("Emergency access", emergencyStanding(e))
		if e.Enabled {
			p.row("Card", e.Card)
			describePolicy(p, e.Policy)
		}
		for _, credential := range e.Credentials {
			p.row("Credential", named(credential.Authority)+": "+credentialStanding(credential))
		}
		if e.Enabled {
			p.row()
			p.row("To print the card: ofelia wallet emergency card card.svg")
		}
	})
}

func emergencyStanding(e walletsim.Emergency) string {
	switch {
	case !e.Enabled && len(e.Credentials) > 0:
		return "being disabled"
	case !e.Enabled:
		return "not enabled"
	case !anyCredential(e, walletsim.StatusGranted):
		return "enabled, but confirmed by no authority"
	case anyCredential(e, walletsim.StatusGranting) || anyCredential(e, walletsim.StatusDenied):
		return "enabled, but not confirmed by every authority"
	}
	return "enabled"
}

func credentialStanding(c walletsim.Credential) string {
	switch c.Status {
	case walletsim.StatusGranted:
		return "installed"
	case walletsim.StatusDenied:
		return "refused: " + c.Problem
	default:
		return string(c.Status) + ", since it has not answered"
	}
}

func describePolicy(p *page, policy walletsim.EmergencyPolicy) {
	for _, f := range policy.Filters {
		event := f.Event
		if f.LeastSeverity != "" {
			event += ", at least " + f.LeastSeverity
		}
		p.row("Wakes", fmt.Sprintf("%s: %s, for the %s (%s)", event, strings.Join(f.Sections, ", "), f.Responder, f.Purpose))
	}
	sources := make([]string, len(policy.Sources))
	for i, s := range policy.Sources {
		if sources[i] = cmp.Or(s.Address, "any "+s.ServiceType); !s.Opens {
			sources[i] += " once admitted"
		}
	}
	foundBy, restricted := "the card", "withheld"
	if policy.ByIdentifier {
		foundBy += ", or your patient identifier"
	}
	if policy.Restricted {
		restricted = "included"
	}
	p.row("Trusts", strings.Join(sources, ", "))
	p.row("Found by", foundBy)
	p.row("Restricted entries", restricted)
	p.row("Backstop", duration{time.Duration(policy.BackstopHours) * time.Hour}.String())
}
