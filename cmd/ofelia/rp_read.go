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

type rpReadCmd struct {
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
	for _, name := range cmd.Attributes {
		if substitute, ok := token.Substituted[name]; ok && errors.Is(err, rp.ErrNotGranted) {
			err = errors.Join(err, fmt.Errorf("%s was agreed in place of %s; read it by that name", substitute, name))
		}
	}
	if err != nil && len(reading.Values) == 0 {
		return err
	}
	return printReading(c, token, reading, err)
}

// printReading prints values, and passes err on.
func printReading(c *console, token rp.Token, reading rp.Reading, err error) error {
	result := struct {
		rp.Reading
		Substituted map[string]string `json:"substituted,omitempty"`
		failure
	}{Reading: reading, Substituted: token.Substituted}
	result.failure, _ = failureOf(err)
	return c.printPartial(result, err, func(p *page) {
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
