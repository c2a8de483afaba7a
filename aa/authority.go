// Package aa is the attribute authority: what a bank, a university or a
// hospital runs beside its data. It answers a relying party's read only under a
// live grant from the person's wallet, takes each value from its source at that
// moment, and writes the audit entry before the answer leaves.
//
// Call [LoadConfig], [Open] and [Authority.Start]. People enrol through
// [Authority.EnrolmentPage], or with a link from [Authority.Invite]. Those who
// have been given a role sign in at [Authority.Portal]. To serve data of your own,
// implement [Source] and set [Config.Data].
package aa

import (
	"context"
	"embed"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"time"

	"github.com/ofelia-federation/ofelia/aa/internal/sources"
	"github.com/ofelia-federation/ofelia/aa/source"
	"github.com/ofelia-federation/ofelia/config"
	"github.com/ofelia-federation/ofelia/internal/feed"
	"github.com/ofelia-federation/ofelia/internal/invite"
	"github.com/ofelia-federation/ofelia/internal/ladder"
	"github.com/ofelia-federation/ofelia/internal/limit"
	"github.com/ofelia-federation/ofelia/internal/node"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/signin"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/internal/xacml"
	"github.com/ofelia-federation/ofelia/stanzas"
)

//go:embed migrations/*.sql
var migrations embed.FS

// A Source is where an authority's values come from.
type Source = source.Source

// Config is an authority's configuration.
type Config struct {
	// Broker is the address that revocation lists and events come through.
	Broker string `toml:"broker"`
	// Policies are XACML 3.0 files: the operator's policy, and any that it refers
	// to. With them, an attribute is read only when the decision is Permit.
	Policies []string `toml:"policies,omitempty"`
	// Zone is the IANA time zone that ages and the policy go by; empty means UTC.
	Zone string `toml:"zone,omitempty"`
	// Portal adds [Authority.Portal] to [Authority.Pages].
	Portal bool `toml:"portal,omitempty"`
	config.Node
	// Class is the certificate that relying parties see in place of the
	// authority's own. It decides which attributes are offered.
	Class  config.KeyPair `toml:"class"`
	Source source.Config  `toml:"source"`
	// Sources take the place of Source when there are several.
	Sources []source.Config `toml:"sources,omitempty"`
	// IdentityCard is set if people must show their identity cards to enrol.
	IdentityCard *IdentityCard `toml:"identity_card,omitempty"`
	// Ladders add less precise forms of the operator's own attributes.
	Ladders []Ladder `toml:"ladders,omitempty"`
	// Web and SignIn are set for an authority that serves [Authority.Pages].
	Web    *config.Web    `toml:"web,omitempty"`
	SignIn *config.SignIn `toml:"sign_in,omitempty"`
	// Data is a source written in Go. With it, Source names no kind of its own.
	Data Source `toml:"-"`
}

// LoadConfig reads a configuration from a TOML file.
func LoadConfig(path string) (Config, error) {
	var cfg Config
	err := node.LoadConfig(path, &cfg, &cfg.Node)
	return cfg, err
}

// An Authority is an attribute authority. It is safe for concurrent use.
type Authority struct {
	held
	node        *node.Node
	desk        *invite.Desk
	class       trust.Class
	classSigner seal.Signer
	broker      peer.Service
	events      node.EventSettings
	ladders     *ladder.Set
	// policy is nil unless the operator has one.
	policy *xacml.Policy
	zone   *time.Location
	// cards is nil unless enrolling needs an identity card.
	cards *cardRule
	// feed is nil unless the authority holds credentials.
	feed *feed.Feed
	// carried says that the authority is a wallet's own.
	carried bool
	watches watches
	commits commits
	// openings counts the episodes that each source opens.
	openings *limit.Rate
	site     signin.Settings
	// hasPortal says that the site includes the portal.
	hasPortal bool
	// sources open on first use, so that the audit log can be read without them.
	sources *sources.Set
}

// Open loads the authority's keys and opens its database. That is enough for
// [Authority.Invite] and [Authority.Audit], also while another process is serving.
func Open(ctx context.Context, cfg Config) (*Authority, error) {
	if wallet, ok := cfg.Data.(node.Carrier); ok {
		return openCarried(ctx, wallet.Device(), cfg.Data)
	}
	n, err := node.Open(ctx, cfg.Node, nodeOptions(cfg.Broker))
	if err != nil {
		return nil, err
	}
	a := &Authority{held: node.Hold(n), node: n, broker: peer.Service{Address: cfg.Broker, Role: trust.Broker}}
	if err := errors.Join(a.loadEvents(cfg), a.loadRules(cfg), a.loadSources(cfg), a.loadCardRule(cfg)); err != nil {
		return nil, errors.Join(err, n.Close())
	}
	if err := a.loadClass(cfg); err != nil {
		return nil, errors.Join(fmt.Errorf("class: %w", err), n.Close())
	}
	a.site, a.hasPortal = signin.Settings{Web: cfg.Web, SignIn: cfg.SignIn, Dir: cfg.Dir}, cfg.Portal
	a.desk = &invite.Desk{DB: n.DB, Now: n.Now, Admit: a.admit}

	a.openings = limit.NewRate(n.Limits.EpisodesPerDay, 24*time.Hour, n.Limits.EpisodesPerDay, n.Now)

	peer.HandleCall(n.Server, a.enrol)
	peer.HandleCall(n.Server, a.listHoldings)
	peer.HandleCall(n.Server, a.unenrol)
	peer.HandleCall(n.Server, a.rotate)
	peer.HandleCall(n.Server, a.vouch)
	peer.HandleCall(n.Server, a.setCredential)
	peer.HandleCall(n.Server, a.syncEpisode)
	peer.HandleCall(n.Server, a.claim)
	a.serveGrants()
	return a, nil
}

func nodeOptions(broker string) node.Options {
	return node.Options{Role: trust.Authority, Migrations: migrations, Expiring: []string{invite.Table, "nonces", "pages", "visits", "episodes", "evidence"}, Broker: broker}
}

// serveGrants answers what every authority does, a wallet's own included.
func (a *Authority) serveGrants() {
	a.node.Tidy = a.tidy
	a.commits.Run, a.commits.Patience = a.commitAll, commitPatience
	server := a.node.Server
	peer.HandleCall(server, a.acceptGrant)
	peer.HandleCall(server, a.revoke)
	peer.HandleCall(server, a.readOwn)
	peer.HandleCall(server, a.readLog)
	server.Handle(stanzas.StateData, a.readAll)
}

func (a *Authority) loadRules(cfg Config) (err error) {
	if a.ladders, err = loadLadders(cfg); err != nil {
		return err
	}
	if a.zone, err = time.LoadLocation(cfg.Zone); err != nil {
		return err
	}
	a.policy, err = loadPolicy(cfg)
	return err
}

func (a *Authority) loadSources(cfg Config) (err error) {
	one, all := cfg.Source, cfg.Sources
	if cfg.Data != nil {
		one = source.Config{Data: cfg.Data, Attributes: one.Attributes, TimeoutSeconds: one.TimeoutSeconds, MaxReads: one.MaxReads}
	}
	if len(all) == 0 {
		all = []source.Config{one}
	} else if !reflect.ValueOf(one).IsZero() {
		return errors.New("both [source] and [[sources]] are set: write the [source] table as another [[sources]]")
	}
	a.sources, err = sources.New(all, sources.Options{
		Dir: cfg.Dir, Log: a.node.Log, From: a.ladders.From, Reserve: cfg.Events != nil,
		Failed: a.node.Metrics.Counter("source_failures_total", "Calls of a data source that failed or ran out of time."),
	})
	return err
}

func (a *Authority) loadEvents(cfg Config) (err error) {
	if a.events, err = node.LoadEventSettings(cfg.Node); err != nil || cfg.Events == nil {
		return err
	}
	if !slices.Contains(a.node.Roles, trust.EventFollower) && !slices.Contains(a.node.Roles, trust.EventSource) {
		return fmt.Errorf("to hold credentials the certificate needs the role %s; have one issued, or remove the events section", trust.EventFollower)
	}
	a.feed = a.newFeed()
	a.node.Metrics.Gauge("event_queue_depth", "Events that are yet to be acted on.", func() float64 { return float64(a.feed.Backlog()) })
	return nil
}

func (a *Authority) loadClass(cfg Config) error {
	var err error
	if a.classSigner, _, err = a.node.LoadKeyPair(cfg.Node, cfg.Class); err != nil {
		return err
	}
	if a.class, err = trust.ClassOf(a.classSigner.Certificate); err != nil {
		return fmt.Errorf("%s is not a class certificate", cfg.Class.Certificate)
	}
	if string(a.classSigner.Certificate.RawSubjectPublicKeyInfo) == string(a.node.Signer.Certificate.RawSubjectPublicKeyInfo) {
		return errors.New("it has the same key as the member certificate, which would name the authority; issue it on a key of its own")
	}
	return nil
}

// Start opens the sources, attaches the authority to its XMPP server and
// returns. The authority then serves, and reconnects when it must, until
// [Authority.Close].
func (a *Authority) Start(ctx context.Context) error {
	if err := a.sources.Open(ctx); err != nil {
		return err
	}
	if err := a.node.Connect(ctx); err != nil {
		return err
	}
	a.node.Go(a.keepCheckpointing)
	if a.feed != nil {
		a.node.Go(a.feed.Run)
		a.node.Go(a.keepReviewing)
		// The feed logs a failure and tries again; until then, claims are unavailable.
		_ = a.awaitEvents(ctx)
	}
	return nil
}

// Close stops the authority, and closes the sources that it opened.
func (a *Authority) Close() error { return errors.Join(a.node.Close(), a.sources.Close()) }
