package doctor

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/ofelia-federation/ofelia/aa"
	"github.com/ofelia-federation/ofelia/broker"
	"github.com/ofelia-federation/ofelia/component"
	"github.com/ofelia-federation/ofelia/config"
	"github.com/ofelia-federation/ofelia/events"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/internal/tomlfile"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/internal/xmppserver"
	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/rp/gateway"
)

// A member is a configuration of any role.
type member struct {
	role string
	node config.Node
	// brokers are the addresses of those that it uses. A broker has its own.
	brokers []string
	// Each of these is nil unless the role has it.
	web       *config.Web
	broker    *broker.Config
	authority *aa.Config
	// tables follows database.table_prefix in the names of the role's tables.
	tables string
	// open does what the role does at start, with other common settings.
	open func(context.Context, config.Node) (io.Closer, error)
}

// load tells the role by the sections that only it has.
func load(path string) (member, error) {
	var settings map[string]any
	if err := tomlfile.Read(path, &settings); err != nil {
		return member{}, err
	}
	has := func(names ...string) bool {
		return slices.ContainsFunc(names, func(name string) bool { return settings[name] != nil })
	}
	switch {
	case has("wallets", "revocation_lists"):
		cfg, err := broker.LoadConfig(path)
		return member{role: "broker", node: cfg.Node, brokers: []string{cfg.XMPP.Address}, web: cfg.Web, broker: &cfg,
			open: func(ctx context.Context, n config.Node) (io.Closer, error) {
				trial := cfg
				trial.Node = n
				return broker.Open(ctx, trial)
			}}, err
	case has("class", "source", "sources"):
		cfg, err := aa.LoadConfig(path)
		return member{role: "authority", node: cfg.Node, brokers: []string{cfg.Broker}, web: cfg.Web, authority: &cfg,
			open: func(ctx context.Context, n config.Node) (io.Closer, error) {
				trial := cfg
				trial.Node = n
				return aa.Open(ctx, trial)
			}}, err
	case has("gateway", "web"):
		cfg, err := gateway.LoadConfig(path)
		return member{role: "gateway", node: cfg.Node, brokers: brokersOf(cfg.Config), web: &cfg.Web,
			open: func(ctx context.Context, n config.Node) (io.Closer, error) {
				cfg.Node = n
				return gateway.Open(ctx, cfg)
			}}, err
	}
	return loadParty(path)
}

// loadParty goes by the certificate, since an event source's file is also a relying party's.
func loadParty(path string) (member, error) {
	cfg, err := rp.LoadConfig(path)
	m := member{role: "relying party", node: cfg.Node, brokers: brokersOf(cfg),
		open: func(ctx context.Context, n config.Node) (io.Closer, error) {
			cfg.Node = n
			return rp.Open(ctx, cfg)
		}}
	if onlyEvents(cfg.Resolve(cfg.Identity.Certificate)) {
		m.role, m.tables = "event source or follower", "events_"
		m.open = func(ctx context.Context, n config.Node) (io.Closer, error) {
			return events.Open(ctx, events.Config{Broker: m.brokers[0], Node: n})
		}
	}
	return m, err
}

func brokersOf(cfg rp.Config) []string {
	if cfg.Broker == "" && len(cfg.Brokers) > 0 || slices.Contains(cfg.Brokers, cfg.Broker) {
		return cfg.Brokers
	}
	return append([]string{cfg.Broker}, cfg.Brokers...)
}

func onlyEvents(certificateFile string) bool {
	certificate, err := trust.ReadCertificate(certificateFile)
	if err != nil {
		return false
	}
	holder, err := trust.MemberOf(certificate)
	return err == nil && !slices.Contains(holder.Roles, trust.RelyingParty)
}

// rehearse has the role judge its own settings, by opening it on a scratch database
// and a private XMPP server. It returns what a new database of the role looks like.
func (e *examination) rehearse(ctx context.Context, keysFit bool) (fresh store.Inspection) {
	c := e.on("settings")
	if !keysFit {
		c.skip(Remedy{Fix: "Mend the certificates, and run this again."}, "the %s would not get as far as reading them", e.role)
		return fresh
	}
	scratch, err := os.MkdirTemp("", "ofelia-doctor-")
	if err != nil {
		c.skip(Remedy{Fix: "Set TMPDIR to a directory that this user can write to."}, "%v", err)
		return fresh
	}
	defer os.RemoveAll(scratch)
	if fresh, err = e.openIn(ctx, scratch); err != nil {
		c.fail(Remedy{}, "the %s would not start: %v", e.role, err)
	} else {
		c.ok("the %s accepts them", e.role)
	}
	return fresh
}

func (e *examination) openIn(ctx context.Context, scratch string) (fresh store.Inspection, err error) {
	trial := e.node
	server, err := standInFor(ctx, trial.XMPP.Address, scratch)
	if err != nil {
		return fresh, err
	}
	defer server.Close()
	trial.XMPP = component.Config{Address: trial.XMPP.Address, Secret: standInSecret, Component: server.ComponentAddr}
	if strings.Contains(trial.XMPP.Address, "@") {
		trial.XMPP.Component, trial.XMPP.BOSH = "", server.BOSHURL
	}
	trial.Database = config.Database{Path: filepath.Join(scratch, "trial.db"), Key: trial.Database.Key}
	trial.Clock, trial.Logger = e.Clock, slog.New(slog.DiscardHandler)
	opened, err := e.open(ctx, trial)
	if err != nil {
		return fresh, err
	}
	closeErr := opened.Close()
	fresh, err = e.inspect(ctx, trial)
	return fresh, errors.Join(err, closeErr)
}

// standInSecret guards nothing: the server that has it reaches nobody.
const standInSecret = "rehearsal"

func standInFor(ctx context.Context, address, dir string) (*xmppserver.Server, error) {
	login := map[string]string{address: standInSecret}
	cfg := xmppserver.Config{Kind: xmppserver.Embedded, Dir: dir, Domain: "rehearsal.invalid", Components: login}
	if _, domain, isAccount := strings.Cut(address, "@"); isAccount {
		cfg.Domain, cfg.Components, cfg.Accounts = domain, nil, login
	}
	return xmppserver.Start(ctx, cfg)
}
