package main

import (
	"context"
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
	defer listener.Close()
	g, err := gateway.Open(ctx, cfg)
	if err != nil {
		return fmt.Errorf("%s: %w", cmd.Config, err)
	}
	return runService(ctx, c, openGateway{g}, cfg.Monitoring, func(ctx context.Context) error {
		c.ready(cfg.Web.URL)
		return web.Serve(ctx, listener, g.Handler(), c.Log)
	})
}

// An openGateway is a service that opening has already started.
type openGateway struct{ *gateway.Gateway }

func (openGateway) Start(context.Context) error { return nil }
