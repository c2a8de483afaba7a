package e2e

import (
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/aa"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/stanzas"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

// The promises about what others can see are in privacy_test.go.

func TestPromiseConsent(t *testing.T) {
	w := newWorld(t)
	wallet := w.enrol("student")
	request := w.scanned(rp.Ask{Attributes: []string{field}}, wallet)
	w.cannotRead("before she answers", rp.Token{ID: request.ID}, rp.ErrPending)
	check(t, wallet.Deny(w.ctx, request.ID))
	w.cannotRead("after she denies", rp.Token{ID: request.ID}, rp.ErrDenied)

	// A party with software of its own is held back by the authority alone.
	p := w.newProbe()
	g := p.newGrant(field)
	refused(t, "a grant signed by a key that is not linked", p.call("university", seal.NewKey(), g.call, nil), stanzas.Revoked)
	refused(t, "a read with no grant", errOf(g.send(g.seal(seal.NewSecret(), g.query(field)))), stanzas.Invalid)
	check(t, g.submit())
	refused(t, "a read under another key", errOf(g.send(g.seal(seal.NewSecret(), g.query(field)))), stanzas.Invalid)
	refused(t, "a read beyond the grant", errOf(g.read(g.query(field, "birthdate"))), stanzas.NotGranted, "birthdate")
	equal(t, "disclosures without consent", w.disclosures(), 0)

	answer := newView().see([]byte(must(g.read(g.query(field)))(t)))
	answer.mustHold(t, "the answer", "Cartography")
	answer.mustLack(t, "the answer", "2003-04-17", "Inês Valadão")
	w.Clock.Advance(2 * time.Hour)
	refused(t, "a read after the grant's end", errOf(g.read(g.query(field))), stanzas.Expired)
	equal(t, "disclosures", w.disclosures(), 1)
}

func TestPromiseLive(t *testing.T) {
	w := newWorld(t)
	token := w.grant(w.enrol("student"), field)
	for _, want := range []string{"Cartography", "Geodesy", "Cartography"} {
		w.University.Data.Set("student", field, want)
		w.Clock.Advance(10 * time.Second)
		before := w.Clock.Now().Truncate(time.Millisecond)
		value := must(w.Shop.Read(w.ctx, token))(t).Values[field]
		equal(t, field, value.Text(), want)
		if value.Timestamp.Before(before) || value.Timestamp.After(w.Clock.Now()) {
			t.Errorf("a read that began at %v is stamped %v", before, value.Timestamp)
		}
	}
	w.University.Data.Set("student", field, nil)
	equal(t, "values once the source has none", len(must(w.Shop.Read(w.ctx, token))(t).Values), 0)
	check(t, w.University.Close())
	w.cannotRead("with nobody to answer but the broker", token, rp.ErrUnavailable)
}

func TestPromiseRevocation(t *testing.T) {
	w := newWorld(t)
	wallet := w.enrol("student")
	token := w.grant(wallet, field)
	w.reads(token, field, "Cartography")
	query := w.exchanges(sent, "broker", stanzas.StateData)[0].Data.Items[0]

	// This read has passed the first check of its grant when the revocation commits.
	held, release, outcome := make(chan bool, 1), make(chan bool), make(chan error, 1)
	w.University.Data.BeforeRead(func(ctx context.Context) error {
		held <- true
		select {
		case <-release:
		case <-ctx.Done():
		}
		return nil
	})
	w.background(func(ctx context.Context) { outcome <- errOf(w.Shop.Read(ctx, token)) })
	await(w, "the read to reach the source", held)
	w.University.Data.BeforeRead(nil)
	check(t, wallet.Revoke(w.ctx, token.ID))
	w.walletShows(wallet, token.ID, walletsim.StatusRevoked)
	close(release)
	refused(t, "the read that was held in the source", await(w, "the held read", outcome), rp.ErrRevoked)
	w.cannotRead("a later read", token, rp.ErrRevoked)

	// The shop has dropped its key, so only the broker can still ask.
	w.restart(w.University)
	relay := w.impostor("broker", nil)
	reply := must(peer.One(w.ctx, relay, w.Address("university"), stanzas.StateData, query))(t)
	newView().see(w.cells("university")...).mustHold(t, "the grant's tombstone, as its notice", reply.Body)
	equal(t, "disclosures", w.disclosures(), 1)
}

func TestPromiseAccountable(t *testing.T) {
	w := newWorld(t)
	wallet := w.enrol("student")
	token := w.grant(wallet, field, "birthdate")
	must(w.Shop.Read(w.ctx, token))(t)

	db := w.database("university")
	w.exec(db, `CREATE TRIGGER full BEFORE INSERT ON audit BEGIN SELECT RAISE(ABORT, 'the disk is full'); END`)
	w.cannotRead("a read that cannot be recorded", token, rp.ErrUnavailable)
	refused(t, "her own read that cannot be recorded", errOf(wallet.Values(w.ctx, w.Address("university"), field)), stanzas.Unavailable)
	w.exec(db, `DROP TRIGGER full`)
	w.reads(token, field, "Cartography")
	w.restart(w.University)

	want := "[Foxglove Books [birthdate edu.field] Foxglove Books [edu.field]]"
	var recorded, shown []any
	for _, e := range w.audited(w.University, aa.ActionRead) {
		equal(t, "subject", e.Subject, "student")
		recorded = append(recorded, e.PartyName, e.Attributes)
	}
	equal(t, "reads in the audit log", fmt.Sprint(recorded), want)
	for _, e := range must(wallet.Log(w.ctx))(t) {
		if e.Action == string(aa.ActionRead) {
			equal(t, "request", e.Request, token.ID)
			shown = append(shown, e.Party.Name, e.Attributes)
		}
	}
	equal(t, "reads in her wallet", fmt.Sprint(shown), want)

	stored := newView().see(w.cells("university")...).see(w.notes(logged, "university")...)
	stored.mustHold(t, "the university's records", "Foxglove Books", "birthdate")
	stored.mustLack(t, "the university's records", planted...)
}
