package bench

import (
	"context"
	"crypto/rand"
	"encoding/base64"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/pelletier/go-toml/v2"

	"github.com/ofelia-federation/ofelia/aa"
	"github.com/ofelia-federation/ofelia/aa/source"
	"github.com/ofelia-federation/ofelia/aa/source/csv"
	"github.com/ofelia-federation/ofelia/broker"
	"github.com/ofelia-federation/ofelia/component"
	"github.com/ofelia-federation/ofelia/config"
	"github.com/ofelia-federation/ofelia/internal/federation"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/internal/xmppserver"
	"github.com/ofelia-federation/ofelia/rp"
)

// A role names a process, its configuration file and its address.
type role string

const (
	theBroker role = "broker"
	hospital  role = "hospital"
	bank      role = "bank"
	shop      role = "shop"
	dispatch  role = "dispatch"
	medic     role = "medic"
	wallet    role = "wallet"
	// The bare relay's three ends.
	bareParty     role = "bare-party"
	bareBroker    role = "bare-broker"
	bareAuthority role = "bare-authority"

	domain         = "ofelia.localhost"
	patientKeyFile = "patient.key"
)

func (r role) address() string { return string(r) + "." + domain }
func (r role) file() string    { return string(r) + ".toml" }

var members = map[role]trust.Member{
	theBroker: {Name: "Waypost", Roles: []trust.Role{trust.Broker}},
	hospital:  {Name: "Saltmarsh Infirmary", Roles: []trust.Role{trust.Authority, trust.EventFollower}},
	bank:      {Name: "Marrowgate Savings", Roles: []trust.Role{trust.Authority}},
	shop:      {Name: "Foxglove Books", Roles: []trust.Role{trust.RelyingParty}, ServiceType: "shop"},
	dispatch:  {Name: "County Dispatch", Roles: []trust.Role{trust.EventSource}, ServiceType: "dispatch"},
	medic:     {Name: "Ambulance 7", Roles: []trust.Role{trust.RelyingParty}, ServiceType: "ambulance"},
}

var classes = map[role]*trust.Class{
	hospital: {Name: "healthcare", Vouches: []string{"name", "birthdate", "blood_group"}},
	bank:     {Name: "bank", Vouches: []string{"bank.*"}},
}

// unlimited lets one party stand for a federation. The limits are still counted.
var unlimited = config.Limits{ReadsPerSecond: 1e8, ReadsInFlight: 100, CallsPerSecond: 1e8, DomainCallsPerSecond: 1e8, PromptsPerDay: 1e8, EpisodesPerDay: 1e8, GrantsPerWallet: 1e8}

// A stage is the federation that is measured.
type stage struct {
	Options
	dir        string
	server     *xmppserver.Server
	secret     string // every component's
	patientKey seal.Secret
	nodes      map[role]config.Node
	children   map[role]*child
	// first is the one person who enrols and grants in earnest. The rest are copies.
	first person
	// sizes are those of a sealed query and its result.
	sizes struct{ query, result int }

	party     *rp.Party
	tokens    []rp.Token
	bareParty *component.Conn
	// closers run last to first.
	closers []func() error
}

func (s *stage) setUp(ctx context.Context) error {
	s.Progress("Starting %s and the services", s.XMPP)
	s.nodes, s.children = make(map[role]config.Node), make(map[role]*child)
	s.secret, s.patientKey, s.first.subject = rand.Text(), seal.NewSecret(), seal.NewID()
	for _, step := range []func(context.Context) error{s.startServer, s.provision, s.writeRecords, s.startServices, s.enrol, s.copyPeople, s.openParties} {
		if err := step(ctx); err != nil {
			return err
		}
	}
	return nil
}

func (s *stage) startServer(ctx context.Context) (err error) {
	cfg := xmppserver.Config{Kind: s.XMPP, Dir: s.path("xmpp"), Domain: domain, PubSubOwner: theBroker.address(), Components: make(map[string]string)}
	for _, r := range []role{theBroker, hospital, bank, shop, dispatch, medic, bareParty, bareBroker, bareAuthority} {
		cfg.Components[r.address()] = s.secret
	}
	if s.server, err = xmppserver.Start(ctx, cfg); err == nil {
		s.onClose(s.server.Close)
	}
	return err
}

func (s *stage) attachment(r role) component.Config {
	return component.Config{Address: r.address(), Secret: s.secret, Component: s.server.ComponentAddr}
}

// provision certifies the members, and writes the files that the children start from.
func (s *stage) provision(context.Context) error {
	f, err := federation.Create(s.dir, "OFELIA Benchmark", time.Now)
	if err != nil {
		return err
	}
	prefix := "bench" + strings.ToLower(rand.Text()[:5]) + "_"
	for r, m := range members {
		m.Address, m.Assurance = r.address(), "high"
		files, err := f.AddMember(string(r), m, classes[r])
		if err != nil {
			return err
		}
		files.Node.XMPP, files.Node.Limits = s.attachment(r), unlimited
		if s.DSN != "" {
			files.Node.Database.Path, files.Node.Database.DSN, files.Node.Database.TablePrefix = "", s.DSN, prefix+string(r)+"_"
		}
		if err := s.write(r.file(), s.configure(r, files)); err != nil {
			return err
		}
		files.Node.Dir, files.Node.Logger = s.dir, s.Log
		s.nodes[r] = files.Node
	}
	return errors.Join(
		s.write(bareBroker.file(), s.attachment(bareBroker)), s.write(bareAuthority.file(), s.attachment(bareAuthority)),
		os.WriteFile(s.path(patientKeyFile), base64.StdEncoding.AppendEncode(nil, s.patientKey[:]), 0o600),
	)
}

func (s *stage) configure(r role, files federation.Files) any {
	node, records := files.Node, &csv.Config{Path: recordsFile(r)}
	switch r {
	case theBroker:
		node.Events = &config.Events{Service: s.server.PubSub}
		return broker.Config{Node: node, RevocationLists: []string{federation.RevocationListFile}, Wallets: broker.Wallets{BOSH: s.server.BOSHURL, Domain: domain}}
	case hospital:
		node.Events = &config.Events{PatientKey: patientKeyFile}
		records.Columns = map[string]string{"patient_id": "patient_id", "blood_group": "blood_group"}
		fallthrough
	case bank:
		return aa.Config{Node: node, Broker: theBroker.address(), Class: files.Class, Source: source.Config{CSV: records}}
	}
	return rp.Config{Node: node, Broker: theBroker.address()}
}

func (s *stage) startServices(ctx context.Context) error {
	for _, r := range []role{theBroker, hospital, bank, bareBroker, bareAuthority} {
		if err := s.start(ctx, r); err != nil {
			return err
		}
	}
	return nil
}

func (s *stage) openParty(ctx context.Context, node config.Node) (*rp.Party, error) {
	return rp.Open(ctx, rp.Config{Node: node, Broker: theBroker.address()})
}

func (s *stage) openParties(ctx context.Context) (err error) {
	if s.party, err = s.openParty(ctx, s.nodes[shop]); err != nil {
		return err
	}
	s.onClose(s.party.Close)
	if s.bareParty, err = component.Dial(ctx, s.attachment(bareParty), component.Options{Logger: s.Log}); err != nil {
		return err
	}
	s.onClose(s.bareParty.Close)
	return nil
}

func (s *stage) path(name string) string { return filepath.Join(s.dir, name) }

func (s *stage) write(name string, settings any) error {
	text, err := toml.Marshal(settings)
	if err != nil {
		return err
	}
	return os.WriteFile(s.path(name), text, 0o600)
}

func (s *stage) onClose(closer func() error) { s.closers = append(s.closers, closer) }

func (s *stage) close() (err error) {
	for _, closer := range slices.Backward(s.closers) {
		err = errors.Join(err, closer())
	}
	return err
}
