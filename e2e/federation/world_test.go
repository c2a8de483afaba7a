package federation

import (
	"bytes"
	"context"
	"encoding/base64"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/aa"
	"github.com/ofelia-federation/ofelia/broker"
	"github.com/ofelia-federation/ofelia/config"
	ca "github.com/ofelia-federation/ofelia/internal/federation"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/internal/xmppserver"
	"github.com/ofelia-federation/ofelia/rp"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

// Each side has a server and a root. An address says which server its member is on.
const (
	north, south = "north.localhost", "south.localhost"

	// A broker's wallets live on the other server, and so does the northern one's PubSub service.
	northBroker, southBroker = "broker." + north, "broker." + south
	university, bank, shop   = "university." + south, "bank." + north, "shop." + south
	hospital, clinic         = "hospital." + south, "clinic." + north
	dispatch, medic, ward    = "dispatch." + north, "medic." + south, "ward." + north
)

type member struct {
	root    string
	roles   []trust.Role
	service string
	class   *trust.Class
}

var (
	authority = []trust.Role{trust.Authority}
	holder    = []trust.Role{trust.Authority, trust.EventFollower}
	crew      = []trust.Role{trust.RelyingParty, trust.EventSource}
	health    = &trust.Class{Name: "healthcare", Vouches: []string{"health.*"}}

	members = map[string]member{
		northBroker: {root: north, roles: []trust.Role{trust.Broker}},
		southBroker: {root: south, roles: []trust.Role{trust.Broker}},
		university:  {root: north, roles: authority, class: &trust.Class{Name: "academy", Vouches: []string{"edu.*"}}},
		bank:        {root: south, roles: authority, class: &trust.Class{Name: "lender", Vouches: []string{"bank.*"}}},
		shop:        {root: south, roles: []trust.Role{trust.RelyingParty}, service: "shop"},
		hospital:    {root: south, roles: holder, class: health},
		clinic:      {root: north, roles: holder, class: health},
		dispatch:    {root: south, roles: []trust.Role{trust.EventSource}, service: "dispatch"},
		medic:       {root: south, roles: crew, service: "ambulance"},
		ward:        {root: north, roles: crew, service: "hospital"},
	}
)

// A world is both sides, with the brokers, the university, the bank and the shop running.
type world struct {
	t       *testing.T // the whole test's, which the services last for
	ctx     context.Context
	clock   *testenv.Clock
	roots   map[string]*ca.Federation
	servers map[string]*xmppserver.Server
	files   map[string]ca.Files
	wires   map[string]*wire

	brokers     map[string]*broker.Broker
	authorities map[string]*aa.Authority
	data        map[string]*testfed.Source
	shop        *rp.Party
}

func newWorld(t *testing.T) *world {
	w := &world{
		t: t, ctx: t.Context(), clock: testenv.NewClock(time.Now()),
		roots: map[string]*ca.Federation{}, servers: map[string]*xmppserver.Server{}, files: map[string]ca.Files{}, wires: map[string]*wire{},
		brokers: map[string]*broker.Broker{}, authorities: map[string]*aa.Authority{}, data: map[string]*testfed.Source{},
	}
	secret := seal.NewID()
	for side, owner := range map[string]string{north: "", south: northBroker} {
		w.roots[side] = must(ca.Create(t.TempDir(), side, w.clock.Now))(t)
		cfg := xmppserver.Config{Kind: xmppserver.Prosody, Domain: side, Federated: true, PubSubOwner: owner, Components: map[string]string{}}
		for address := range members {
			if sideOf(address) == side {
				cfg.Components[address] = secret
			}
		}
		w.servers[side] = testenv.XMPP(t, cfg)
	}
	check(t, xmppserver.Federate(w.servers[north], w.servers[south]))
	w.certify(secret)

	w.startBroker(t, northBroker)
	w.startBroker(t, southBroker)
	w.startAuthority(t, university, northBroker)
	w.startAuthority(t, bank, southBroker)
	w.shop = w.startParty(t, shop)
	return w
}

func sideOf(address string) string {
	_, side, _ := strings.Cut(address, ".")
	return side
}

// onBothSides returns the paths of a file that each root has.
func (w *world) onBothSides(file string) []string {
	return []string{filepath.Join(w.roots[north].Dir, file), filepath.Join(w.roots[south].Dir, file)}
}

func (w *world) certify(secret string) {
	key, patientKey := seal.NewSecret(), filepath.Join(w.t.TempDir(), "patient.key")
	check(w.t, os.WriteFile(patientKey, []byte(base64.StdEncoding.EncodeToString(key[:])), 0o600))
	for address, m := range members {
		name, _, _ := strings.Cut(address, ".")
		files := must(w.roots[m.root].AddMember(name, trust.Member{Address: address, Name: "The " + name, Roles: m.roles, ServiceType: m.service}, m.class))(w.t)
		w.wires[address] = new(wire)
		node := &files.Node
		node.Trust.Roots, node.Clock, node.Logger = w.onBothSides(ca.RootFile), w.clock.Now, slog.New(slog.DiscardHandler)
		node.XMPP.Component, node.XMPP.Secret, node.XMPP.Tap = w.servers[sideOf(address)].ComponentAddr, secret, w.wires[address].tap
		switch address {
		case northBroker:
			node.Events = &config.Events{Service: w.servers[south].PubSub}
		case hospital, clinic, dispatch, medic, ward:
			node.Events = &config.Events{PatientKey: patientKey}
		}
		w.files[address], w.data[address] = files, new(testfed.Source)
	}
}

func (w *world) brokerConfig(address string) broker.Config {
	home := map[string]string{northBroker: south, southBroker: north}[address]
	return broker.Config{
		Node: w.files[address].Node, RevocationLists: w.onBothSides(ca.RevocationListFile),
		Wallets: broker.Wallets{BOSH: w.servers[home].BOSHURL, Domain: home},
	}
}

func (w *world) startBroker(t *testing.T, address string) {
	b := must(broker.Open(w.ctx, w.brokerConfig(address)))(t)
	w.t.Cleanup(func() { _ = b.Close() })
	check(t, b.Start(w.ctx))
	w.brokers[address] = b
}

func (w *world) startAuthority(t *testing.T, address, itsBroker string) {
	files := w.files[address]
	a := must(aa.Open(w.ctx, aa.Config{Node: files.Node, Class: files.Class, Broker: itsBroker, Data: w.data[address]}))(t)
	w.t.Cleanup(func() { _ = a.Close() })
	check(t, a.Start(w.ctx))
	w.authorities[address] = a
}

// startParty starts a relying party that works with both brokers.
func (w *world) startParty(t *testing.T, address string) *rp.Party {
	p := must(rp.Open(w.ctx, rp.Config{Node: w.files[address].Node, Brokers: []string{southBroker, northBroker}}))(t)
	w.t.Cleanup(func() { _ = p.Close() })
	return p
}

func (w *world) emptyWallet(t *testing.T) *walletsim.Wallet {
	cfg := walletsim.Config{Dir: t.TempDir(), Passphrase: "a test's passphrase", Clock: w.clock.Now, Logger: slog.New(slog.DiscardHandler)}
	check(t, testfed.SeedLightWallet(cfg.Dir, cfg.Passphrase))
	wallet := must(walletsim.Open(w.ctx, cfg))(t)
	t.Cleanup(func() { _ = wallet.Close() })
	return wallet
}

// A person has a wallet, and is known to the authorities by her name.
type person struct {
	*walletsim.Wallet
	phrase string
}

func (w *world) enrol(t *testing.T, name, herBroker string, authorities ...string) person {
	w.data[university].Set(name, student, true)
	w.data[university].Set(name, field, name+"'s field")
	w.data[bank].Set(name, cardholder, true)
	p := person{Wallet: w.emptyWallet(t)}
	p.phrase = must(p.Scan(w.ctx, must(w.brokers[herBroker].Invite(w.ctx))(t)))(t).RecoveryPhrase
	for _, address := range authorities {
		must(p.Scan(w.ctx, must(w.authorities[address].Invite(w.ctx, name))(t)))(t)
	}
	return p
}

// A wire keeps what one member receives, and can make it stop answering.
type wire struct {
	stalled  sync.RWMutex
	mu       sync.Mutex
	received [][]byte
}

func (w *wire) tap(sent bool, stanza []byte) {
	w.stalled.RLock()
	defer w.stalled.RUnlock()
	w.mu.Lock()
	defer w.mu.Unlock()
	if !sent {
		w.received = append(w.received, bytes.Clone(stanza))
	}
}

// count returns how many of the stanzas received have all the words.
func (w *wire) count(words ...string) (n int) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, stanza := range w.received {
		all := true
		for _, word := range words {
			all = all && bytes.Contains(stanza, []byte(word))
		}
		if all {
			n++
		}
	}
	return n
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func must[T any](v T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		check(t, err)
		return v
	}
}

func errOf[T any](_ T, err error) error { return err }

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: %v, want %v", what, got, want)
	}
}

func refused(t *testing.T, what string, err, want error, saying string) {
	t.Helper()
	if !errors.Is(err, want) || !strings.Contains(err.Error(), saying) {
		t.Errorf("%s: %v, want %v saying %q", what, err, want, saying)
	}
}
