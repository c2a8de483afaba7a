package main

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/alecthomas/kong"

	"github.com/ofelia-federation/ofelia/stanzas"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

type emergencyEnableCmd struct {
	ByIdentifier bool     `help:"Let responders find you by your patient identifier, as well as by your card."`
	Restricted   bool     `help:"Also open what your record has labelled restricted."`
	Backstop     duration `placeholder:"DURATION" help:"The longest that a step stays awake if no event follows it: whole hours, up to 30d (ready-made: 3d)."`
	Policy       string   `placeholder:"FILE.toml" help:"A policy of your own, in place of the ready-made one. \"show --toml\" prints one to start from."`
}

func (*emergencyEnableCmd) Help() string {
	return `With the ready-made policy, an ambulance on the scene gets allergies and trauma, or the
whole record if the case is critical; the admitting hospital then gets the whole record
in its place. Enabling again replaces the whole policy, and keeps the card.

If an authority is down or refuses, the card is printed as well as the error, and is good
at the others.

Example:

	ofelia wallet --dir alice emergency enable --by-identifier --backstop 48h`
}

func (cmd *emergencyEnableCmd) Validate(k *kong.Context) error {
	if cmd.Backstop.Duration%time.Hour != 0 || cmd.Backstop.Duration > stanzas.EpisodeLifetime {
		return fmt.Errorf("--backstop must be whole hours, from 1h to %s", duration{stanzas.EpisodeLifetime})
	}
	return rejectBlank(k)
}

func (cmd *emergencyEnableCmd) policy() (policy walletsim.EmergencyPolicy, err error) {
	if cmd.Policy == "" {
		policy = walletsim.ReadyMade()
	} else if policy, err = readPolicy(cmd.Policy); err != nil {
		return policy, err
	}
	policy.ByIdentifier = policy.ByIdentifier || cmd.ByIdentifier
	policy.Restricted = policy.Restricted || cmd.Restricted
	if cmd.Backstop.Duration != 0 {
		policy.BackstopHours = int(cmd.Backstop.Hours())
	}
	return policy, nil
}

func (cmd *emergencyEnableCmd) Run(ctx context.Context, c *console, wallet *walletCmd) error {
	policy, err := cmd.policy()
	if err != nil {
		return err
	}
	return wallet.with(ctx, c, func(w *walletsim.Wallet) error {
		before, err := w.Emergency(ctx)
		if err != nil {
			return err
		}
		e, err := w.EnableEmergency(ctx, policy)
		if err != nil && !reflect.DeepEqual(e.Policy, policy) {
			// The wallet itself turned the policy down, and nothing has changed.
			if cmd.Policy != "" {
				err = fmt.Errorf("%s: %w", cmd.Policy, err)
			}
			return local(err)
		}
		if before.Enabled && !reflect.DeepEqual(before.Policy, policy) {
			c.notef("This replaces the policy that was enabled before. The card stays the same.")
		}
		if anyCredential(e, walletsim.StatusGranting) {
			err = errors.Join(err, errors.New("the policy is saved; `ofelia wallet sync` will send it to each authority that has not confirmed"))
		}
		if unheld := unheldSections(e); err == nil && len(unheld) > 0 {
			c.notef("warning: none of your authorities holds %s", strings.Join(unheld, ", "))
		}
		return printEmergency(c, e, err)
	})
}

// unheldSections returns what a policy names to no effect, perhaps by a slip in spelling.
func unheldSections(e walletsim.Emergency) []string {
	var held, unheld []string
	for _, c := range e.Credentials {
		held = append(held, c.Sections...)
	}
	for _, f := range e.Policy.Filters {
		for _, section := range f.Sections {
			prefix, wild := strings.CutSuffix(section, "*")
			if !slices.ContainsFunc(held, func(name string) bool { return name == section || wild && strings.HasPrefix(name, prefix) }) {
				unheld = append(unheld, section)
			}
		}
	}
	return distinct(unheld)
}
