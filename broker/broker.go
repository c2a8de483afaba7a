// Package broker is the identity broker. It keeps sealed requests and tokens
// for whoever is offline, and relays a relying party's reads to an authority in
// its own name, so that the one never learns the other's address. It holds no
// key that opens any of them.
//
// Call [LoadConfig], [Open] and [Broker.Start]. People enrol through
// [Broker.EnrolmentPage], or with a link from [Broker.Invite]. On
// [Broker.AccountPage] they see who has asked, and freeze a lost wallet.
// [Broker.Pages] puts both behind an OpenID Connect provider.
package broker

import (
	"context"
	"embed"
	"errors"
	"fmt"
	"net/url"

	"github.com/ofelia-federation/ofelia/config"
	"github.com/ofelia-federation/ofelia/internal/invite"
	"github.com/ofelia-federation/ofelia/internal/node"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/signin"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/stanzas"
)

//go:embed migrations/*.sql
var migrations embed.FS

// Config is a broker's configuration.
type Config struct {
	// RevocationLists are PEM files, one for each trusted root. Members fetch
	// them through the broker, which notices when one is replaced.
	RevocationLists []string `toml:"revocation_lists"`
	config.Node
	Wallets Wallets `toml:"wallets"`
	// Nudges is set for a broker that wakes sleeping wallets.
	Nudges *Nudges `toml:"nudges,omitempty"`
	// Web is set for a broker that serves [Broker.Pages]. It needs SignIn.
	Web *config.Web `toml:"web,omitempty"`
	// SignIn names the provider at which people sign in.
	SignIn *config.SignIn `toml:"sign_in,omitempty"`
	// Registration is set for a broker that takes requests on an ID token. It needs SignIn.
	Registration *Registration `toml:"registration,omitempty"`
}

// Wallets says where a new wallet gets its XMPP account.
type Wallets struct {
	// BOSH is the server's BOSH URL, as a wallet reaches it.
	BOSH string `toml:"bosh"`
	// Domain is where wallets register, each under a random name.
	Domain string `toml:"domain"`
	// InvitationOnly turns away further personas, which come on an authority's
	// word in place of an invitation.
	InvitationOnly bool `toml:"invitation_only,omitempty"`
}

// LoadConfig reads a configuration from a TOML file.
func LoadConfig(path string) (Config, error) {
	var cfg Config
	err := node.LoadConfig(path, &cfg, &cfg.Node)
	return cfg, err
}

// A Broker is an identity broker. It is safe for concurrent use.
type Broker struct {
	node      *node.Node
	desk      *invite.Desk
	wallets   Wallets
	listFiles []string
	site      signin.Settings
	// nodes is nil unless the broker carries events.
	nodes *eventNodes
	// nudger is nil unless the broker has a gateway.
	nudger *nudger
	// registrar is nil unless the broker takes registrations.
	registrar *registrar
	tally     tally
}

// Open loads the broker's keys and opens its database. That is enough for
// [Broker.Invite], also while another process is serving.
func Open(ctx context.Context, cfg Config) (*Broker, error) {
	if bosh, err := url.Parse(cfg.Wallets.BOSH); err != nil || bosh.Host == "" || trust.CheckAddress(cfg.Wallets.Domain) != nil {
		return nil, errors.New("set wallets.bosh to the XMPP server's BOSH URL, and wallets.domain to the domain where wallets register")
	}
	nodes, err := loadEventNodes(cfg.Node)
	if err != nil {
		return nil, err
	}
	b := &Broker{wallets: cfg.Wallets, nodes: nodes, site: signin.Settings{Web: cfg.Web, SignIn: cfg.SignIn, Dir: cfg.Dir}}
	if b.nudger, err = loadNudger(cfg); err != nil {
		return nil, err
	}
	if b.registrar, err = loadRegistrar(cfg); err != nil {
		return nil, err
	}
	for _, path := range cfg.RevocationLists {
		b.listFiles = append(b.listFiles, cfg.Resolve(path))
	}
	b.node, err = node.Open(ctx, cfg.Node, node.Options{
		Role:       trust.Broker,
		Migrations: migrations,
		Expiring:   []string{invite.Table, "requests", "letters", "episodes", "events", "servers", "history", "readers", "reminders", "allowances", "sign_ins", "routes", "mailboxes"},
		Lists:      b.revocationList,
	})
	if err != nil {
		return nil, err
	}
	b.node.Tidy = b.tidy
	b.desk = &invite.Desk{DB: b.node.DB, Now: b.node.Now, Admit: b.admit}

	server := b.node.Server
	server.HandleItems(stanzas.StateTrust, b.serveTrust)
	peer.HandleCall(server, b.enrol)
	peer.HandleCall(server, b.announce)
	peer.HandleCall(server, b.rotate)
	peer.HandleCall(server, b.listDeposits)
	peer.HandleCall(server, b.postRequest)
	peer.HandleCall(server, b.fetchRequest)
	peer.HandleCall(server, b.addRoute)
	peer.HandleCall(server, b.deliver)
	peer.HandleCall(server, b.postReply)
	peer.HandleCall(server, b.collect)
	peer.HandleCall(server, b.listAnnounced)
	peer.HandleCall(server, b.join)
	peer.HandleCall(server, b.findResponders)
	peer.HandleCall(server, b.postEvent)
	peer.HandleCall(server, b.fetchEvents)
	peer.HandleCall(server, b.listEpisodes)
	peer.HandleCall(server, b.postClaim)
	server.Handle(stanzas.StateData, b.relay)
	server.UrgentReads = b.areClaimed
	b.node.Listen(node.Listener{Changed: b.relayHint})
	return b, nil
}

// Start attaches the broker to its XMPP server and returns. The broker then
// serves, and reconnects when it must, until [Broker.Close].
func (b *Broker) Start(ctx context.Context) error {
	// Without a fresh list every member would refuse every other: say so now.
	own, err := b.node.Verifier.Serial(b.node.Signer.Certificate)
	if err == nil {
		err = b.node.Verifier.CheckRevocation(ctx, own)
	}
	if err != nil {
		return fmt.Errorf("checking the broker's certificate against revocation_lists: %w", err)
	}
	if err := b.checkRoots(ctx); err != nil {
		return err
	}
	if err := b.recogniseMembers(ctx); err != nil {
		return err
	}
	if err := b.connect(ctx); err != nil {
		return err
	}
	b.node.Go(b.keepSavingTally)
	if b.nudger != nil {
		b.node.Go(b.keepNudging)
	}
	if b.nodes == nil {
		return nil
	}
	return b.startEvents(ctx)
}

// Close stops the broker.
func (b *Broker) Close() error { return b.node.Close() }
