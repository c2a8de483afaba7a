package e2e

import (
	"context"
	"slices"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/aa"
	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/stanzas"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

func TestAWalletShowsRevokingUntilEveryAuthorityConfirms(t *testing.T) {
	w := newWorld(t)
	wallet := w.enrol("student")
	token := w.grant(wallet, student, cardholder)
	check(t, w.Bank.Close())
	outcome := make(chan error, 1)
	giveUp := w.background(func(ctx context.Context) { outcome <- wallet.Revoke(ctx, token.ID) })
	testenv.Eventually(t, "the university's receipt", func() bool {
		return slices.ContainsFunc(must(wallet.Request(w.ctx, token.ID))(t).Grants, func(g walletsim.Grant) bool { return g.Status == walletsim.StatusRevoked })
	})
	giveUp()
	refused(t, "revoking", <-outcome, stanzas.Unavailable, "not confirmed")
	w.cannotRead("with one part revoked and one down", token, rp.ErrRevoked)

	check(t, wallet.Close())
	check(t, w.OpenWallet(w.ctx, wallet))
	w.walletShows(wallet, token.ID, walletsim.StatusRevoking)
	check(t, w.StartAuthority(w.ctx, w.Bank))
	check(t, wallet.Sync(w.ctx))
	w.walletShows(wallet, token.ID, walletsim.StatusRevoked)
	refused(t, "the bank's part", errOf(w.Shop.Read(w.ctx, token, cardholder)), rp.ErrRevoked)
}

func TestRevokingNeedsNoBroker(t *testing.T) {
	w := newWorld(t)
	wallet := w.enrol("student")
	token := must(wallet.Grant(w.ctx, w.Shop, rp.Ask{Attributes: []string{field}, Lifetime: 2 * trust.RevocationListLifetime}, walletsim.Approval{}))(t)
	check(t, w.Broker.Close())
	// Nor a fresh revocation list, which only the broker could give.
	w.Clock.Advance(trust.RevocationListLifetime + time.Hour)
	check(t, wallet.Close())
	check(t, wallet.Revoke(w.ctx, token.ID))
	w.walletShows(wallet, token.ID, walletsim.StatusRevoked)

	must(w.Revoke(trust.RevocationListLifetime))(t)
	check(t, w.StartBroker(w.ctx))
	w.cannotRead("once the broker is back", token, rp.ErrRevoked)
}

func TestALateOrRepeatedGrantDoesNotUndoItsRevocation(t *testing.T) {
	w := newWorld(t)
	p := w.newProbe()
	late := p.newGrant(field)
	late.revoke()
	repeated := p.newGrant(field)
	check(t, repeated.submit())
	first := repeated.ack
	check(t, repeated.submit())
	equal(t, "a repeated grant gets the stored acknowledgement", repeated.ack == first, true)
	repeated.revoke()
	repeated.revoke()

	w.restart(w.University)
	refused(t, "a grant that comes after its revocation", late.submit(), stanzas.Revoked)
	refused(t, "a grant repeated after its revocation", repeated.submit(), stanzas.Revoked)
	refused(t, "a read", errOf(repeated.read(repeated.query(field))), stanzas.Revoked)
	equal(t, "revocations in the audit log", len(w.audited(w.University, aa.ActionRevoke)), 1)
}

func TestOnlyTheWalletThatGrantedCanRevoke(t *testing.T) {
	w := newWorld(t)
	p := w.newProbe()
	g := p.newGrant(field)
	check(t, g.submit())
	// The broker knows the salt, from the route.
	refused(t, "a stranger's revocation", p.call("university", seal.NewKey(), &consent.Revoke{Salt: g.call.Salt}, nil), stanzas.Revoked, "no longer linked")
	must(g.read(g.query(field)))(t)
}

func TestAPartyIsToldOnceThatAGrantEndedAndWhichTermsBindIt(t *testing.T) {
	w := newWorld(t)
	ended := make(chan rp.Token, 8)
	check(t, w.Shop.Close())
	w.Shop.Config.Ended = func(token rp.Token) { ended <- token }
	check(t, w.StartParty(w.ctx, w.Shop))
	wallet := w.enrol("student")
	terms := stanzas.Terms{Purposes: []string{"contact"}, Retention: "legal-requirement", RetentionSeconds: 86400, Recipients: []string{"delivery"}}
	ask := rp.Ask{Attributes: []string{field}, Terms: terms, Lifetime: time.Hour}
	told := func(token rp.Token, reason stanzas.Code) {
		t.Helper()
		news := await(w, "the final notice", ended)
		grant := news.Grants[0]
		equal(t, "the token", news.ID, token.ID)
		equal(t, "the reason", grant.Ended.Reason, reason)
		var notice consent.Notice
		must(consent.Verify(grant.Ended.Signed, &notice, w.Address("shop"), w.Clock.Now()))(t)
		equal(t, "the terms are as agreed, and signed", grant.Permissions[0].Terms.Equal(terms) && notice.Permissions[0].Terms.Equal(terms), true)
		w.cannotRead("afterwards", token, reason)
	}
	revoked, lapsed := must(wallet.Grant(w.ctx, w.Shop, ask, walletsim.Approval{}))(t), must(wallet.Grant(w.ctx, w.Shop, ask, walletsim.Approval{}))(t)
	check(t, wallet.Revoke(w.ctx, revoked.ID))
	told(revoked, stanzas.Revoked)
	w.Clock.Advance(time.Hour)
	w.cannotRead("after an hour", lapsed, rp.ErrExpired)
	told(lapsed, stanzas.Expired)
	equal(t, "further calls", len(ended), 0)
	newView().see(w.cells("shop")...).mustLack(t, "the shop's database", `"channel"`)
}

func TestRevokingAtAnAuthorityThatIsGoneEndsWithTheGrant(t *testing.T) {
	w := newWorld(t)
	wallet := w.enrol("student")
	token := w.grantOn(walletsim.Approval{For: time.Hour}, wallet, field)
	check(t, w.University.Close())
	w.Clock.Advance(time.Hour + stanzas.MaxClockSkew + time.Second)
	check(t, wallet.Revoke(w.ctx, token.ID))
	w.walletShows(wallet, token.ID, walletsim.StatusRevoked)
}
