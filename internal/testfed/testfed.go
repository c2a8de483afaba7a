// Package testfed runs a whole federation inside a test or an example: an XMPP
// server, a broker, a university, a bank and two shops, all real, on loopback.
//
// A test calls [New]; an example calls [Start].
package testfed

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/aa"
	"github.com/ofelia-federation/ofelia/broker"
	"github.com/ofelia-federation/ofelia/config"
	"github.com/ofelia-federation/ofelia/internal/federation"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/internal/xmppserver"
	"github.com/ofelia-federation/ofelia/rp"
)

// Domain is the XMPP server's.
const Domain = "ofelia.localhost"

// Options vary a federation. The zero Options run it on the embedded server,
// with components and SQLite.
type Options struct {
	Server xmppserver.Kind
	// Serve, if set, starts the XMPP server for [New], in place of one of that kind.
	Serve func(xmppserver.Config) (*xmppserver.Server, error)
	// BOSH attaches the services as clients.
	BOSH bool
	// DSN puts every service's tables in one MySQL database.
	DSN string
	// Emergency adds PubSub, two health authorities, dispatch, two ambulances and a ward.
	Emergency bool
	// Hardware puts the signing keys of the root and of every member on PKCS #11 tokens.
	Hardware federation.Hardware
	// Extra members are certified and given an XMPP account, but not started.
	Extra []Member
	// Configure may change any member's settings, by its name, before it first starts.
	Configure func(name string, cfg *config.Node)
}

// A Member is someone to certify. Its address comes from its name.
type Member struct {
	Name string
	trust.Member
	Class *trust.Class
}

// A Federation is running. Its services are started from the configurations
// beside them, with which a test can start them again.
type Federation struct {
	*federation.Federation
	XMPP  *xmppserver.Server
	Clock *testenv.Clock

	Broker       *broker.Broker
	BrokerConfig broker.Config
	// Both know the subjects "student" and "other".
	University, Bank *Authority
	Shop, OtherShop  *Party
	Emergency
	// Files are every member's, by name.
	Files map[string]federation.Files

	opts    Options
	mu      sync.Mutex
	closers []func() error
}

// An Authority is a running authority, with data that a test can change.
type Authority struct {
	*aa.Authority
	Config aa.Config
	Data   *Source
}

// A Party is a running relying party.
type Party struct {
	*rp.Party
	Config rp.Config
}

var members = []Member{
	{Name: "broker", Member: trust.Member{Name: "Test Broker", Roles: []trust.Role{trust.Broker}}},
	{
		Name: "university", Member: trust.Member{Name: "Quillhaven Polytechnic", Roles: []trust.Role{trust.Authority}},
		Class: &trust.Class{Name: "academy", Vouches: []string{"edu.*", "name", "given_name", "family_name", "birthdate", "age_over_*", "birth_year", "address", "address.*", "gps", "gps.*", "heart_rate"}},
	},
	{
		Name: "bank", Member: trust.Member{Name: "Marrowgate Savings", Roles: []trust.Role{trust.Authority}},
		Class: &trust.Class{Name: "lender", Vouches: []string{"bank.*", "name"}},
	},
	{Name: "shop", Member: trust.Member{Name: "Foxglove Books", Roles: []trust.Role{trust.RelyingParty}, ServiceType: "shop"}},
	{Name: "othershop", Member: trust.Member{Name: "Tern Cycles", Roles: []trust.Role{trust.RelyingParty}, ServiceType: "shop"}},
}

// New starts a federation that ends with the test. It skips the test if the
// server is not installed.
func New(t testing.TB, opts Options) *Federation {
	t.Helper()
	if opts.Serve == nil {
		opts.Serve = func(cfg xmppserver.Config) (*xmppserver.Server, error) { return testenv.XMPP(t, cfg), nil }
	}
	f, err := start(t.Context(), t.TempDir(), opts, opts.Serve)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(f.Close)
	return f
}

// Start starts a federation in a temporary directory. Close removes it.
func Start(ctx context.Context, opts Options) (*Federation, error) {
	dir, err := os.MkdirTemp("", "ofelia")
	if err != nil {
		return nil, err
	}
	f, err := start(ctx, dir, opts, func(cfg xmppserver.Config) (*xmppserver.Server, error) {
		cfg.Dir = filepath.Join(dir, "xmpp")
		return xmppserver.Start(ctx, cfg)
	})
	if err != nil {
		return nil, errors.Join(err, os.RemoveAll(dir))
	}
	f.closers = slices.Insert(f.closers, 0, func() error { return os.RemoveAll(dir) }, f.XMPP.Close)
	return f, nil
}

func start(ctx context.Context, dir string, opts Options, serve func(xmppserver.Config) (*xmppserver.Server, error)) (*Federation, error) {
	f := &Federation{Clock: testenv.NewClock(time.Now()), Files: make(map[string]federation.Files), opts: opts}
	var err error
	if f.Federation, err = federation.CreateOn(opts.Hardware, dir, "Test Federation", f.Clock.Now); err != nil {
		return nil, err
	}
	everyone := slices.Concat(members, opts.Extra)
	if opts.Emergency {
		everyone = append(everyone, emergencyMembers...)
	}
	secrets := make(map[string]string)
	for _, m := range everyone {
		m.Address = f.Address(m.Name)
		secrets[m.Address] = seal.NewID()
		if f.Files[m.Name], err = f.AddMember(m.Name, m.Member, m.Class); err != nil {
			return nil, err
		}
	}
	server := xmppserver.Config{Kind: cmp.Or(opts.Server, xmppserver.Embedded), Domain: Domain, Components: secrets}
	if opts.BOSH {
		server.Components, server.Accounts = nil, secrets
	}
	if opts.Emergency {
		server.PubSubOwner = f.Address("broker")
	}
	if f.XMPP, err = serve(server); err != nil {
		return nil, err
	}
	for _, m := range everyone {
		files := f.Files[m.Name]
		f.attach(m.Name, &files.Node, secrets[f.Address(m.Name)])
		f.Files[m.Name] = files
	}
	if err := f.startServices(ctx); err != nil {
		f.Close()
		return nil, errors.Join(err, f.XMPP.Close())
	}
	return f, nil
}

// Address returns the XMPP address of the member with a name.
func (f *Federation) Address(name string) string {
	if f.opts.BOSH {
		return name + "@" + Domain
	}
	return name + "." + Domain
}

func (f *Federation) attach(name string, cfg *config.Node, secret string) {
	cfg.Clock, cfg.Logger, cfg.XMPP.Secret = f.Clock.Now, slog.New(slog.DiscardHandler), secret
	if f.opts.BOSH {
		cfg.XMPP.BOSH = f.XMPP.BOSHURL
	} else {
		cfg.XMPP.Component = f.XMPP.ComponentAddr
	}
	cfg.Events = f.eventSettings(name)
	if f.opts.DSN != "" {
		cfg.Database.Path, cfg.Database.DSN, cfg.Database.TablePrefix = "", f.opts.DSN, name+"_"
	}
	if f.opts.Configure != nil {
		f.opts.Configure(name, cfg)
	}
}

func (f *Federation) onClose(closer func() error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.closers = append(f.closers, closer)
}

// Close stops all that the federation has started.
func (f *Federation) Close() {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, closer := range slices.Backward(f.closers) {
		_ = closer() // a test may have closed it already
	}
	f.closers = nil
}
