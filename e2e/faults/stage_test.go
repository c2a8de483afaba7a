package faults

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"github.com/ofelia-federation/ofelia/config"
	"github.com/ofelia-federation/ofelia/e2e/internal/proc"
	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/internal/xmppserver"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

const (
	passphrase = "a test's passphrase"
	// Each person's value of both is her own name.
	grantedAttribute, wokenAttribute = "edu.field", "health.allergies"
)

// A victim is a process that can be killed, and started again.
type victim interface {
	Kill()
	Start(context.Context) error
}

// A stage is a federation in which everything is a process of its own.
type stage struct {
	database *testenv.MariaDBServer
	xmpp     *xmppServer
	stanzas  *stanzaProxy
	bosh     *boshProxy

	broker, university, hospital *proc.Process
	shop, medic, dispatch        *proc.Process
	medicAddress                 string
	// Each has one person after another: students, and patients.
	students, patients []*phone
}

// newStage makes a federation whose authorities know so many people.
func newStage(t *testing.T, people int) *stage {
	s := &stage{database: testenv.StartMariaDB(t)}
	f := testfed.New(t, testfed.Options{Server: xmppserver.Prosody, Emergency: true, Configure: func(name string, cfg *config.Node) {
		switch name {
		case "broker", "university", "hospital", "shop": // the ambulance and dispatch stay on SQLite
			cfg.Database.Path, cfg.Database.DSN, cfg.Database.TablePrefix = "", s.database.DSN, name+"_"
		}
	}})
	f.Close() // which leaves the server running
	s.xmpp = &xmppServer{f.XMPP}
	t.Cleanup(func() { s.xmpp.Kill() })
	s.stanzas, s.bosh = newStanzaProxy(t, f.XMPP.ComponentAddr), newBOSHProxy(t, f.XMPP.BOSHURL)
	f.BrokerConfig.Wallets.BOSH = s.bosh.url
	for _, node := range []*config.Node{
		&f.BrokerConfig.Node, &f.University.Config.Node, &f.Hospital.Config.Node,
		&f.Shop.Config.Node, &f.Medic.Config.Node, &f.Dispatch.EventsConfig.Node,
	} {
		node.XMPP.Component = s.stanzas.address
	}

	records := make(testfed.Records)
	for n := range people {
		records[personName(n)] = map[string]any{grantedAttribute: personName(n), wokenAttribute: []string{personName(n)}}
	}
	s.broker = proc.Broker(t, f.BrokerConfig)
	s.university, s.hospital = proc.Authority(t, f.University.Config, records), proc.Authority(t, f.Hospital.Config, records)
	s.shop, s.medic = proc.Party(t, f.Shop.Config), proc.Party(t, f.Medic.Config)
	s.dispatch, s.medicAddress = proc.Events(t, f.Dispatch.EventsConfig), f.Medic.Address
	s.students, s.patients = []*phone{newPhone(t), newPhone(t)}, []*phone{newPhone(t)}
	return s
}

func personName(n int) string { return fmt.Sprintf("person-%d", n) }

// An xmppServer comes back on the same ports, with the same data.
type xmppServer struct{ *xmppserver.Server }

func (x *xmppServer) Start(ctx context.Context) error {
	server, err := xmppserver.Start(ctx, x.Config())
	if err == nil {
		x.Server = server
	}
	return err
}

// A phone is a process that runs one person's wallet after another.
type phone struct {
	process *proc.Process
	dir     string
	// handover keeps a fault's restart from opening a wallet that is being moved.
	handover sync.Mutex
}

func newPhone(t *testing.T) *phone {
	p := &phone{dir: filepath.Join(t.TempDir(), "wallet")}
	if err := testfed.SeedLightWallet(p.dir, passphrase); err != nil {
		t.Fatal(err)
	}
	p.process = proc.Wallet(t, walletsim.Config{Dir: p.dir, Passphrase: passphrase}, false)
	return p
}

func (p *phone) Kill() { p.process.Kill() }

func (p *phone) Start(ctx context.Context) error {
	p.handover.Lock()
	defer p.handover.Unlock()
	return p.process.Start(ctx)
}

// retire moves a person's wallet aside, says where to, and starts an empty one.
func (p *phone) retire(ctx context.Context, person string) (dir string, err error) {
	p.handover.Lock()
	defer p.handover.Unlock()
	p.Kill()
	dir = filepath.Join(filepath.Dir(p.dir), person)
	if err := os.Rename(p.dir, dir); err != nil {
		return "", err
	}
	if err := testfed.SeedLightWallet(p.dir, passphrase); err != nil {
		return "", err
	}
	return dir, p.process.Start(ctx)
}
