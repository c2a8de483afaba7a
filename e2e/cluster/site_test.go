package cluster

import (
	"context"
	"errors"
	"maps"
	"os"
	"sync"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/aa"
	"github.com/ofelia-federation/ofelia/broker"
	"github.com/ofelia-federation/ofelia/config"
	"github.com/ofelia-federation/ofelia/e2e/internal/proc"
	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/internal/xmppserver"
)

func TestMain(m *testing.M) {
	proc.Main()
	os.Exit(m.Run())
}

// Each authority's replica gives its side's name as this attribute, or among the
// allergies, which shows who has answered.
const servedBy, allergies = "edu.field", "health.allergies"

// A side is one ejabberd node, and the replicas attached to it. A node prefers
// its own connections, so work crosses over only when a side has lost something.
type side struct {
	name                         string
	node                         *xmppserver.ClusterNode
	broker, university, hospital *proc.Process
	shop, medic                  *testfed.Party
}

// A site is a federation on a cluster. Whatever has no replica is on side two.
// The federation's own broker, university and hospital are open but not serving:
// they invite, and read the audit logs.
type site struct {
	*testfed.Federation
	one, two *side
	dsn      string
	// lifeline is how side one's university reaches the database.
	lifeline *lifeline

	t   *testing.T
	ctx context.Context
}

func startSite(t *testing.T) *site {
	t.Helper()
	// The deadline only ever ends a test that is going to fail.
	ctx, cancel := context.WithTimeout(t.Context(), 5*time.Minute)
	t.Cleanup(cancel)
	s := &site{one: &side{name: "one"}, two: &side{name: "two"}, dsn: testenv.MariaDB(t), t: t, ctx: ctx}
	s.lifeline = newLifeline(t, s.dsn)
	s.Federation = testfed.New(t, testfed.Options{
		Emergency: true, DSN: s.dsn, Serve: s.startCluster,
		Configure: func(name string, cfg *config.Node) {
			if name == "shop" || name == "medic" {
				s.two.attach(cfg)
			}
		},
	})
	check(t, errors.Join(s.University.Close(), s.Hospital.Close(), s.Broker.Close()))
	// On fresh tables, the replicas of each race to migrate.
	s.University.Config.Database.TablePrefix, s.Hospital.Config.Database.TablePrefix = "uni_", "hosp_"
	s.onBothSides(s.startBroker)
	s.onBothSides(s.startAuthorities)

	s.Broker = must(broker.Open(ctx, s.BrokerConfig))(t)
	s.University.Authority, s.Hospital.Authority = must(aa.Open(ctx, s.University.Config))(t), must(aa.Open(ctx, s.Hospital.Config))(t)
	t.Cleanup(func() { check(t, errors.Join(s.University.Close(), s.Hospital.Close(), s.Broker.Close())) })

	s.two.shop, s.two.medic, s.one.shop, s.one.medic = s.Shop, s.Medic.Party, s.NewParty("shop"), s.NewParty("medic")
	for _, party := range []*testfed.Party{s.one.shop, s.one.medic} {
		s.one.attach(&party.Config.Node)
		check(t, s.StartParty(ctx, party))
	}
	return s
}

func (s *site) startCluster(cfg xmppserver.Config) (*xmppserver.Server, error) {
	for address, secret := range maps.Clone(cfg.Components) {
		cfg.Components["one."+address], cfg.Components["two."+address] = secret, secret
	}
	cluster := testenv.Cluster(s.t, cfg)
	s.one.node, s.two.node = cluster[0], cluster[1]
	return &s.two.node.Server, nil
}

func (d *side) attach(cfg *config.Node) {
	cfg.XMPP.Replica, cfg.XMPP.Component = d.name+"."+cfg.XMPP.Address, d.node.ComponentAddr
}

func (s *site) startBroker(d *side) {
	cfg := s.BrokerConfig
	d.attach(&cfg.Node)
	d.broker = proc.Broker(s.t, cfg)
}

func (s *site) startAuthorities(d *side) {
	university, hospital := s.University.Config, s.Hospital.Config
	d.attach(&university.Node)
	d.attach(&hospital.Node)
	if d == s.one {
		university.Database.DSN = s.lifeline.dsn
	}
	d.university = proc.Authority(s.t, university, testfed.Records{"student": {"edu.student": true, servedBy: d.name}, "other": {"edu.student": false, servedBy: d.name}})
	d.hospital = proc.Authority(s.t, hospital, testfed.Records{"patient": {
		"patient_id": testfed.PatientID, allergies: []string{d.name}, "health.medications": []string{"warfarin"},
	}})
}

func (s *site) sides() []*side { return []*side{s.one, s.two} }

func (s *site) onBothSides(start func(*side)) {
	var starting sync.WaitGroup
	for _, d := range s.sides() {
		starting.Go(func() { start(d) })
	}
	if starting.Wait(); s.t.Failed() {
		s.t.FailNow()
	}
}

// run runs a subtest, whose site fails that subtest.
func (s *site) run(name string, test func(*site)) {
	s.t.Run(name, func(t *testing.T) {
		inner := *s
		inner.t = t
		test(&inner)
	})
}

// must is called as must(f())(t), and returns f's result or ends the test.
func must[T any](v T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		check(t, err)
		return v
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func (s *site) equal(what string, got, want any) {
	s.t.Helper()
	if got != want {
		s.t.Errorf("%s: got %v, want %v", what, got, want)
	}
}
