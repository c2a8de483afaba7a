// Package embedded is a small XMPP server that lets the demo and the tests run
// with nothing installed. Call Start.
//
// It is not for production. It listens on loopback only and speaks just what
// OFELIA uses: components (XEP-0114), clients over BOSH (XEP-0124, XEP-0206)
// with SCRAM and in-band registration (XEP-0077), ping, service discovery and
// whitelisted PubSub nodes (XEP-0060). It has no TLS, federation, rosters or
// offline storage.
package embedded

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"sync"

	"github.com/ofelia-federation/ofelia/internal/xmppserver/daemon"
)

// Config describes a server. Its addresses must be in canonical form.
type Config struct {
	Domain       string
	Components   map[string]string // domain → secret
	Accounts     map[string]string // user@Domain → password, set on every start
	AccountsFile string

	PubSub      string // the service's domain; empty for none
	PubSubOwner string // the one address that may create nodes
	PubSubFile  string

	ComponentPort, BOSHPort int // zero takes a free one

	Log *slog.Logger
}

// Server is a running server.
type Server struct {
	components, clients *net.TCPListener
	web                 *http.Server
	bosh                *boshHandler
	stop                context.CancelFunc
	running             sync.WaitGroup
}

// Start returns a server that already accepts connections. It serves BOSH at
// every path.
func Start(cfg Config) (*Server, error) {
	h, err := newHost(cfg)
	if err != nil {
		return nil, err
	}
	components, err := daemon.Listen(cfg.ComponentPort)
	if err != nil {
		return nil, err
	}
	clients, err := daemon.Listen(cfg.BOSHPort)
	if err != nil {
		return nil, errors.Join(err, components.Close())
	}

	ctx, stop := context.WithCancel(context.Background())
	s := &Server{components: components, clients: clients, bosh: newBOSHHandler(h), stop: stop}
	s.web = &http.Server{
		Handler:           s.bosh,
		ReadHeaderTimeout: handshakeTimeout,
		ErrorLog:          slog.NewLogLogger(h.log.Handler(), slog.LevelWarn),
	}
	s.running.Go(func() { h.log.Info("stopped serving BOSH", "cause", s.web.Serve(clients)) })
	s.running.Go(func() {
		for {
			conn, err := components.AcceptTCP()
			if err != nil {
				h.log.Info("stopped accepting components", "cause", err)
				return
			}
			s.running.Go(func() { serveComponent(ctx, h, conn) })
		}
	})
	h.log.Info("listening", "components", components.Addr(), "bosh", clients.Addr())
	return s, nil
}

// Ports returns the loopback ports that the server listens on.
func (s *Server) Ports() (component, bosh int) {
	return daemon.Port(s.components), daemon.Port(s.clients)
}

// Close drops every connection and waits until the server has stopped.
func (s *Server) Close() error {
	err := errors.Join(s.components.Close(), s.web.Close())
	s.stop()
	s.bosh.close()
	s.running.Wait()
	return err
}

// host is what every connection shares.
type host struct {
	domain   string
	secrets  map[string]string
	accounts *accounts
	router   *router
	log      *slog.Logger
}

func newHost(cfg Config) (*host, error) {
	accounts, err := openAccounts(cfg.AccountsFile, cfg.Accounts)
	if err != nil {
		return nil, err
	}
	r := newRouter(cfg.Domain)
	for domain := range cfg.Components {
		r.domains[domain] = &componentSlot{}
	}
	if cfg.PubSub != "" {
		if r.domains[cfg.PubSub], err = newPubSubService(r, cfg); err != nil {
			return nil, err
		}
	}
	r.domains[cfg.Domain] = newDomainService(r)
	return &host{domain: cfg.Domain, secrets: cfg.Components, accounts: accounts, router: r, log: cfg.Log}, nil
}
