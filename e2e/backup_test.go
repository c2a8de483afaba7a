package e2e

import (
	"path/filepath"
	"testing"

	"github.com/ofelia-federation/ofelia/aa"
	"github.com/ofelia-federation/ofelia/broker"
	"github.com/ofelia-federation/ofelia/config"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/stanzas"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

// copyDatabase copies the database of a member that is running.
func (w *world) copyDatabase(cfg config.Node) (file string) {
	w.t.Helper()
	file = filepath.Join(w.t.TempDir(), "backup.db")
	check(w.t, store.Backup(w.ctx, cfg.Resolve(cfg.Database.Path), file, w.Clock.Now()))
	return file
}

// putBack restores a stopped member's database. After sees it through cfg.
func (w *world) putBack(file string, cfg *config.Node, after func() error) {
	w.t.Helper()
	own := cfg.Database.Path
	defer func() { cfg.Database.Path = own }()
	must(store.Restore(w.ctx, cfg.Resolve(own), file, func(draft string) error {
		cfg.Database.Path = draft
		return after()
	}))(w.t)
}

func (w *world) rollBack(a *testfed.Authority, file string, keep config.Keep) {
	w.t.Helper()
	check(w.t, a.Close())
	w.putBack(file, &a.Config.Node, func() error { return errOf(aa.AfterRestore(w.ctx, a.Config, keep)) })
	check(w.t, w.StartAuthority(w.ctx, a))
	must(a.VerifyAudit(w.ctx))(w.t)
	equal(w.t, "the restore in the log", w.audited(a, aa.ActionRollBack)[0].Reason, "restored from a backup, keeping "+string(keep))
}

// asksInVain checks that a wallet can grant the shop nothing.
func (w *world) asksInVain(what string, wallet *testfed.Wallet, want error) {
	w.t.Helper()
	request := must(w.Shop.Ask(w.ctx, rp.Ask{Attributes: []string{field}}))(w.t)
	_, err := wallet.Scan(w.ctx, request.Link)
	if err == nil {
		_, err = wallet.Approve(w.ctx, request.ID, walletsim.Approval{})
	}
	refused(w.t, what, err, want)
}

func TestAnOldBackupBringsNoGrantBack(t *testing.T) {
	w := newWorld(t)
	wallet := w.enrolAt("student", w.University)
	revoked, once, live := w.grant(wallet, field), w.grantOn(walletsim.Approval{Uses: 1}, wallet, field), w.grant(wallet, field)
	backup, shops := w.copyDatabase(w.University.Config.Node), w.copyDatabase(w.Shop.Config.Node)
	w.reads(once, field, "Cartography")
	// The shop hears nothing, and so keeps its key, as a dishonest one would.
	check(t, w.Shop.Close())
	check(t, wallet.Revoke(w.ctx, revoked.ID))
	check(t, w.StartParty(w.ctx, w.Shop))
	forget := func() {
		must(w.Shop.Restored(w.ctx, live.Subject))(t) // collects the notices
		check(t, w.Shop.Close())
		w.putBack(shops, &w.Shop.Config.Node, func() error { return errOf(rp.AfterRestore(w.ctx, w.Shop.Config, config.KeepEverything)) })
		check(t, w.StartParty(w.ctx, w.Shop))
	}

	forget()
	w.rollBack(w.University, backup, config.KeepEverything)
	w.reads(revoked, field, "Cartography") // the risk that the operator took

	w.rollBack(w.University, backup, config.KeepEnrolments)
	for what, token := range map[string]rp.Token{"a revoked grant": revoked, "a spent use": once, "a live grant": live} {
		w.cannotRead(what, token, rp.ErrRevoked)
	}
	w.reads(w.grant(wallet, field), field, "Cartography")

	w.enrolAt("student", w.University)
	forget()
	w.rollBack(w.University, backup, config.KeepNothing)
	w.cannotRead("a revoked grant", revoked, rp.ErrRevoked)
	w.asksInVain("a replaced wallet", wallet, stanzas.Revoked)
	w.reads(w.grant(w.enrolAt("student", w.University), field), field, "Cartography")
}

func TestAnOldBackupWakesNoCredential(t *testing.T) {
	e := newEmergency(t)
	episode, claim := e.awake("minor")
	hospital, clinic := e.copyDatabase(e.Hospital.Config.Node), e.copyDatabase(e.Clinic.Config.Node)
	must(e.wallet.DisableEmergency(e.ctx))(t)
	e.rollBack(e.Hospital, hospital, config.KeepEnrolments)
	e.rollBack(e.Clinic, clinic, config.KeepEnrolments)

	refused(t, "the old claim", errOf(e.Medic.Read(e.ctx, claim)), rp.ErrRevoked)
	e.dormant("a withdrawn credential", e.Medic, episode)
	e.enable(func(*walletsim.EmergencyPolicy) {})
	e.dormant("the old episode, under a new credential", e.Medic, episode)
	_, claim = e.awake("minor")
	e.sees("a new episode", e.Medic, claim, firstAid)
}

func TestABrokerAndARelyingPartyAfterARestore(t *testing.T) {
	w := newWorld(t)
	wallet := w.enrolAt("student", w.University)
	token, invitation := w.grant(wallet, field), must(w.Broker.Invite(w.ctx))(t)
	brokers, shops := w.copyDatabase(w.BrokerConfig.Node), w.copyDatabase(w.Shop.Config.Node)
	rollBackBroker := func(keep config.Keep) {
		check(t, w.Broker.Close())
		w.putBack(brokers, &w.BrokerConfig.Node, func() error { return errOf(broker.AfterRestore(w.ctx, w.BrokerConfig, keep)) })
		check(t, w.StartBroker(w.ctx))
	}

	rollBackBroker(config.KeepNothing)
	w.cannotRead("under a wallet that may have been replaced", token, rp.ErrUnavailable)
	w.asksInVain("that wallet", wallet, stanzas.Unavailable)
	rollBackBroker(config.KeepEnrolments)
	w.reads(token, field, "Cartography")
	refused(t, "a link that may have been used", errOf(must(w.EmptyWallet(w.ctx))(t).Scan(w.ctx, invitation)), stanzas.Invalid)

	check(t, w.Shop.Close())
	w.putBack(shops, &w.Shop.Config.Node, func() error { return errOf(rp.AfterRestore(w.ctx, w.Shop.Config, config.KeepNothing)) })
	equal(t, "the shop's tables", w.occupied("shop"), "")
}

func TestAnOldBackupLetsNoPartyListAgain(t *testing.T) {
	w := newWorld(t)
	wallet := w.enrolAt("student", w.University)
	subject := w.grant(wallet, field).Subject
	check(t, wallet.AllowListing(w.ctx, "main", w.Address("shop"), true))
	backup := w.copyDatabase(w.BrokerConfig.Node)
	check(t, wallet.AllowListing(w.ctx, "main", w.Address("shop"), false))

	for _, keep := range []config.Keep{config.KeepNothing, config.KeepEnrolments} {
		check(t, w.Broker.Close())
		w.putBack(backup, &w.BrokerConfig.Node, func() error { return errOf(broker.AfterRestore(w.ctx, w.BrokerConfig, keep)) })
		check(t, w.StartBroker(w.ctx))
		refused(t, "listing, with "+string(keep)+" kept", errOf(w.Shop.List(w.ctx, subject)), rp.ErrNotGranted)
	}
	check(t, wallet.AllowListing(w.ctx, "main", w.Address("shop"), true))
	must(w.Shop.List(w.ctx, subject))(t)
}
