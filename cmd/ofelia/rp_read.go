package main

import (
	"context"
	"errors"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/rp"
)

type rpReadCmd struct {
	ID         string   `arg:"" help:"The request's ID, or a claim's."`
	Attributes []string `arg:"" optional:"" name:"attr" help:"What to read; by default, all that was granted, or is awake now."`
	configFlag
	Wait    bool     `help:"Wait for the person to answer."`
	Timeout duration `placeholder:"DURATION" help:"Give up waiting after this long."`
}

func (*rpReadCmd) Help() string {
	return `Reads the values from their authorities now, and verifies them. Until the person has
approved, the read is refused as "pending". If only some authorities answer, their values
are printed as well as the error.

Example:

	ofelia rp read -c shop.toml "$id" --wait --json`
}

func (cmd *rpReadCmd) Validate() error {
	if cmd.Timeout.Duration != 0 && !cmd.Wait {
		return errors.New("--timeout goes with --wait")
	}
	return checkAttributes(cmd.Attributes)
}

// checkAttributes accepts an empty list, which stands for all of them.
func checkAttributes(names []string) error {
	if len(names) == 0 {
		return nil
	}
	return consent.CheckNames(distinct(names))
}

func (cmd *rpReadCmd) Run(ctx context.Context, c *console) error {
	party, err := openParty(ctx, c, cmd.Config)
	if err != nil {
		return err
	}
	defer party.Close()
	token, err := cmd.token(ctx, party)
	if err != nil {
		return err
	}
	reading, err := party.Read(ctx, token, cmd.Attributes...)
	if err != nil && len(reading.Values) == 0 {
		return err
	}
	result := struct {
		rp.Reading
		failure
	}{Reading: reading}
	result.failure, _ = failureOf(err)
	return c.printPartial(result, err, func(p *page) {
		p.linef("subject: %s", reading.Subject)
		describeValues(p, reading.Values)
	})
}

func (cmd *rpReadCmd) token(ctx context.Context, party *rp.Party) (rp.Token, error) {
	if !cmd.Wait {
		return party.Token(ctx, cmd.ID)
	}
	request, err := party.Request(ctx, cmd.ID)
	if err != nil {
		return rp.Token{}, err
	}
	if cmd.Timeout.Duration > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, cmd.Timeout.Duration)
		defer cancel()
	}
	return request.Wait(ctx)
}
