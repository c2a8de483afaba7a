// Package gateway is a relying party that applications see as an OpenID Connect
// provider or a SAML identity provider, so that they gain "Sign in with OFELIA"
// by configuration alone.
//
// Call [LoadConfig] and [Open], and serve [Gateway.Handler] at the configured URL.
package gateway

import (
	"context"
	"embed"
	"errors"
	"log/slog"
	"net/http"
	"net/url"
	"time"

	"github.com/ofelia-federation/ofelia/internal/node"
	"github.com/ofelia-federation/ofelia/internal/pulse"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/internal/web"
	"github.com/ofelia-federation/ofelia/rp"
)

//go:embed migrations static templates
var files embed.FS

const (
	upkeepInterval = time.Minute
	maxBody        = 256 << 10
)

// expiring are the tables whose rows are deleted once they expire.
var expiring = []string{"signins", "sessions", "authorisations", "tickets", "logouts", "saml_requests", "saml_claims"}

// A Gateway signs people in to applications. It is safe for concurrent use.
type Gateway struct {
	cfg   Config
	party *rp.Party
	// node holds the gateway's own tables, and is never connected.
	node *node.Node
	db   *store.DB
	now  func() time.Time
	log  *slog.Logger
	// base is the public URL, a scheme and a host.
	base      *url.URL
	mux       *http.ServeMux
	handler   http.Handler
	protocols map[string]protocol
	// sessionsEnded beats when applications may have to be told of a logout.
	sessionsEnded pulse.Pulse
}

// Open attaches the gateway to its XMPP server as a relying party, until [Gateway.Close].
func Open(ctx context.Context, cfg Config) (*Gateway, error) {
	if err := cfg.validate(); err != nil {
		return nil, err
	}
	base, err := web.PublicURL(cfg.Web)
	if err != nil {
		return nil, err
	}
	clients, err := loadClients(cfg)
	if err != nil {
		return nil, err
	}
	n, err := openTables(ctx, cfg, false)
	if err != nil {
		return nil, err
	}
	g := &Gateway{
		cfg: cfg, node: n, db: n.DB, now: n.Now, log: n.Log,
		base: base, mux: http.NewServeMux(), protocols: make(map[string]protocol),
	}
	cfg.Ended = g.grantEnded
	if g.party, err = rp.Open(ctx, cfg.Config); err != nil {
		return nil, errors.Join(err, n.Close())
	}
	g.handler = node.Of(g.party).Metrics.CountPages(http.MaxBytesHandler(g.mux, maxBody))
	// Each protocol adds its routes to mux, and itself to protocols.
	for _, mount := range []func(context.Context) error{
		g.mountSignIn,
		func(ctx context.Context) error { return g.mountOpenID(ctx, clients) },
		g.mountSAML,
	} {
		if err := mount(ctx); err != nil {
			return nil, errors.Join(err, g.Close())
		}
	}
	g.repeat("delete expired rows", upkeepInterval, new(pulse.Pulse), func(ctx context.Context) error {
		return g.db.Sweep(ctx, g.now(), expiring...)
	})
	return g, nil
}

// Handler returns all the gateway's pages and endpoints.
func (g *Gateway) Handler() http.Handler { return g.handler }

// Close detaches the gateway. Sessions and tokens stay good.
func (g *Gateway) Close() error { return errors.Join(g.party.Close(), g.node.Close()) }

// url returns the public address of a path in mux.
func (g *Gateway) url(path string) string { return g.base.String() + path }

// repeat runs task now, after each interval and at each beat, until the gateway closes.
func (g *Gateway) repeat(what string, interval time.Duration, sooner *pulse.Pulse, task func(context.Context) error) {
	g.node.Go(func(ctx context.Context) {
		for {
			beat := sooner.Next()
			if err := task(ctx); err != nil && ctx.Err() == nil {
				g.log.Warn("could not "+what, "cause", err)
			}
			if pulse.Wait(ctx, beat, interval) != nil {
				return
			}
		}
	})
}
