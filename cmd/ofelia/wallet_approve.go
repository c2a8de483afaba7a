package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/alecthomas/kong"

	"github.com/ofelia-federation/ofelia/stanzas"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

type walletApproveCmd struct {
	ID        string   `arg:"" help:"The request's ID."`
	Only      []string `placeholder:"ATTR" help:"Grant only these, which must include the required attributes."`
	Override  []string `placeholder:"ATTR" help:"Grant these although they go beyond the preferences."`
	Authority []string `placeholder:"NAME" sep:"none" help:"Let only this authority vouch, by name or address. Repeatable."`
	From      string   `placeholder:"TIME" help:"Start later: at 2031-05-01, 2031-05-01T09:00 or an RFC 3339 time, or after a duration."`
	For       duration `placeholder:"DURATION" help:"End sooner than was asked."`
	Uses      int      `placeholder:"N" help:"How many reads each authority will answer."`
	scheduleFlags

	Restricted bool `help:"Also grant what a health record has labelled restricted."`
	NoStale    bool `help:"Do not let the relying party go on using its last values while their authority is away."`
	personaFlags
}

// scheduleFlags keep a grant to certain hours of the week.
type scheduleFlags struct {
	Days  []string `placeholder:"DAY" help:"Only on these days: mon, tue, wed, thu, fri, sat, sun."`
	Hours string   `placeholder:"09:00-17:30" help:"Only between these hours."`
	Zone  string   `placeholder:"ZONE" help:"The time zone of the other flags, such as Europe/Lisbon (default UTC)."`
}

// schedule is nil for all week.
func (f scheduleFlags) schedule() (*stanzas.Schedule, error) {
	schedule := &stanzas.Schedule{Days: distinct(f.Days), Hours: f.Hours, Zone: f.Zone}
	if err := schedule.Validate(); err != nil || len(f.Days) == 0 && f.Hours == "" {
		return nil, err
	}
	return schedule, nil
}

func (*walletApproveCmd) Help() string {
	return `An attribute that goes beyond the preferences needs --override. Nothing overrides regulation,
or a preference that denies. While a counter-offer is unanswered, it is refused as "pending".

If one authority is down, the others' grants are in force and the status is "granting".
A later "wallet sync" sends the rest.

Example:

	ofelia wallet --dir alice approve "$id" --only edu.student --for 7d --uses 3`
}

func (cmd *walletApproveCmd) Validate(k *kong.Context) error {
	if cmd.Uses < 0 {
		return errors.New("--uses must be 1 or more")
	}
	return errors.Join(cmd.check(), rejectBlank(k))
}

func (cmd *walletApproveCmd) Run(ctx context.Context, c *console, wallet *walletCmd) error {
	approval, err := cmd.approval(time.Now())
	if err != nil {
		return usageError{err}
	}
	return wallet.with(ctx, c, func(w *walletsim.Wallet) error {
		if cmd.Persona != "" {
			if _, err := w.Choose(ctx, cmd.ID, cmd.Persona, cmd.Remember); err != nil {
				return err
			}
		}
		r, err := w.Approve(ctx, cmd.ID, approval)
		switch {
		case errors.Is(err, walletsim.ErrChoosePersona):
			return usagef("%w with --persona: %s", err, strings.Join(r.Personas, ", "))
		case errors.Is(err, walletsim.ErrNeedsRole):
			return usagef("%w; see `ofelia wallet share --help`", err)
		case errors.Is(err, walletsim.ErrConflict):
			return fmt.Errorf("%w, with --override", err)
		case r.Status == walletsim.StatusGranting && errors.Is(err, stanzas.Unavailable):
			if !partlyGranted(r) {
				return printRequest(c, r, fmt.Errorf("the approval is saved but not in force yet; `ofelia wallet sync` will send it: %w", err))
			}
			for _, g := range r.Grants {
				if g.Status == walletsim.StatusGranting {
					c.notef("warning: %s did not answer; the other grants are in force, and `ofelia wallet sync` will send this one", named(g.Authority))
				}
			}
			return printRequest(c, r, nil)
		case err != nil && r.Problem == "":
			return err
		}
		return printRequest(c, r, err)
	})
}

// partlyGranted reports whether the relying party can already read some of it.
func partlyGranted(r walletsim.Request) bool {
	return r.TokenSent && slices.ContainsFunc(r.Grants, func(g walletsim.Grant) bool { return g.Status == walletsim.StatusGranted })
}

func (cmd *walletApproveCmd) approval(now time.Time) (walletsim.Approval, error) {
	schedule, err := cmd.schedule()
	approval := walletsim.Approval{
		Only: cmd.Only, Override: cmd.Override, Authorities: cmd.Authority, For: cmd.For.Duration, Uses: cmd.Uses,
		Schedule: schedule, Restricted: cmd.Restricted, NoStale: cmd.NoStale,
	}
	if err != nil || cmd.From == "" {
		return approval, err
	}
	zone, err := time.LoadLocation(cmd.Zone)
	if err == nil {
		approval.From, err = parseStart(cmd.From, now, zone)
	}
	return approval, err
}

func parseStart(text string, now time.Time, zone *time.Location) (time.Time, error) {
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05", "2006-01-02T15:04", time.DateTime, "2006-01-02 15:04", time.DateOnly} {
		if start, err := time.ParseInLocation(layout, text, zone); err == nil {
			return start, nil
		}
	}
	var delay duration
	if delay.UnmarshalText([]byte(text)) != nil {
		return time.Time{}, fmt.Errorf("--from: %q is not a time; write it like 2031-05-01, 2031-05-01T09:00 or 2h", text)
	}
	return now.Add(delay.Duration), nil
}

// printRequest prints a request as it now stands, and passes err on.
func printRequest(c *console, r walletsim.Request, err error) error {
	result := struct {
		shownRequest
		failure
	}{shownRequest: shown(r)}
	result.failure, _ = failureOf(err)
	return c.printPartial(result, err, func(p *page) { describeRequest(p, r) })
}
