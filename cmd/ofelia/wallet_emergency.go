package main

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/ofelia-federation/ofelia/internal/atomicfile"
	"github.com/ofelia-federation/ofelia/internal/card"
	"github.com/ofelia-federation/ofelia/internal/pulse"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

type walletEmergencyCmd struct {
	Enable      emergencyEnableCmd  `cmd:"" help:"Consent beforehand, and get a card."`
	Show        emergencyShowCmd    `cmd:"" help:"Show the card's code, the policy, and where it is installed."`
	Card        emergencyCardCmd    `cmd:"" help:"Save the card, to print or to keep on a lock screen."`
	ReplaceCard emergencyReplaceCmd `cmd:"" help:"Make a new card, in place of one that is lost."`
	Disable     emergencyDisableCmd `cmd:"" help:"Withdraw the consent, even in the middle of an episode."`
}

func (*walletEmergencyCmd) Help() string {
	return `Your consent sleeps at each authority that holds part of your health record, until a
trusted event wakes the part that is needed. It works with the wallet switched off.

Example:

	ofelia wallet --dir alice emergency enable`
}

type emergencyCardCmd struct {
	File string `arg:"" help:"FILE.svg, the size of a bank card, or FILE.png."`
}

func (*emergencyCardCmd) Help() string {
	return `The card has the code, and nothing else about you.

Example:

	ofelia wallet --dir alice emergency card card.svg`
}

var cardFormats = map[string]func(code string) ([]byte, error){".svg": card.SVG, ".png": card.PNG}

func (cmd *emergencyCardCmd) Run(ctx context.Context, c *console, wallet *walletCmd) error {
	draw, known := cardFormats[strings.ToLower(filepath.Ext(cmd.File))]
	if !known {
		return usagef("end the file's name in .svg, to print the card, or in .png, for a screen")
	}
	return wallet.with(ctx, c, func(w *walletsim.Wallet) error {
		e, err := w.Emergency(ctx)
		if err != nil {
			return err
		} else if !e.Enabled {
			return walletsim.ErrNoEmergency
		}
		picture, err := draw(e.Card)
		if err == nil {
			err = atomicfile.Write(cmd.File, picture, 0o600)
		}
		if err != nil {
			return fmt.Errorf("the card could not be saved as %s: %w", cmd.File, err)
		}
		return c.print(map[string]any{"card": e.Card, "file": cmd.File}, func(p *page) { p.linef("Wrote %s.", cmd.File) })
	})
}

type emergencyReplaceCmd struct{}

func (*emergencyReplaceCmd) Help() string {
	return `The old card starts no more episodes, but one that it has started goes on.

Example:

	ofelia wallet --dir alice emergency replace-card`
}

func (*emergencyReplaceCmd) Run(ctx context.Context, c *console, wallet *walletCmd) error {
	return wallet.with(ctx, c, func(w *walletsim.Wallet) error {
		before, err := w.Emergency(ctx)
		if err != nil {
			return err
		}
		e, err := w.ReplaceCard(ctx)
		if err != nil && (!e.Enabled || e.Card == before.Card) {
			return err
		}
		if anyCredential(e, walletsim.StatusGranting) {
			err = errors.Join(err, errors.New("an authority that has not confirmed still goes by the old card; `ofelia wallet sync` will tell it"))
		}
		return printEmergency(c, e, err)
	})
}

type emergencyDisableCmd struct {
	Timeout duration `default:"15s" help:"How long to wait for the authorities' receipts."`
}

func (*emergencyDisableCmd) Help() string {
	return `Returns once every authority has confirmed, and from then on none of them answers a
responder. If one is down, it stays "revoking" until a later command reaches it.

Example:

	ofelia wallet --dir alice emergency disable`
}

func (cmd *emergencyDisableCmd) Run(ctx context.Context, c *console, wallet *walletCmd) error {
	const retry = 500 * time.Millisecond
	return wallet.with(ctx, c, func(w *walletsim.Wallet) error {
		waiting, cancel := context.WithTimeout(ctx, cmd.Timeout.Duration)
		defer cancel()
		e, cause := w.DisableEmergency(waiting)
		if cause != nil && (e.Enabled || !anyCredential(e, walletsim.StatusRevoking)) {
			return cause
		}
		for anyCredential(e, walletsim.StatusRevoking) {
			if pulse.Wait(waiting, nil, retry) != nil {
				return printEmergency(c, e, errors.Join(cause, errStillRevoking))
			}
			_ = w.Sync(waiting) // the credentials' statuses say how far it got
			var err error
			if e, err = w.Emergency(context.WithoutCancel(ctx)); err != nil {
				return err
			}
		}
		return printEmergency(c, e, nil)
	})
}

func anyCredential(e walletsim.Emergency, status walletsim.Status) bool {
	return slices.ContainsFunc(e.Credentials, func(c walletsim.Credential) bool { return c.Status == status })
}
