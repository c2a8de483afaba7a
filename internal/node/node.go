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
	"sync"
	"sync/atomic"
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
	Role       trust.Role
	Migrations fs.FS
	// Expiring are the tables whose rows are deleted once they expire.
	Expiring []string
	// Revocation lists come from Lists or, if it is nil, from the address Broker.
	Lists  trust.ListSource
	Broker string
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
	// Server is nil for a relying party, which answers nothing.
	Server *peer.Server
	Now    func() time.Time
	Log    *slog.Logger

	xmpp     component.Config
	expiring []string
	conn     atomic.Pointer[component.Conn]
	// connected is closed once conn is set.
	connected chan struct{}
	life      context.Context
	end       context.CancelFunc
	tasks     sync.WaitGroup
}

// Open loads a node's keys and opens its database. It does not touch the network.
func Open(ctx context.Context, cfg config.Node, opts Options) (*Node, error) {
	n := &Node{Now: cfg.Clock, Log: cfg.Logger, xmpp: cfg.XMPP, expiring: opts.Expiring, connected: make(chan struct{})}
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
	if err := n.loadIdentity(cfg, opts.Role); err != nil {
		return nil, err
	}
	key, err := readDatabaseKey(cfg.Resolve(cfg.Database.Key))
	if err != nil {
		return nil, err
	}
	n.DB, err = store.Open(ctx, store.Options{
		Path: cfg.Resolve(cfg.Database.Path), DSN: cfg.Database.DSN, TablePrefix: cfg.Database.TablePrefix,
		Key: key, Owner: string(opts.Role), Migrations: opts.Migrations,
	})
	if err != nil {
		return nil, err
	}
	if err := n.recallLists(ctx); err != nil {
		return nil, errors.Join(err, n.DB.Close())
	}
	n.life, n.end = context.WithCancel(context.WithoutCancel(ctx))
	return n, nil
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
		if err := trust.CheckAddress(opts.Broker); err != nil {
			return fmt.Errorf("set broker to the broker's address: %s", stanzas.Public(err).Detail)
		}
		lists = peer.ListsFrom(n, opts.Broker)
	}
	n.Verifier = trust.NewVerifier(roots, lists, n.Now)
	n.Client = peer.NewClient(n, n.Verifier, n.Now)
	return nil
}

// Connect attaches the node to its XMPP server, and keeps it attached until
// Close. If mail is not nil, it is called whenever mail may be waiting, and must
// not block. Call Connect once.
func (n *Node) Connect(ctx context.Context, mail func()) error {
	if n.conn.Load() != nil {
		return errors.New("the node is already connected")
	}
	opts := component.Options{Logger: n.Log}
	if n.Server != nil {
		opts.Serve = func(ctx context.Context, from string, request *stanzas.Exchange) *stanzas.Exchange {
			// A stanza can arrive before Dial has returned the connection.
			select {
			case <-n.connected:
				return n.Server.Serve(ctx, from, request)
			case <-ctx.Done():
				return request.Refusal(stanzas.Unavailable)
			}
		}
	}
	if mail != nil {
		opts.Connected = mail
		opts.Notified = func(context.Context, string, *stanzas.Exchange) { mail() }
	}
	conn, err := component.Dial(ctx, n.xmpp, opts)
	if err != nil {
		return err
	}
	n.conn.Store(conn)
	close(n.connected)
	n.Go(n.sweep)
	return nil
}

var errOffline = fmt.Errorf("%w: the node has not been started", stanzas.Unavailable)

// Call implements [peer.Transport].
func (n *Node) Call(ctx context.Context, to string, request *stanzas.Exchange) (*stanzas.Exchange, error) {
	conn := n.conn.Load()
	if conn == nil {
		return nil, errOffline
	}
	return conn.Call(ctx, to, request)
}

// Notify sends an exchange that needs no answer, and is lost if nobody is there.
func (n *Node) Notify(ctx context.Context, to string, x *stanzas.Exchange) error {
	conn := n.conn.Load()
	if conn == nil {
		return errOffline
	}
	return conn.Notify(ctx, to, x)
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
	var err error
	if conn := n.conn.Load(); conn != nil {
		err = conn.Close()
	}
	n.tasks.Wait()
	return errors.Join(err, n.DB.Close())
}
