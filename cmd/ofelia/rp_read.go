package main

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/rp"
)

type rpReadCmd struct{ readFlags }

// readFlags belong to the commands that fetch values.
type readFlags struct {
	ID         string   `arg:"" help:"The request's ID, or a claim's."`
	Attributes []string `arg:"" optional:"" name:"attr" help:"What to read; by default, all that was granted, or is awake now."`
	configFlag
	Wait    bool     `help:"Wait for the person to answer."`
	Timeout duration `placeholder:"DURATION" help:"Give up waiting after this long."`
}

func (*rpReadCmd) Help() string {
	return `Reads the values from their authorities now, and verifies them. Until the person has
approved, the read is refused as "pending"; a wallet's counter-offer is answered meanwhile.
If only some authorities answer, their values are printed as well as the error.

A value is marked if it is self-asserted, or stale: the last one read, from an authority that is away.

Example:

	ofelia rp read -c shop.toml "$id" --wait --json`
}

func (f *readFlags) Validate() error {
	if f.Timeout.Duration != 0 && !f.Wait {
		return errors.New("--timeout goes with --wait")
	}
	return checkAttributes(f.Attributes)
}

// checkAttributes accepts an empty list, which stands for all of them.
func checkAttributes(names []string) error {
	if len(names) == 0 {
		return nil
	}
	return consent.CheckNames(distinct(names))
}

func (cmd *rpReadCmd) Run(ctx context.Context, c *console) error {
	return cmd.withGranted(ctx, c, func(party *rp.Party, token rp.Token) error {
		reading, err := party.Read(ctx, token, cmd.Attributes...)
		for _, name := range cmd.Attributes {
			if substitute, ok := token.Substituted[name]; ok && errors.Is(err, rp.ErrNotGranted) {
				err = errors.Join(err, fmt.Errorf("%s was agreed in place of %s; read it by that name", substitute, name))
			}
		}
		if err != nil && len(reading.Values) == 0 {
			return err
		}
		return printReading(c, token, reading, err)
	})
}

// shownReading is a reading as --json prints it.
func shownReading(token rp.Token, reading rp.Reading, err error) any {
	f, _ := failureOf(err)
	return struct {
		rp.Reading
		Substituted map[string]string `json:"substituted,omitempty"`
		failure
	}{reading, token.Substituted, f}
}

// printReading prints values, and passes err on.
func printReading(c *console, token rp.Token, reading rp.Reading, err error) error {
	return c.printPartial(shownReading(token, reading, err), err, func(p *page) {
		p.linef("subject: %s", reading.Subject)
		describeSubstitutes(p, token.Substituted)
		describeValues(p, reading.Values)
	})
}

func describeSubstitutes(p *page, substituted map[string]string) {
	for _, asked := range slices.Sorted(maps.Keys(substituted)) {
		p.linef("substituted: %s in place of %s", substituted[asked], asked)
	}
}

// withGranted runs action on the request's token, waiting for it if told to.
func (f *readFlags) withGranted(ctx context.Context, c *console, action func(*rp.Party, rp.Token) error) error {
	party, err := openParty(ctx, c, f.Config)
	if err != nil {
		return err
	}
	defer party.Close()
	token, err := f.token(ctx, party)
	if err != nil {
		return err
	}
	return action(party, token)
}

func (f *readFlags) token(ctx context.Context, party *rp.Party) (rp.Token, error) {
	if !f.Wait {
		return party.Token(ctx, f.ID)
	}
	request, err := party.Request(ctx, f.ID)
	if err != nil {
		return rp.Token{}, err
	}
	if f.Timeout.Duration > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, f.Timeout.Duration)
		defer cancel()
	}
	return request.Wait(ctx)
}
