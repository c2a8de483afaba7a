// Package rp is the relying party: what an application uses to ask a person for
// attributes, and to read them, live and signed, for as long as she allows.
//
// Call [LoadConfig] and [Open]. Then [Party.Ask], show the request's link as a
// QR code, [Request.Wait] for the token, and [Party.Read] with it as often as
// needed. Requests and tokens are kept in the party's database: store a
// request's ID, and [Party.Request] or [Party.Token] finds it after a restart.
package rp

import (
	"context"
	"embed"
	"errors"
	"sync"

	"github.com/ofelia-federation/ofelia/config"
	"github.com/ofelia-federation/ofelia/internal/channel"
	"github.com/ofelia-federation/ofelia/internal/node"
	"github.com/ofelia-federation/ofelia/internal/pulse"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/stanzas"
)

//go:embed migrations/*.sql
var migrations embed.FS

// The refusals that an application usually acts on, for errors.Is. The rest are
// in [stanzas].
var (
	// ErrPending means that the person has not answered yet, or that an
	// authority has yet to acknowledge her grant.
	ErrPending = error(stanzas.Pending)
	// ErrDenied means that she said no.
	ErrDenied = error(stanzas.Denied)
	// ErrRevoked means that she withdrew the grant. It is final.
	ErrRevoked = error(stanzas.Revoked)
	// ErrExpired means that the request ran out of time, or the grant out of
	// time or uses. It is final.
	ErrExpired = error(stanzas.Expired)
	// ErrNotGranted means that the token does not cover the attribute, or not at this hour.
	ErrNotGranted = error(stanzas.NotGranted)
	// ErrDormant means that an episode has nothing awake for this responder, for now.
	ErrDormant = error(stanzas.Dormant)
	// ErrUnavailable means that something on the way is down. Keep the token and try again.
	ErrUnavailable = error(stanzas.Unavailable)
)

// ErrUnknown is the error for an ID or a subject that this party does not have.
var ErrUnknown = errors.New("not known to this relying party")

// Config is a relying party's configuration.
type Config struct {
	// Broker is the address of the broker that requests wait at.
	Broker string `toml:"broker,omitempty"`
	// Brokers are further brokers, or take Broker's place. A request with a link
	// waits at them all, and each person answers through her own.
	Brokers []string `toml:"brokers,omitempty"`
	// Keep stores the last value read of each attribute, for as long as its terms
	// allow. See [Party.Kept].
	Keep bool `toml:"keep,omitempty"`
	config.Node
	Policy Policy `toml:"policy,omitempty"`
	// Ended, if set, is called when an authority's final notice ends one of a
	// token's grants. It may be called from any goroutine, and should be quick.
	Ended func(Token) `toml:"-"`
}

// LoadConfig reads a configuration from a TOML file.
func LoadConfig(path string) (Config, error) {
	var cfg Config
	err := node.LoadConfig(path, &cfg, &cfg.Node)
	return cfg, err
}

// held lets package events share the connection.
type held = node.Held

// A Party is a relying party. It is safe for concurrent use.
type Party struct {
	held
	node    *node.Node
	purpose string // of a claim that names none
	needs   map[string]Need
	keeps   bool
	reader  channel.Reader
	pool    *channel.Pool
	lookups lookups
	ended   func(Token)
	// mail beats when letters may be waiting, and changes when a request has changed.
	mail, changes pulse.Pulse
	hints         hints
	collecting    sync.Map // broker → *pulse.Shared
}

// Open attaches a relying party to its XMPP server. It stays attached, and
// reconnects when it must, until [Party.Close].
func Open(ctx context.Context, cfg Config) (*Party, error) {
	settings, err := node.LoadEventSettings(cfg.Node)
	if err != nil {
		return nil, err
	}
	needs, err := loadNeeds(cfg)
	if err != nil {
		return nil, err
	}
	n, err := node.Open(ctx, cfg.Node, node.Options{Role: trust.RelyingParty, Migrations: migrations, Expiring: []string{"requests", "briefs", "slots", "kept"}, Broker: cfg.Broker, Brokers: cfg.Brokers})
	if err != nil {
		return nil, err
	}
	p := &Party{
		held: node.Hold(n), node: n, purpose: settings.Workflow.Purpose, needs: needs, keeps: cfg.Keep,
		ended:  cfg.Ended,
		reader: channel.Reader{Address: n.Address, Verifier: n.Verifier, Transport: n, Now: n.Now},
	}
	p.pool, n.Tidy = channel.NewPool(p.reader), p.tidy
	p.lookups.Run, p.lookups.Patience = p.lookUp, lookupPatience
	if err := errors.Join(p.checkLinkFits(), p.discardExpired(ctx)); err != nil {
		return nil, errors.Join(err, n.Close())
	}
	n.Listen(node.Listener{Connected: p.mail.Beat, Nudged: p.mail.Beat, Changed: p.hints.receive, Early: p.pool.TakeEarly})
	if err := n.Connect(ctx); err != nil {
		return nil, errors.Join(err, n.Close())
	}
	for _, broker := range n.Brokers {
		n.Go(func(ctx context.Context) { p.watchMail(ctx, broker) })
	}
	return p, nil
}

// Close detaches the party. Its requests and tokens stay good.
func (p *Party) Close() error { return p.node.Close() }
