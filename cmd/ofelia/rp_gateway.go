package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"

	"github.com/ofelia-federation/ofelia/internal/web"
	"github.com/ofelia-federation/ofelia/rp/gateway"
)

type rpGatewayCmd struct {
	configFlag
}

func (*rpGatewayCmd) Help() string {
	return `The file is a relying party's configuration, with the sections [web] and [gateway] added.
It prints "ready:" and the issuer's URL, and runs until it is stopped.

Example:

	ofelia rp gateway -c shop.toml`
}

func (cmd *rpGatewayCmd) Run(ctx context.Context, c *console) error {
	cfg, err := loadConfig(cmd.Config, gateway.LoadConfig)
	if err != nil {
		return err
	}
	cfg.Logger = c.Log
	// The OpenID Connect library logs each refused request, with its state, to the default logger.
	slog.SetDefault(slog.New(slog.DiscardHandler))
	listener, err := web.Listen(cfg.Web, cfg.Dir)
	if err != nil {
		return fmt.Errorf("%s: %w", cmd.Config, err)
	}
	g, err := gateway.Open(ctx, cfg)
	if err != nil {
		return errors.Join(fmt.Errorf("%s: %w", cmd.Config, err), listener.Close())
	}
	c.ready(cfg.Web.URL)
	return errors.Join(web.Serve(ctx, listener, g.Handler(), c.Log), g.Close())
}
