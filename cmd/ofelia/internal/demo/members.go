package demo

import (
	"context"
	"fmt"

	"github.com/ofelia-federation/ofelia/aa"
	"github.com/ofelia-federation/ofelia/aa/source"
	"github.com/ofelia-federation/ofelia/aa/source/csv"
	"github.com/ofelia-federation/ofelia/aa/source/fhir"
	"github.com/ofelia-federation/ofelia/broker"
	"github.com/ofelia-federation/ofelia/config"
	"github.com/ofelia-federation/ofelia/events"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/rp"
)

const (
	domain         = "ofelia.localhost"
	universityFile = dataDir + "/university.csv"
	// patientNumbers is the system of the identifier that both health records hold.
	patientNumbers = "https://health.example/patient-number"
)

// A member is one fictional organisation.
type member struct {
	// name gives its address, its directory and its configuration file.
	name        string
	title       string
	role        trust.Role
	serviceType string
	// assurance is what its certificate says, if less than high.
	assurance string
	// eventRole is set for a member that publishes or follows health events.
	eventRole trust.Role
	// class and source are an authority's.
	class  *trust.Class
	source source.Config
	// policy is a relying party's.
	policy rp.Policy
	// idle is for a member that is left to the shell. It attaches over BOSH,
	// where several commands can be online at once.
	idle bool
}

var (
	brokerMember = member{name: "broker", title: "Waypost", role: trust.Broker}

	universityMember = member{
		name: "university", title: "Quillhaven Polytechnic", role: trust.Authority,
		class: &trust.Class{Name: "university", Vouches: []string{
			"edu.*", "name", "given_name", "family_name", "birthdate", "birth_year", "age_over_*", "address", "address.*",
		}},
		source: source.Config{CSV: &csv.Config{Path: universityFile}},
	}
	bankMember = member{
		name: "bank", title: "Marrowgate Savings", role: trust.Authority,
		class:  &trust.Class{Name: "bank", Vouches: []string{"bank.*"}},
		source: source.Config{CSV: &csv.Config{Path: dataDir + "/bank.csv"}},
	}
	wineMember = member{name: "wineshop", title: "Corkwood Cellars", role: trust.RelyingParty, serviceType: "shop", assurance: "low", policy: winePolicy}

	courierMember = member{name: "courier", title: "Swiftwheel Couriers", role: trust.RelyingParty, serviceType: "employer", assurance: "substantial"}

	hospitalMember = healthAuthority("hospital", "Saltmarsh Infirmary")
	clinicMember   = healthAuthority("clinic", "Wrenfield Surgery")
	recordHolders  = []member{hospitalMember, clinicMember}

	dispatchMember = member{name: "dispatch", title: "County Dispatch", role: trust.EventSource, eventRole: trust.EventSource, serviceType: "dispatch", idle: true}
	medicMember    = member{name: "medic", title: "Ambulance 7", role: trust.RelyingParty, eventRole: trust.EventSource, serviceType: "ambulance", idle: true}
	wardMember     = member{name: "ward", title: "Eastmere Trauma Ward", role: trust.RelyingParty, eventRole: trust.EventSource, serviceType: "hospital", idle: true}
)

// members start in this order. One that a directory lacks is added at the next start.
var members = []member{
	brokerMember, universityMember, bankMember,
	{name: "bookstore", title: "Foxglove Books", role: trust.RelyingParty, serviceType: "shop", assurance: "substantial"},
	{name: "cli", title: "Tern Cycles", role: trust.RelyingParty, serviceType: "shop", assurance: "substantial", idle: true},
	{name: "cli2", title: "Juniper Records", role: trust.RelyingParty, serviceType: "shop", assurance: "substantial", idle: true},
	{name: "library", title: "Eastmere Library", role: trust.Authority, class: &trust.Class{Name: "library", Vouches: []string{"library.*"}}, idle: true},
	hospitalMember, clinicMember, dispatchMember, medicMember, wardMember, wineMember, courierMember,
}

func healthAuthority(name, title string) member {
	return member{
		name: name, title: title, role: trust.Authority, eventRole: trust.EventFollower,
		class:  &trust.Class{Name: "healthcare", Vouches: []string{"health.*", "name", "given_name", "family_name", "birthdate", "gender"}},
		source: source.Config{FHIR: &fhir.Config{Path: dataDir + "/" + name, IdentifierSystem: patientNumbers}},
	}
}

func (m member) roles() []trust.Role {
	if m.eventRole == "" || m.eventRole == m.role {
		return []trust.Role{m.role}
	}
	return []trust.Role{m.role, m.eventRole}
}

func (m member) configFile() string { return m.name + ".toml" }

func (d *Demo) overBOSH(m member) bool { return m.idle || d.settings.Attach == BOSH }

func (d *Demo) address(m member) string {
	if d.overBOSH(m) {
		return m.name + "@" + domain
	}
	return m.name + "." + domain
}

// loadNode returns the part of a member's configuration that all roles share.
func (d *Demo) loadNode(m member) (config.Node, error) {
	switch path := d.path(m.configFile()); m.role {
	case trust.Broker:
		cfg, err := broker.LoadConfig(path)
		return cfg.Node, err
	case trust.Authority:
		cfg, err := aa.LoadConfig(path)
		return cfg.Node, err
	case trust.EventSource:
		cfg, err := events.LoadConfig(path)
		return cfg.Node, err
	default:
		cfg, err := rp.LoadConfig(path)
		return cfg.Node, err
	}
}

// startMember runs a member from its file, as its own command would.
func (d *Demo) startMember(ctx context.Context, m member) error {
	switch {
	case m.idle:
		return nil
	case m.role == trust.Broker:
		return d.startBroker(ctx, m)
	case m.role == trust.Authority:
		return d.startAuthority(ctx, m)
	}
	return d.startParty(ctx, m)
}

func (d *Demo) startBroker(ctx context.Context, m member) error {
	cfg, err := broker.LoadConfig(d.path(m.configFile()))
	if err != nil {
		return err
	}
	if cfg.Events == nil {
		return fmt.Errorf("the broker carries no events; add an [events] section with service = %q", d.pubSub)
	}
	if d.textsPhone = cfg.Nudges == nil; d.textsPhone {
		cfg.Nudges = d.nudges()
	}
	d.wire = &wire{names: make(map[string]string)}
	for _, peer := range members {
		d.wire.names[d.address(peer)] = peer.name
	}
	cfg.Logger, cfg.XMPP.Tap = d.log.With("member", m.name), d.wire.tap
	cfg.Web, cfg.SignIn = d.site(m)
	if d.broker, err = broker.Open(ctx, cfg); err != nil {
		return err
	}
	d.onClose(d.broker.Close)
	return d.broker.Start(ctx)
}

func (d *Demo) startAuthority(ctx context.Context, m member) error {
	cfg, err := aa.LoadConfig(d.path(m.configFile()))
	if err != nil {
		return err
	}
	cfg.Logger = d.log.With("member", m.name)
	cfg.Web, cfg.SignIn = d.site(m)
	authority, err := aa.Open(ctx, cfg)
	if err != nil {
		return err
	}
	d.authorities[m.name] = authority
	d.onClose(authority.Close)
	return authority.Start(ctx)
}

func (d *Demo) openParty(ctx context.Context, m member) (*rp.Party, error) {
	cfg, err := rp.LoadConfig(d.path(m.configFile()))
	if err != nil {
		return nil, err
	}
	cfg.Logger = d.log.With("member", m.name)
	return rp.Open(ctx, cfg)
}

func (d *Demo) startParty(ctx context.Context, m member) error {
	party, err := d.openParty(ctx, m)
	if err != nil {
		return err
	}
	d.parties[m.name] = party
	d.onClose(party.Close)
	return nil
}
