package main

import (
	"context"
	"fmt"
	"os"

	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

type walletRestoreCmd struct {
	File string `arg:"" help:"The backup."`
	accountFlags
}

func (*walletRestoreCmd) Help() string {
	return `Makes a new wallet in --dir, under a passphrase of your choice, and cuts the old device
off. The recovery phrase comes from OFELIA_RECOVERY_PHRASE, or else from a prompt.

If an authority is down, the wallet is restored all the same, and the exit status is 3.
The old device still counts there until "wallet sync" has reached it.

Example:

	ofelia wallet --dir new-phone restore alice.backup`
}

func (cmd *walletRestoreCmd) Run(ctx context.Context, c *console, wallet *walletCmd) error {
	backup, err := os.Open(cmd.File)
	if err != nil {
		return err
	}
	defer backup.Close()
	phrase, err := c.secret(ctx, phraseVariable, "recovery phrase")
	if err != nil {
		return err
	}
	w, err := cmd.openOrCreate(ctx, c, wallet, walletsim.Config{})
	if err != nil {
		return err
	}
	defer w.Close()
	if _, err := w.Summary(ctx); err == nil {
		return fmt.Errorf("there is a wallet in %q already; restore into a new --dir", wallet.Dir)
	}
	recovery, unfinished := w.Restore(ctx, backup, phrase)
	if recovery.Restored.IsZero() {
		return fmt.Errorf("%s was not restored: %w", cmd.File, unfinished)
	}
	if unfinished != nil {
		unfinished = fmt.Errorf("the wallet is restored, but has work left; run `ofelia wallet sync` until it succeeds: %w", unfinished)
	}
	summary, err := w.Summary(context.WithoutCancel(ctx))
	if err != nil {
		return err
	}
	result := struct {
		walletsim.Summary
		Recovery walletsim.Recovery `json:"recovery"`
		failure
	}{Summary: summary, Recovery: recovery}
	result.failure, _ = failureOf(unfinished)
	return c.printPartial(result, unfinished, func(p *page) {
		describeEnrolments(p, summary)
		describeRecovery(p, recovery)
		if !recovery.Unfinished {
			p.row("The old device is cut off. Grants made after the backup have ended.")
		}
		p.row("Make a new backup now. The recovery phrase stays the same.")
	})
}

func describeRecovery(p *page, r walletsim.Recovery) {
	if r.BackedUp.IsZero() {
		p.row("Last backup", "never; make one with `ofelia wallet backup FILE`")
	} else {
		p.row("Last backup", moment(r.BackedUp))
	}
	if !r.Restored.IsZero() {
		p.row("Restored", moment(r.Restored))
	}
	if r.Unfinished {
		p.row("Unfinished", `the old device is not cut off yet at an authority that is "restoring", or at a relying party`)
	}
	for _, note := range r.Notes {
		p.row("Note", note)
	}
}
