package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/alecthomas/kong"

	"github.com/ofelia-federation/ofelia/stanzas"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

type walletShareCmd struct {
	ID   string   `arg:"" help:"The request's ID."`
	Name string   `required:"" placeholder:"NAME" help:"What to call her. Your authorities record it with each of her reads."`
	Role string   `required:"" placeholder:"ROLE" help:"One of those in \"wallet role list\"."`
	Code string   `required:"" placeholder:"CODE" help:"The pairing code that her wallet shows."`
	For  duration `placeholder:"DURATION" help:"End sooner than in a year."`
	scheduleFlags
}

func (*walletShareCmd) Help() string {
	return `Answers a person's request, once you have scanned her link. Take the code from her own mouth
or screen, and not from the message that brought the link: it shows that the link is hers.

Example:

	ofelia wallet --dir mother share "$id" --name Alice --role daughter --code "$code"`
}

func (*walletShareCmd) Validate(k *kong.Context) error { return rejectBlank(k) }

func (cmd *walletShareCmd) Run(ctx context.Context, c *console, wallet *walletCmd) error {
	schedule, err := cmd.schedule()
	if err != nil {
		return usageError{err}
	}
	return wallet.with(ctx, c, func(w *walletsim.Wallet) error {
		r, err := w.Share(ctx, cmd.ID, walletsim.Sharing{Name: cmd.Name, Role: cmd.Role, PairingCode: cmd.Code, For: cmd.For.Duration, Schedule: schedule})
		return printSharing(c, r, err)
	})
}

// printSharing prints a person's request, unless err kept its role from being saved.
func printSharing(c *console, r walletsim.Request, err error) error {
	if err != nil && !errors.Is(err, stanzas.Unavailable) {
		return err
	}
	return printRequest(c, r, savedIfAway(err))
}

// savedIfAway explains the error of a change of role that has not reached everyone.
func savedIfAway(err error) error {
	if errors.Is(err, stanzas.Unavailable) {
		return fmt.Errorf("the role is saved, but not in force everywhere yet; `ofelia wallet sync` will send it: %w", err)
	}
	return err
}

func describeRelative(p *page, r walletsim.Request) {
	switch {
	case r.Relative.Role != "":
		p.row("Role", r.Relative.Role)
		if r.Status == walletsim.StatusGranted || r.Status == walletsim.StatusGranting {
			p.row("Opens", cmp.Or(strings.Join(r.Relative.Attributes, ", "), "nothing"))
		}
	case r.Status == walletsim.StatusPending:
		p.row("Warning", "Nobody vouches for who this is. Have her read out her pairing code.")
		p.row("To answer", "ofelia wallet share "+r.ID+" --name NAME --role ROLE --code CODE")
	}
}
