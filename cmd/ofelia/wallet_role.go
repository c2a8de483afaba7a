package main

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/ofelia-federation/ofelia/internal/consent"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

type walletRoleCmd struct {
	List   roleListCmd   `cmd:"" help:"List the roles, and who has each."`
	Set    roleSetCmd    `cmd:"" help:"Make a role, or change it for all who have it."`
	Remove roleRemoveCmd `cmd:"" help:"Remove a role that nobody has."`
	Give   roleGiveCmd   `cmd:"" help:"Change a person's role."`
}

func (*walletRoleCmd) Help() string {
	return `A role is a named set of attributes. Answer a person's request with one: see "wallet share".

Example:

	ofelia wallet --dir mother role list`
}

// withRoles runs action, and then prints the roles.
func (cmd *walletCmd) withRoles(ctx context.Context, c *console, action func(*walletsim.Wallet) error) error {
	return cmd.with(ctx, c, func(w *walletsim.Wallet) error {
		if err := action(w); err != nil {
			return err
		}
		roles, err := w.Roles(ctx)
		if err != nil {
			return err
		}
		return c.print(map[string]any{"roles": roles}, func(p *page) {
			p.row("ROLE", "GIVEN TO", "OPENS")
			for _, role := range roles {
				p.row(role.Name, cmp.Or(strings.Join(role.Bearers, ", "), "nobody"), strings.Join(role.Attributes, ", "))
			}
		})
	})
}

type roleListCmd struct{}

func (*roleListCmd) Help() string {
	return `Example:

	ofelia wallet --dir mother role list`
}

func (*roleListCmd) Run(ctx context.Context, c *console, wallet *walletCmd) error {
	return wallet.withRoles(ctx, c, unchanged)
}

type roleSetCmd struct {
	Name       string   `arg:"" name:"role" help:"The role's name."`
	Attributes []string `arg:"" name:"attr" help:"All that it is to open."`
}

func (*roleSetCmd) Help() string {
	return `Once it succeeds, no authority gives what the role no longer opens. If one is down, the
change is saved, and "wallet sync" sends it.

Example:

	ofelia wallet --dir mother role set daughter health.demographics health.results`
}

func (cmd *roleSetCmd) Run(ctx context.Context, c *console, wallet *walletCmd) error {
	names := distinct(strings.Split(strings.Join(cmd.Attributes, ","), ","))
	if err := consent.CheckNames(names); err != nil {
		return usageError{err}
	}
	return wallet.withRoles(ctx, c, func(w *walletsim.Wallet) error { return savedIfAway(w.SetRole(ctx, cmd.Name, names...)) })
}

type roleRemoveCmd struct {
	Name string `arg:"" name:"role" help:"The role's name."`
}

func (*roleRemoveCmd) Help() string {
	return `Example:

	ofelia wallet --dir mother role remove son`
}

func (cmd *roleRemoveCmd) Run(ctx context.Context, c *console, wallet *walletCmd) error {
	return wallet.withRoles(ctx, c, func(w *walletsim.Wallet) error {
		roles, err := w.Roles(ctx)
		if err != nil {
			return err
		}
		if !slices.ContainsFunc(roles, func(r walletsim.Role) bool { return r.Name == cmd.Name }) {
			return fmt.Errorf("there is no role %q; see `ofelia wallet role list`", cmd.Name)
		}
		return w.SetRole(ctx, cmd.Name)
	})
}

type roleGiveCmd struct {
	Who  string `arg:"" help:"The name that you gave the person, or her request's ID."`
	Role string `arg:"" help:"Her new role."`
}

func (*roleGiveCmd) Help() string {
	return `The role that she has already takes in the authorities that you have enrolled with since.
To end her role, use "wallet revoke".

Example:

	ofelia wallet --dir mother role give Alice whereabouts`
}

func (cmd *roleGiveCmd) Run(ctx context.Context, c *console, wallet *walletCmd) error {
	return wallet.with(ctx, c, func(w *walletsim.Wallet) error {
		requests, err := w.Requests(ctx)
		if err != nil {
			return err
		}
		id, err := bearerID(requests, cmd.Who)
		if err != nil {
			return err
		}
		r, err := w.Reassign(ctx, id, cmd.Role)
		return printSharing(c, r, err)
	})
}

// bearerID finds the request of the one person whom an ID or a name stands for.
func bearerID(requests []walletsim.Request, who string) (string, error) {
	var ids []string
	for _, r := range requests {
		if r.ID == who {
			return who, nil
		}
		if r.Relative != nil && r.Party.Name == who && (r.Status == walletsim.StatusGranted || r.Status == walletsim.StatusGranting) {
			ids = append(ids, r.ID)
		}
	}
	switch len(ids) {
	case 0:
		return "", fmt.Errorf("nobody called %q has a role; see `ofelia wallet people`", who)
	case 1:
		return ids[0], nil
	}
	return "", usagef("several people are called %q; give one's ID: %s", who, strings.Join(ids, ", "))
}
