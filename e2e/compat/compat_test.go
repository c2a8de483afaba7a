package compat

import (
	"bytes"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/ofelia-federation/ofelia/aa"
	"github.com/ofelia-federation/ofelia/config"
	"github.com/ofelia-federation/ofelia/internal/federation"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/rp"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

func TestEveryReleaseStillWorks(t *testing.T) {
	if *record != "" {
		recordRelease(t, *record)
	}
	must(os.Stat(filepath.Join("testdata", "v1")))(t)
	for _, entry := range must(os.ReadDir("testdata"))(t) {
		if !entry.IsDir() {
			continue
		}
		release := filepath.Join("testdata", entry.Name())
		t.Run(entry.Name(), func(t *testing.T) {
			t.Run("checksums", func(t *testing.T) { isUntouched(t, release) })
			t.Run("stanzas", func(t *testing.T) { stanzasParseAndValidate(t, release) })
			t.Run("database backup", func(t *testing.T) { databaseBackupRestores(reopen(t, release, sqlite)) })
			t.Run("wallet backup", func(t *testing.T) { walletBackupRestores(reopen(t, release, sqlite)) })
			for _, engine := range engines {
				t.Run(engine, func(t *testing.T) { carriesOn(reopen(t, release, engine)) })
			}
		})
	}
}

// carriesOn starts every role from its recorded configuration and database.
func carriesOn(w *world) {
	w.startServices()
	reads := w.audited(w.university, aa.ActionRead)
	w.replay(address("shop"), w.Read)
	equal(w.t, "reads after the recorded one", w.audited(w.university, aa.ActionRead), reads+1)
	w.replay(account, w.Revocation)
	w.startParties()
	w.cannotRead(w.Spare, rp.ErrRevoked)

	for _, part := range []struct {
		name string
		test func(*world)
	}{
		{"grants", grantsStand},
		{"requests", requestsCanBeAnswered},
		{"family", relativeReads},
		{"gateway", sessionLasts},
		{"episodes", episodesGoOn},
		{"wallet", walletRemembers},
		{"audit", auditLogGrows},
		{"enrolment", newcomersJoin},
	} {
		w.t.Run(part.name, func(t *testing.T) { part.test(w.in(t)) })
	}
}

func grantsStand(w *world) {
	equal(w.t, "the kept value", must(w.shop.Kept(w.ctx, w.token(w.Live)))(w.t).Values[field].Text(), studies)
	w.reads(w.Live, field, studies)
	w.reads(w.Evening, field, studies)
	w.reads(w.Negotiated, "birth_year", "2004")
	w.reads(w.Counted, field, studies)
	w.reads(w.Counted, field, studies)
	w.cannotRead(w.Counted, rp.ErrExpired)
	w.cannotRead(w.Revoked, rp.ErrRevoked)
	refused(w.t, "the denied request", errOf(must(w.shop.Request(w.ctx, w.Denied))(w.t).Wait(w.ctx)), rp.ErrDenied)
	equal(w.t, "the shop may list her field", slices.Contains(must(w.shop.List(w.ctx, w.token(w.Live).Subject))(w.t)["university"], field), true)
}

func requestsCanBeAnswered(w *world) {
	ines, subject := w.wallet("ines"), w.token(w.Live).Subject
	check(w.t, ines.Sync(w.ctx))
	for _, id := range []string{w.Pending, w.Mailed, w.scanned(ines, "main", rp.Ask{Attributes: []string{field}})} {
		w.reads(w.approve(ines, id, walletsim.Approval{}), field, studies)
		equal(w.t, "who she is to the shop", w.token(id).Subject, subject)
	}
	equal(w.t, "who her second persona is", w.token(w.grant(ines, "evening", walletsim.Approval{})).Subject, w.token(w.Evening).Subject)
}

func relativeReads(w *world) {
	equal(w.t, "what Rosalind reads", must(w.wallet("rosalind").ReadPerson(w.ctx, w.Relationship))(w.t)[field].Text(), studies)
}

func sessionLasts(w *world) {
	library := w.browser()
	equal(w.t, "by the old access token", library.userInfo(w.Library), userInfo{w.UserInfo.Subject, "Inês"})
	refreshed := library.exchange(url.Values{"grant_type": {"refresh_token"}, "refresh_token": {w.Library.Refresh}})
	equal(w.t, "by a refreshed one", library.userInfo(refreshed), w.UserInfo)
	equal(w.t, "by a new sign-in", library.userInfo(library.signIn(w.wallet("ines"))), w.UserInfo)
}

func episodesGoOn(w *world) {
	check(w.t, w.medicReads(w.OpenClaim))
	refused(w.t, "reading in the closed one", w.medicReads(w.ClosedClaim), rp.ErrDormant)
	refused(w.t, "claiming in the closed one", errOf(w.medic.Claim(w.ctx, rp.Claim{Episode: w.ClosedEpisode})), rp.ErrDormant)

	dispatch := w.source("dispatch", nil)
	testenv.Eventually(w.t, "the outbox to empty", func() bool {
		left, err := dispatch.Flush(w.ctx)
		return err == nil && left == 0
	})
	refused(w.t, "reading after the event in the outbox", w.medicReads(w.OpenClaim), rp.ErrDormant)
	w.wake(dispatch, w.source("medic", w.medic))
}

func walletRemembers(w *world) {
	ines := w.wallet("ines")
	equal(w.t, "her level", must(ines.Preferences(w.ctx))(w.t).Level, "balanced")
	equal(w.t, "her card", must(ines.Emergency(w.ctx))(w.t).Card, w.Card)
	personas := must(ines.Personas(w.ctx))(w.t)
	equal(w.t, "personas", len(personas), 2)
	equal(w.t, "parties that may list", len(personas[0].Listers), 1)
	equal(w.t, "the revoked request", must(ines.Request(w.ctx, w.Revoked))(w.t).Status, walletsim.StatusRevoked)
	equal(w.t, "her log has the tutor's role", slices.ContainsFunc(must(ines.Log(w.ctx))(w.t), func(e walletsim.LogEntry) bool { return e.Party.Name == "Rosalind" }), true)
	w.readPhone(ines)
	check(w.t, ines.Revoke(w.ctx, w.Live))
	w.cannotRead(w.Live, rp.ErrRevoked)
}

func auditLogGrows(w *world) {
	export, root := must(os.ReadFile(w.path(auditExport)))(w.t), must(trust.ReadCertificate(w.path(federation.RootFile)))(w.t)
	equal(w.t, "entries in the export", must(aa.VerifyAuditExport(bytes.NewReader(export), root))(w.t).Entries, w.AuditEntries)
	log, _, err := w.university.VerifyAuditAgainst(w.ctx, bytes.NewReader(export))
	check(w.t, err)
	equal(w.t, "the log has grown", log.Entries > w.AuditEntries, true)
	must(w.hospital.VerifyAudit(w.ctx))(w.t)
}

func newcomersJoin(w *world) {
	must(w.emptyWallet("tobias").Scan(w.ctx, w.Invitation))(w.t)
	member := trust.Member{Address: address("cycles"), Name: "Tern Cycles", Roles: []trust.Role{trust.RelyingParty}, ServiceType: "shop"}
	joined := must(must(federation.Open(w.dir, w.clock.Now))(w.t).Join(federation.Applicant{Name: "cycles", Member: member}))(w.t)
	equal(w.t, "the new member's broker", must(rp.LoadConfig(w.path(joined.Config)))(w.t).Broker, address("broker"))
}

func databaseBackupRestores(w *world) {
	cfg := w.authorityConfig("university")
	check(w.t, os.Remove(cfg.Resolve(cfg.Database.Path)))
	must(store.Restore(w.ctx, cfg.Resolve(cfg.Database.Path), w.path(databaseBackup), func(draft string) error {
		cfg.Database.Path = draft
		return errOf(aa.AfterRestore(w.ctx, cfg, config.KeepEverything))
	}))(w.t)
	w.startServices()
	w.startParties()
	grantsStand(w)
	auditLogGrows(w)
}

func walletBackupRestores(w *world) {
	w.startServices()
	w.startParties()
	restored := w.restoreWallet()
	w.reads(w.Live, field, studies)
	equal(w.t, "who she is to the shop", w.token(w.grant(restored, "main", walletsim.Approval{})).Subject, w.token(w.Live).Subject)
	check(w.t, restored.Revoke(w.ctx, w.Live))
	w.cannotRead(w.Live, rp.ErrRevoked)
}
