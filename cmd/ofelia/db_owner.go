package main

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/ofelia-federation/ofelia/aa"
	"github.com/ofelia-federation/ofelia/broker"
	"github.com/ofelia-federation/ofelia/config"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/rp/gateway"
)

// A databaseOwner is a member of any role.
type databaseOwner struct {
	// Node is part of the configuration that afterRestore uses.
	*config.Node
	afterRestore func(context.Context, config.Keep) (map[string]int, error)
	// losses says what a restore costs, unless everything is kept.
	losses map[config.Keep]string
}

func (o databaseOwner) consequence(keep config.Keep) string {
	if keep == config.KeepEverything {
		return "All that was revoked, withdrawn, used or replaced after the backup will work again."
	}
	return o.losses[keep]
}

// loadDatabaseOwner reads a configuration as that of the role which its certificate names.
func loadDatabaseOwner(c *console, path string) (databaseOwner, error) {
	var problems []error
	for _, kind := range []struct {
		role trust.Role
		load func(string) (databaseOwner, error)
	}{{trust.Broker, loadBrokerOwner}, {trust.Authority, loadAuthorityOwner}, {trust.RelyingParty, loadPartyOwner}, {trust.EventSource, loadPartyOwner}} {
		owner, err := loadConfig(path, kind.load)
		if err == nil {
			if err = owner.checkRole(kind.role); err == nil {
				owner.Logger = c.Log
				return owner, nil
			}
		}
		problems = append(problems, err)
	}
	return databaseOwner{}, local(errors.Join(problems...))
}

func (o databaseOwner) checkRole(role trust.Role) error {
	certificate, err := trust.ReadCertificate(o.Resolve(o.Identity.Certificate))
	if err != nil {
		return fmt.Errorf("identity.certificate: %w", err)
	}
	if member, err := trust.MemberOf(certificate); err != nil || !slices.Contains(member.Roles, role) {
		return errors.New("identity.certificate is not for the role that the settings are; check that this is the right file")
	}
	return nil
}

func loadBrokerOwner(path string) (databaseOwner, error) {
	cfg, err := broker.LoadConfig(path)
	return databaseOwner{
		Node: &cfg.Node,
		afterRestore: func(ctx context.Context, keep config.Keep) (map[string]int, error) {
			return broker.AfterRestore(ctx, cfg, keep)
		},
		losses: map[config.Keep]string{
			config.KeepNothing:    "Every wallet will be frozen, and open links will stop working.",
			config.KeepEnrolments: "Open links will stop working.",
		},
	}, err
}

func loadAuthorityOwner(path string) (databaseOwner, error) {
	cfg, err := aa.LoadConfig(path)
	return databaseOwner{
		Node: &cfg.Node,
		afterRestore: func(ctx context.Context, keep config.Keep) (map[string]int, error) {
			return aa.AfterRestore(ctx, cfg, keep)
		},
		losses: map[config.Keep]string{
			config.KeepNothing:    "Every grant, emergency credential and enrolment will end.",
			config.KeepEnrolments: "Every grant and emergency credential will end.",
		},
	}, err
}

func loadPartyOwner(path string) (databaseOwner, error) {
	cfg, err := gateway.LoadConfig(path)
	return databaseOwner{
		Node: &cfg.Node,
		afterRestore: func(ctx context.Context, keep config.Keep) (map[string]int, error) {
			if isGateway(cfg) {
				return gateway.AfterRestore(ctx, cfg, keep)
			}
			return rp.AfterRestore(ctx, cfg.Config, keep)
		},
		losses: map[config.Keep]string{
			config.KeepNothing:    "Every token, kept value and session will go.",
			config.KeepEnrolments: "Every kept value and session will go.",
		},
	}, err
}
