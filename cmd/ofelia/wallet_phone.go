package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/ofelia-federation/ofelia/stanzas"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

var sensors = []string{"gps", "heart_rate"}

// withPhone runs action, and then prints what the wallet says on its owner's word.
func (cmd *walletCmd) withPhone(ctx context.Context, c *console, action func(*walletsim.Wallet) error, describe func(*page, walletsim.Phone)) error {
	return cmd.with(ctx, c, func(w *walletsim.Wallet) error {
		if err := action(w); err != nil {
			return err
		}
		phone, err := w.Phone(ctx)
		if err != nil {
			return err
		}
		return c.print(phone, func(p *page) { describe(p, phone) })
	})
}

// unchanged is the action of a command that only lists.
func unchanged(*walletsim.Wallet) error { return nil }

type walletDetailCmd struct {
	List   detailListCmd   `cmd:"" help:"List the details."`
	Set    detailSetCmd    `cmd:"" help:"Add or change a detail."`
	Remove detailRemoveCmd `cmd:"" help:"Remove a detail."`
}

func (*walletDetailCmd) Help() string {
	return `A detail is your own word. A relying party gets it only if it accepts that and you
approve, marked as self-asserted, and only while "wallet run" is running.

Example:

	ofelia wallet --dir alice detail set nickname Ali`
}

func describeDetails(p *page, phone walletsim.Phone) {
	if len(phone.Details) == 0 {
		p.row("No details.")
	} else {
		describeValues(p, phone.Details)
	}
}

type detailListCmd struct{}

func (*detailListCmd) Help() string {
	return `Example:

	ofelia wallet --dir alice detail list`
}

func (*detailListCmd) Run(ctx context.Context, c *console, wallet *walletCmd) error {
	return wallet.withPhone(ctx, c, unchanged, describeDetails)
}

type detailSetCmd struct {
	Name  string `arg:"" name:"attr" help:"An attribute's name."`
	Value string `arg:"" help:"Its value, as text."`
	Typed bool   `help:"Read the value as JSON: a number, true or false, a list or an object."`
}

func (*detailSetCmd) Help() string {
	return `Examples:

	ofelia wallet --dir alice detail set nickname Ali
	ofelia wallet --dir alice detail set shoe_size 38 --typed`
}

func (cmd *detailSetCmd) Validate() error {
	switch text := strings.TrimSpace(cmd.Value); {
	case text == "" || cmd.Typed && text == "null":
		return errors.New("the value is empty; to take a detail away, use `detail remove`")
	case cmd.Typed && !json.Valid([]byte(text)):
		return errors.New("the value is not JSON; leave out --typed to save it as text")
	}
	return stanzas.CheckName(cmd.Name)
}

func (cmd *detailSetCmd) Run(ctx context.Context, c *console, wallet *walletCmd) error {
	var value any = cmd.Value
	if cmd.Typed {
		value = json.RawMessage(cmd.Value)
	}
	return wallet.withPhone(ctx, c, func(w *walletsim.Wallet) error { return w.SetDetail(ctx, cmd.Name, value) }, describeDetails)
}

type detailRemoveCmd struct {
	Name string `arg:"" name:"attr" help:"The detail's name."`
}

func (*detailRemoveCmd) Help() string {
	return `Example:

	ofelia wallet --dir alice detail remove nickname`
}

func (cmd *detailRemoveCmd) Run(ctx context.Context, c *console, wallet *walletCmd) error {
	return wallet.withPhone(ctx, c, func(w *walletsim.Wallet) error {
		phone, err := w.Phone(ctx)
		if err != nil {
			return err
		}
		if _, held := phone.Details[cmd.Name]; !held {
			return fmt.Errorf("there is no detail %q; see `ofelia wallet detail list`", cmd.Name)
		}
		return w.SetDetail(ctx, cmd.Name, nil)
	}, describeDetails)
}

type walletSensorCmd struct {
	Name  string `arg:"" optional:"" name:"sensor" help:"gps or heart_rate."`
	State string `arg:"" optional:"" name:"on|off" help:"Whether it is to be on."`
}

func (*walletSensorCmd) Help() string {
	return `With no arguments, shows which sensors are on. One that is on can be granted. Grants of
one that is off stay, and get no value. "wallet run --gpx" turns on what it measures.

Example:

	ofelia wallet --dir alice sensor gps off`
}

func (cmd *walletSensorCmd) Validate() error {
	if *cmd != (walletSensorCmd{}) && (!slices.Contains(sensors, cmd.Name) || cmd.State != "on" && cmd.State != "off") {
		return errors.New("name gps or heart_rate, and then on or off")
	}
	return nil
}

func (cmd *walletSensorCmd) Run(ctx context.Context, c *console, wallet *walletCmd) error {
	action := unchanged
	if cmd.Name != "" {
		action = func(w *walletsim.Wallet) error { return w.SetSensor(ctx, cmd.Name, cmd.State == "on") }
	}
	return wallet.withPhone(ctx, c, action, func(p *page, phone walletsim.Phone) {
		for _, name := range sensors {
			if slices.Contains(phone.Sensors, name) {
				p.row(name, "on")
			} else {
				p.row(name, "off")
			}
		}
	})
}
