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
	"sync/atomic"
	"time"

	"github.com/ofelia-federation/ofelia/component"
	"github.com/ofelia-federation/ofelia/config"
	"github.com/ofelia-federation/ofelia/internal/limit"
	"github.com/ofelia-federation/ofelia/internal/logs"
	"github.com/ofelia-federation/ofelia/internal/metrics"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// Options are what differs between the roles.
type Options struct {
	// The certificate must be for Role or, if it is set, for Or.
	Role, Or trust.Role
	// Migrations holds the directory "migrations".
	Migrations fs.FS
	// Expiring are the tables whose rows are deleted once they expire.
	Expiring []string
	// AdmitBackup opens a database that is still marked as a backup.
	AdmitBackup bool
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
	Server  *peer.Server
	Now     func() time.Time
	Log     *slog.Logger
	Metrics *metrics.Set
	// Limits have their defaults filled in.
	Limits config.Limits
	// Tidy, if set before the node connects, is the part of a sweep that costs more, and runs hourly.
	Tidy func(context.Context) error

	xmpp        component.Config
	expiring    []string
	link        *link
	borrowsLink bool
	life        context.Context
	end         context.CancelFunc
	tasks       sync.WaitGroup
	draining    atomic.Bool
	// certificatesExpire is when the first of its own does.
	certificatesExpire time.Time
}

// Open loads a node's keys and opens its database. It does not touch the network.
func Open(ctx context.Context, cfg config.Node, opts Options) (*Node, error) {
	if err := inlineSecrets(&cfg); err != nil {
		return nil, err
	}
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
	if err := n.instrument(cfg.Limits); err != nil {
		return nil, err
	}
	if err := n.loadTrust(cfg, opts); err != nil {
		return nil, err
	}
	if err := n.loadIdentity(cfg, opts); err != nil {
		return nil, err
	}
	database, err := DatabaseOf(cfg)
	if err != nil {
		return nil, err
	}
	if err := n.open(ctx, database, opts); err != nil {
		return nil, err
	}
	if err := n.recallLists(ctx); err != nil {
		return nil, errors.Join(err, n.Close())
	}
	n.addGauges()
	return n, nil
}

// instrument gives the node its limits, its metrics and a paced log.
func (n *Node) instrument(limits config.Limits) (err error) {
	n.Log, n.Metrics = logs.Paced(n.Log, n.Now), metrics.New()
	n.Limits, err = limit.Settle(limits)
	return err
}

func (n *Node) newServer(key seal.PrivateKey) *peer.Server {
	gate := limit.NewGate(n.Limits, n.Now)
	gate.Refused, gate.OwnBrokers = n.Metrics.Limited, n.Brokers
	return &peer.Server{Address: n.Address, Signer: n.Signer, Key: key, Now: n.Now, Log: n.Log, Gate: gate, Traffic: n.Metrics.Requests}
}

// open opens the node's database, after which the node must be closed.
func (n *Node) open(ctx context.Context, database store.Options, opts Options) (err error) {
	database.Owner, database.AdmitBackup = string(opts.Role), opts.AdmitBackup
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
	for _, path := range cfg.Trust.Retired {
		root, err := trust.ReadCertificate(cfg.Resolve(path))
		if err != nil {
			return fmt.Errorf("trust.retired: %w", err)
		}
		n.Verifier.Retire(root)
	}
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

// Close detaches the node and closes its database.
func (n *Node) Close() error {
	n.end()
	err := n.disconnect()
	n.tasks.Wait()
	// A task may have been connecting.
	return errors.Join(err, n.disconnect(), n.DB.Close())
}
