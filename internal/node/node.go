// Package node is what a broker, an authority and a relying party have in
// common: keys, a database, a view of the federation, and a link to XMPP.
//
// Call [Open], then [Node.Connect].
package node

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/ofelia-federation/ofelia/component"
	"github.com/ofelia-federation/ofelia/config"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/stanzas"
)

const sweepInterval = time.Minute

// Options are what differs between the roles.
type Options struct {
	// The certificate must be for Role or, if it is set, for Or.
	Role, Or trust.Role
	// Migrations holds the directory "migrations".
	Migrations fs.FS
	// Expiring are the tables whose rows are deleted once they expire.
	Expiring []string
	// Revocation lists come from Lists or, if it is nil, from Broker and Brokers.
	Lists   trust.ListSource
	Broker  string
	Brokers []string
}

// A Node is one running member of a federation.
type Node struct {
	trust.Member
	// Root is the fingerprint of the root that certified the node.
	Root     string
	Signer   seal.Signer
	Verifier *trust.Verifier
	DB       *store.DB
	Client   *peer.Client
	// Brokers are those that the node works through, and Panel asks several at once.
	Brokers []string
	Panel   peer.Panel
	// Server is set for a broker and an authority. Other nodes answer nothing.
	Server *peer.Server
	Now    func() time.Time
	Log    *slog.Logger

	xmpp        component.Config
	expiring    []string
	link        *link
	borrowsLink bool
	life        context.Context
	end         context.CancelFunc
	tasks       sync.WaitGroup
}

// Open loads a node's keys and opens its database. It does not touch the network.
func Open(ctx context.Context, cfg config.Node, opts Options) (*Node, error) {
	n := &Node{Now: cfg.Clock, Log: cfg.Logger, xmpp: cfg.XMPP}
	n.xmpp.CAFile = cfg.Resolve(cfg.XMPP.CAFile)
	if n.Now == nil {
		n.Now = time.Now
	}
	if n.Log == nil {
		n.Log = slog.Default()
	}
	if err := errors.Join(checkVersion(cfg.Version), n.xmpp.Validate()); err != nil {
		return nil, err
	}
	if err := n.loadTrust(cfg, opts); err != nil {
		return nil, err
	}
	if err := n.loadIdentity(cfg, opts); err != nil {
		return nil, err
	}
	key, err := readSecret("database.key", cfg.Resolve(cfg.Database.Key))
	if err != nil {
		return nil, err
	}
	database := store.Options{Path: cfg.Resolve(cfg.Database.Path), DSN: cfg.Database.DSN, TablePrefix: cfg.Database.TablePrefix, Key: key}
	if err := n.open(ctx, database, opts); err != nil {
		return nil, err
	}
	if err := n.recallLists(ctx); err != nil {
		return nil, errors.Join(err, n.Close())
	}
	return n, nil
}

// open opens the node's database, after which the node must be closed.
func (n *Node) open(ctx context.Context, database store.Options, opts Options) (err error) {
	database.Owner = string(opts.Role)
	if database.Migrations, err = fs.Sub(opts.Migrations, "migrations"); err != nil {
		return err
	}
	if n.DB, err = store.Open(ctx, database); err != nil {
		return err
	}
	n.expiring, n.link = opts.Expiring, &link{connected: make(chan struct{})}
	n.life, n.end = context.WithCancel(context.WithoutCancel(ctx))
	return nil
}

func (n *Node) loadTrust(cfg config.Node, opts Options) error {
	if len(cfg.Trust.Roots) == 0 {
		return errors.New("set trust.roots to the federation's root certificate")
	}
	var roots []*x509.Certificate
	for _, path := range cfg.Trust.Roots {
		root, err := trust.ReadCertificate(cfg.Resolve(path))
		if err != nil {
			return fmt.Errorf("trust.roots: %w", err)
		}
		if !root.IsCA {
			return fmt.Errorf("trust.roots: %s is not a root certificate", path)
		}
		roots = append(roots, root)
	}
	lists := opts.Lists
	if lists == nil {
		var err error
		if n.Brokers, err = opts.brokers(); err != nil {
			return err
		}
		lists = peer.NewestLists(n, &n.Panel, n.Brokers)
	}
	n.Verifier = trust.NewVerifier(roots, lists, n.Now)
	n.Client = peer.NewClient(n, n.Verifier, n.Now)
	return nil
}

// brokers returns Broker and Brokers, each once.
func (opts Options) brokers() ([]string, error) {
	var all []string
	if opts.Broker != "" || len(opts.Brokers) == 0 {
		if err := trust.CheckAddress(opts.Broker); err != nil {
			return nil, fmt.Errorf("set broker to the broker's address: %s", stanzas.Public(err).Detail)
		}
		all = append(all, opts.Broker)
	}
	for _, address := range opts.Brokers {
		if err := trust.CheckAddress(address); err != nil {
			return nil, fmt.Errorf("brokers: %.64q: %s", address, stanzas.Public(err).Detail)
		}
		if !slices.Contains(all, address) {
			all = append(all, address)
		}
	}
	if len(all) > stanzas.MaxBrokers {
		return nil, fmt.Errorf("brokers: name %d at most, which is all that a link holds", stanzas.MaxBrokers)
	}
	return all, nil
}

// Go runs task until the node closes, which cancels its context and waits for it.
func (n *Node) Go(task func(context.Context)) {
	n.tasks.Go(func() { task(n.life) })
}

func (n *Node) sweep(ctx context.Context) {
	ticker := time.NewTicker(sweepInterval)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		if err := n.DB.Sweep(ctx, n.Now(), n.expiring...); err != nil && ctx.Err() == nil {
			n.Log.Warn("could not delete expired rows", "cause", err)
		}
	}
}

// Close detaches the node and closes its database.
func (n *Node) Close() error {
	n.end()
	err := n.disconnect()
	n.tasks.Wait()
	// A task may have been connecting.
	return errors.Join(err, n.disconnect(), n.DB.Close())
}
