// Package events publishes and follows the events that wake a patient's dormant
// credential, and put it back to sleep. It is what dispatch, an ambulance or a
// ward runs.
//
// Call [LoadConfig] and [Open], then [Client.Publish] or [Client.Follow]. A
// responder reads the record with the Claim method of package rp.
package events

import (
	"context"
	"embed"
	"errors"
	"slices"
	"sync/atomic"

	"github.com/ofelia-federation/ofelia/config"
	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/feed"
	"github.com/ofelia-federation/ofelia/internal/node"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/pulse"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/rp"
)

//go:embed migrations/*.sql
var migrations embed.FS

// Config is an event source's configuration. A member that is also a relying
// party uses one file, and one database, for both.
type Config struct {
	// Broker is the address of the broker whose nodes carry the events.
	Broker string `toml:"broker"`
	config.Node
	// Beside, if set, is an open relying party with the same address. It lends its
	// connection, since a server gives a component only one. Close the client before it.
	Beside *rp.Party `toml:"-"`
}

// LoadConfig reads a configuration from a TOML file.
func LoadConfig(path string) (Config, error) {
	var cfg Config
	err := node.LoadConfig(path, &cfg, &cfg.Node)
	return cfg, err
}

// A Client publishes and follows events. It is safe for concurrent use.
type Client struct {
	node     *node.Node
	broker   peer.Service
	settings node.EventSettings
	// key is what sources seal a locator to when they admit this member.
	key seal.PrivateKey
	// service is the PubSub service's address, once known.
	service atomic.Pointer[string]
	// lastAt keeps this client's events in the order in which they were published.
	lastAt      atomic.Int64
	reconnected pulse.Pulse
	unlisten    func()
}

const (
	keySetting     = "responder key"
	serviceSetting = "pubsub service"
)

// Open attaches a client to its XMPP server. While it is open, it keeps
// resending any event in its outbox. It opens even if the server is down, so
// that an event can be saved.
func Open(ctx context.Context, cfg Config) (*Client, error) {
	settings, err := node.LoadEventSettings(cfg.Node)
	if err != nil {
		return nil, err
	}
	cfg.Database.TablePrefix += "events_"
	n, err := node.Open(ctx, cfg.Node, node.Options{
		Role: trust.EventSource, Or: trust.EventFollower, Broker: cfg.Broker,
		Migrations: migrations, Expiring: []string{"outbox", "episodes", "told"},
		AdmitBackup: true, // an event that is sent again changes nothing
	})
	if err != nil {
		return nil, err
	}
	c := &Client{node: n, broker: peer.Service{Address: cfg.Broker, Role: trust.Broker}, settings: settings}
	if err := c.start(ctx, cfg.Beside); err != nil {
		return nil, errors.Join(err, n.Close())
	}
	return c, nil
}

func (c *Client) start(ctx context.Context, beside *rp.Party) error {
	err := c.node.DB.ChangeSetting(ctx, keySetting, &c.key, func() bool {
		first := c.key.IsZero()
		if first {
			c.key = seal.NewKey()
		}
		return first
	})
	if err == nil && beside != nil {
		err = c.node.Share(beside)
	} else if err == nil {
		err = c.node.ConnectWhenPossible(ctx)
	}
	if err != nil {
		return err
	}
	c.unlisten = c.node.Listen(node.Listener{Connected: c.reconnected.Beat})
	c.node.Go(c.keepResending)
	return nil
}

// Close detaches the client. What is in its outbox stays there for the next.
func (c *Client) Close() error {
	c.unlisten()
	return c.node.Close()
}

// join takes the member's place on the nodes, and returns the PubSub service.
func (c *Client) join(ctx context.Context) (string, error) {
	var key string
	var err error
	if slices.Contains(c.node.Roles, trust.RelyingParty) {
		cert := c.node.Signer.Certificate
		key, err = consent.Sign(c.node.Signer, &consent.ResponderKey{Claims: consent.NewClaims(consent.Anyone, c.node.Now()).Until(cert.NotAfter), Key: c.key.Public()})
		if err != nil {
			return "", err
		}
	}
	service, err := feed.Join(ctx, c.node, c.broker.Address, key)
	if err != nil {
		return "", err
	}
	if known := c.service.Swap(&service); known != nil && *known == service {
		return service, nil
	}
	var saved string
	return service, c.node.DB.ChangeSetting(ctx, serviceSetting, &saved, func() bool {
		changed := saved != service
		saved = service
		return changed
	})
}

// pubsubService joins if need be. While the broker is down, the service that it
// last named will do: an event that closes access should take any way that is open.
func (c *Client) pubsubService(ctx context.Context) (string, error) {
	if known := c.service.Load(); known != nil {
		return *known, nil
	}
	service, err := c.join(ctx)
	if err == nil || peer.Refused(err) {
		return service, err
	}
	if c.node.DB.Setting(ctx, serviceSetting, &service) != nil || service == "" {
		return "", err
	}
	return service, nil
}
