package e2e

import (
	"bytes"
	"encoding/base64"
	"os"
	"path/filepath"
	"testing"

	"github.com/ofelia-federation/ofelia/aa"
	"github.com/ofelia-federation/ofelia/config"
	"github.com/ofelia-federation/ofelia/internal/federation"
	"github.com/ofelia-federation/ofelia/internal/node"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// A rotation is an emergency with a grant, a claim and an audit export from before any key changed.
type rotation struct {
	*emergency
	token, claimed rp.Token
	export         bytes.Buffer
}

func newRotation(t *testing.T) *rotation {
	t.Helper()
	t.Parallel()
	w := startWorld(t, testfed.Options{Emergency: true})
	w.Hospital.Data.Set("patient", "name", "Oriel Thackwray")
	r := &rotation{emergency: w.protect("patient")}
	r.token = r.grant(r.wallet, "name")
	_, r.claimed = r.awake("minor")
	must(r.Hospital.ExportAudit(r.ctx, &r.export))(t)
	return r
}

// unharmed checks all that is from before, and that a new grant, revocation and episode work.
func (r *rotation) unharmed(after string) {
	r.t.Helper()
	r.t.Log("after", after)
	r.reads(r.token, "name", "Oriel Thackwray")
	r.sees("the old claim", r.Medic, r.claimed, firstAid)
	_, _, err := r.Hospital.VerifyAuditAgainst(r.ctx, bytes.NewReader(r.export.Bytes()))
	check(r.t, err)
	fresh := r.grant(r.wallet, "name")
	check(r.t, r.wallet.Revoke(r.ctx, fresh.ID))
	r.cannotRead("a revoked grant", fresh, rp.ErrRevoked)
	_, claim := r.awake("minor")
	r.sees("a new episode", r.Medic, claim, firstAid)
}

// restartAll changes the settings of each member that takes part, and restarts it.
func (r *rotation) restartAll(change func(*config.Node)) {
	r.t.Helper()
	change(&r.BrokerConfig.Node)
	r.restartBroker()
	for _, a := range []*testfed.Authority{r.Hospital, r.Clinic} {
		change(&a.Config.Node)
		r.restart(a)
	}
	change(&r.Shop.Config.Node)
	r.restartShop()
	for _, responder := range []*testfed.Responder{r.Dispatch, r.Medic} {
		change(&responder.EventsConfig.Node)
		check(r.t, responder.Events.Close())
		if responder.Party != nil {
			responder.Config.Node = responder.EventsConfig.Node
			check(r.t, responder.Close())
		}
		check(r.t, r.StartResponder(r.ctx, responder))
	}
}

func (w *world) rewrap(cfg *config.Node) {
	w.t.Helper()
	key, file := seal.NewSecret(), filepath.Join(w.t.TempDir(), "database.key")
	check(w.t, os.WriteFile(file, []byte(base64.StdEncoding.EncodeToString(key[:])), 0o600))
	check(w.t, node.Rewrap(w.ctx, *cfg, file))
	cfg.Database.Key = file
}

func TestMembersKeysRotateWithGrantsUnharmed(t *testing.T) {
	r := newRotation(t)
	old := make(map[string][]federation.Certificate)
	for _, name := range []string{"broker", "hospital", "shop", "dispatch", "medic"} {
		var err error
		_, old[name], err = r.Rekey(name)
		check(t, err)
	}
	must(r.Renew("clinic"))(t)
	r.restartAll(func(cfg *config.Node) {
		r.rewrap(cfg)
		if file := cfg.Identity.EncryptionKey; file != "" {
			check(t, os.WriteFile(cfg.Resolve(file), must(trust.KeyPEM(must(seal.NewKey().ECDSA())(t)))(t), 0o600))
		}
	})
	r.unharmed("new signing, encryption and database keys")

	revoke := func(names ...string) {
		for _, name := range names {
			for _, certificate := range old[name] {
				must(r.RevokeMember(trust.RevocationListLifetime, certificate.Serial))(t)
			}
		}
		r.Clock.Advance(2 * trust.RefreshInterval)
	}
	revoke("broker", "hospital")
	r.unharmed("revoking the old certificates of the broker and the hospital")

	// Whoever had the shop's old key may have its grants too.
	underNewKey := r.grant(r.wallet, "name")
	revoke("shop")
	r.cannotRead("a grant under a revoked certificate", r.token, stanzas.Invalid, "revoked")
	must(r.Shop.Read(r.ctx, underNewKey))(t)
}

func TestTheRootRotatesWithGrantsUnharmed(t *testing.T) {
	r := newRotation(t)
	next, fresh, err := r.Succeed(t.TempDir(), nil)
	check(t, err)
	oldRoot, newRoot := filepath.Join(r.Dir, federation.RootFile), filepath.Join(next.Dir, federation.RootFile)

	r.BrokerConfig.RevocationLists = append(r.BrokerConfig.RevocationLists, filepath.Join(next.Dir, federation.RevocationListFile))
	r.restartAll(func(cfg *config.Node) { cfg.Trust.Roots = []string{oldRoot, newRoot} })
	check(t, r.wallet.Trust(r.ctx, trust.Fingerprint(next.CA.Root)))
	for _, c := range fresh {
		if c.Holder != "othershop" {
			check(t, os.WriteFile(filepath.Join(r.Dir, c.File()), must(os.ReadFile(filepath.Join(next.Dir, c.File())))(t), 0o600))
		}
	}
	r.restartAll(func(*config.Node) {})
	r.unharmed("new certificates")

	r.restartAll(func(cfg *config.Node) { cfg.Trust = config.Trust{Roots: []string{newRoot}, Retired: []string{oldRoot}} })
	r.unharmed("retiring the old root")
	refused(t, "a member that was left behind", errOf(r.OtherShop.Ask(r.ctx, rp.Ask{Attributes: []string{field}})), stanzas.Invalid)
	var export bytes.Buffer
	must(r.Hospital.ExportAudit(r.ctx, &export))(t)
	must(aa.VerifyAuditExport(&export, r.CA.Root, next.CA.Root))(t)

	must(r.RevokeMember(trust.RevocationListLifetime, "shop"))(t)
	r.Clock.Advance(2 * trust.RefreshInterval)
	r.cannotRead("a grant that the retired root has revoked", r.token, stanzas.Invalid, "revoked")
}

func TestTheXMPPSecretsRotateWithGrantsUnharmed(t *testing.T) {
	r := newRotation(t)
	server := r.XMPP.Config()
	for address := range server.Components {
		server.Components[address] = seal.NewID()
	}
	check(t, r.XMPP.Close())
	r.XMPP = testenv.XMPP(t, server)
	r.restartAll(func(cfg *config.Node) { cfg.XMPP.Secret = server.Components[cfg.XMPP.Address] })
	testenv.Eventually(t, "the wallet to reconnect", func() bool { return r.wallet.Sync(r.ctx) == nil })
	r.unharmed("new XMPP secrets")
}
