package demo

import (
	"cmp"
	"context"
	"crypto/rand"
	"embed"
	"encoding/base64"
	"fmt"
	"io/fs"
	"os"
	"time"

	"github.com/ofelia-federation/ofelia/aa"
	"github.com/ofelia-federation/ofelia/broker"
	"github.com/ofelia-federation/ofelia/config"
	"github.com/ofelia-federation/ofelia/events"
	"github.com/ofelia-federation/ofelia/internal/atomicfile"
	"github.com/ofelia-federation/ofelia/internal/federation"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/internal/xmppserver"
	"github.com/ofelia-federation/ofelia/rp"
)

//go:embed data
var data embed.FS

// provision starts the XMPP server, and writes whatever the directory lacks.
func (d *Demo) provision(ctx context.Context) error {
	f, err := d.federation()
	if err != nil {
		return err
	}
	secrets, err := d.secrets()
	if err != nil {
		return err
	}
	server, err := d.startXMPP(ctx, secrets)
	if err != nil {
		return err
	}
	for _, m := range members {
		if d.has(m.configFile()) {
			continue
		}
		if err := d.admit(f, m, server, secrets[m.name]); err != nil {
			return fmt.Errorf("making %s: %w", m.configFile(), err)
		}
	}
	if err := d.makePatientKey(); err != nil {
		return err
	}
	return fs.WalkDir(data, dataDir, d.seed)
}

// makePatientKey writes the key that event sources and health authorities share.
func (d *Demo) makePatientKey() error {
	if d.has(patientKeyFile) {
		return nil
	}
	key := seal.NewSecret()
	return atomicfile.Write(d.path(patientKeyFile), []byte(base64.StdEncoding.EncodeToString(key[:])+"\n"), 0o600)
}

func (d *Demo) federation() (*federation.Federation, error) {
	if !d.settings.saved {
		return federation.Create(d.Dir, "OFELIA Demo Federation", time.Now)
	}
	f, err := federation.Open(d.Dir, time.Now)
	if err != nil {
		return nil, err
	}
	// The revocation list may have gone stale since the last run.
	_, err = f.Revoke(trust.RevocationListLifetime)
	return f, err
}

// secrets returns what each member attaches with, by its name.
func (d *Demo) secrets() (map[string]string, error) {
	secrets := make(map[string]string)
	for _, m := range members {
		secrets[m.name] = rand.Text()
		if d.has(m.configFile()) {
			node, err := d.loadNode(m)
			if err != nil {
				return nil, err
			}
			secrets[m.name] = node.XMPP.Secret
		}
	}
	return secrets, nil
}

func (d *Demo) startXMPP(ctx context.Context, secrets map[string]string) (*xmppserver.Server, error) {
	cfg := xmppserver.Config{
		Kind: d.settings.XMPP, Dir: d.path(xmppDir), Domain: domain, PubSubOwner: d.address(brokerMember),
		Components: make(map[string]string), Accounts: make(map[string]string),
		ComponentPort: d.settings.ComponentPort, BOSHPort: d.settings.BOSHPort,
	}
	for _, m := range members {
		if d.overBOSH(m) {
			cfg.Accounts[d.address(m)] = secrets[m.name]
		} else {
			cfg.Components[d.address(m)] = secrets[m.name]
		}
	}
	server, err := xmppserver.Start(ctx, cfg)
	if err != nil {
		return nil, err
	}
	d.onClose(server.Close)
	d.pubSub = server.PubSub
	d.settings.ComponentPort, d.settings.BOSHPort = server.Config().ComponentPort, server.Config().BOSHPort
	return server, nil
}

// admit certifies a member and writes its configuration.
func (d *Demo) admit(f *federation.Federation, m member, server *xmppserver.Server, secret string) error {
	certified := trust.Member{Address: d.address(m), Name: m.title, Roles: m.roles(), ServiceType: m.serviceType, Assurance: cmp.Or(m.assurance, "high")}
	files, err := f.AddMember(m.name, certified, m.class)
	if err != nil {
		return err
	}
	node := files.Node
	node.XMPP.Secret = secret
	if d.overBOSH(m) {
		node.XMPP.BOSH = server.BOSHURL
	} else {
		node.XMPP.Component = server.ComponentAddr
	}
	if d.settings.DSN != "" {
		node.Database.Path, node.Database.DSN, node.Database.TablePrefix = "", d.settings.DSN, d.settings.TablePrefix+m.name+"_"
	}
	if m.eventRole != "" {
		node.Events = &config.Events{PatientKey: patientKeyFile}
	}

	var cfg any
	switch m.role {
	case trust.Broker:
		node.Events = &config.Events{Service: server.PubSub}
		cfg = broker.Config{
			Node: node, RevocationLists: []string{federation.RevocationListFile},
			Wallets: broker.Wallets{BOSH: server.BOSHURL, Domain: domain},
		}
	case trust.Authority:
		cfg = aa.Config{Node: node, Broker: d.address(brokerMember), Class: files.Class, Source: m.source}
	case trust.EventSource:
		cfg = events.Config{Node: node, Broker: d.address(brokerMember)}
	default:
		cfg = rp.Config{Node: node, Broker: d.address(brokerMember), Policy: m.policy}
	}
	return d.writeTOML(m.configFile(), m.title+", a fictional member of the demo. Paths start at this file's directory.", cfg)
}

// seed copies out one of the built-in data files, unless it is there already.
func (d *Demo) seed(name string, entry fs.DirEntry, err error) error {
	if err != nil || d.has(name) {
		return err
	}
	if entry.IsDir() {
		return os.Mkdir(d.path(name), 0o700)
	}
	content, err := data.ReadFile(name)
	if err != nil {
		return err
	}
	return atomicfile.Write(d.path(name), content, 0o600)
}
