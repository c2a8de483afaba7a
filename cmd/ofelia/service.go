package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"time"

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

// A service is a broker, an authority or a gateway.
type service interface {
	Start(context.Context) error
	Monitoring() http.Handler
	Drain(context.Context) error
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
	return runService(ctx, c, s, node.Monitoring, func(ctx context.Context) error {
		c.notef("Serving pages at %s", site.URL)
		c.ready(node.XMPP.Address)
		return web.Serve(ctx, listener, pages, c.Log)
	})
}

// serve runs s until ctx ends, and closes it.
func serve(ctx context.Context, c *console, s service, node config.Node) error {
	return runService(ctx, c, s, node.Monitoring, func(ctx context.Context) error {
		c.ready(node.XMPP.Address)
		<-ctx.Done()
		return nil
	})
}

// runService starts s, and runs meanwhile. When ctx ends it drains s, then ends
// the context of meanwhile, and closes s. Monitoring answers from first to last.
func runService(ctx context.Context, c *console, s service, monitoring *config.Monitoring, meanwhile func(context.Context) error) error {
	stopMonitoring, err := monitor(ctx, c, s.Monitoring(), monitoring)
	if err != nil {
		return errors.Join(err, s.Close())
	}
	defer stopMonitoring()

	switch err = s.Start(ctx); {
	case err == nil:
		untilDrained, drained := context.WithCancel(context.WithoutCancel(ctx))
		defer drained()
		stop := context.AfterFunc(ctx, func() {
			drain(untilDrained, c, s, monitoring)
			drained()
		})
		defer stop()
		err = local(meanwhile(untilDrained))
	case ctx.Err() != nil:
		err = nil // stopped while starting
	case !errors.Is(err, stanzas.Unavailable):
		err = local(err) // nobody has been asked anything yet
	}
	return errors.Join(err, s.Close())
}

// drainTimeout outlasts the longest that a broker waits for an authority.
const drainTimeout = 20 * time.Second

func drain(ctx context.Context, c *console, s service, monitoring *config.Monitoring) {
	c.Log.Debug("stopping once the work in hand is finished")
	var linger time.Duration
	if monitoring != nil {
		linger = time.Duration(monitoring.LingerSeconds) * time.Second
	}
	lingered := time.After(linger)
	ctx, cancel := context.WithTimeout(ctx, drainTimeout)
	defer cancel()
	if s.Drain(ctx) != nil {
		c.Log.Warn("stopping with work unfinished", "waited", drainTimeout.String())
	}
	<-lingered
}
