package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"

	"github.com/ofelia-federation/ofelia/stanzas"
)

// configFlag belongs to each command that acts as a member of a federation.
type configFlag struct {
	Config string `short:"c" required:"" placeholder:"FILE" help:"The member's configuration."`
}

// loadConfig reads a role's configuration with that role's LoadConfig.
func loadConfig[Config any](path string, load func(string) (Config, error)) (Config, error) {
	cfg, err := load(path)
	if errors.Is(err, fs.ErrNotExist) {
		err = fmt.Errorf("there is no configuration file %q; check the path, or write one with `ofelia init`", path)
	}
	return cfg, err
}

// A service is a broker or an authority.
type service interface {
	Start(context.Context) error
	Close() error
}

// serve runs s until ctx ends, and closes it.
func serve(ctx context.Context, c *console, s service, address string) error {
	err := s.Start(ctx)
	switch {
	case err == nil:
		c.ready(address)
		<-ctx.Done()
	case ctx.Err() != nil:
		err = nil // stopped while starting
	case !errors.Is(err, stanzas.Unavailable):
		err = local(err) // nobody has been asked anything yet
	}
	return errors.Join(err, s.Close())
}
