package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net/http"

	"github.com/ofelia-federation/ofelia/config"
	"github.com/ofelia-federation/ofelia/internal/web"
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

// A siteService has pages too. Pages fails unless a [web] section says where.
type siteService interface {
	service
	Pages() (http.Handler, error)
}

// serveWithPages is serve for a service with pages. They are checked,
// and their port taken, before it attaches, so that a mistake shows at once.
func serveWithPages(ctx context.Context, c *console, s siteService, node config.Node, site *config.Web) error {
	pages, err := s.Pages()
	if err != nil {
		return errors.Join(local(err), s.Close())
	}
	listener, err := web.Listen(*site, node.Dir)
	if err != nil {
		return errors.Join(local(err), s.Close())
	}
	defer listener.Close()
	return runService(ctx, s, func() error {
		c.notef("Serving pages at %s", site.URL)
		c.ready(node.XMPP.Address)
		return web.Serve(ctx, listener, pages, c.Log)
	})
}

// serve runs s until ctx ends, and closes it.
func serve(ctx context.Context, c *console, s service, address string) error {
	return runService(ctx, s, func() error {
		c.ready(address)
		<-ctx.Done()
		return nil
	})
}

// runService starts s, and closes it after meanwhile.
func runService(ctx context.Context, s service, meanwhile func() error) error {
	err := s.Start(ctx)
	switch {
	case err == nil:
		err = local(meanwhile())
	case ctx.Err() != nil:
		err = nil // stopped while starting
	case !errors.Is(err, stanzas.Unavailable):
		err = local(err) // nobody has been asked anything yet
	}
	return errors.Join(err, s.Close())
}
