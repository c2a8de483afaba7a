package e2e

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/component"
	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/stanzas"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

func (w *world) addPersona(wallet *testfed.Wallet, name string, attributes ...string) {
	w.t.Helper()
	check(w.t, wallet.AddPersona(w.ctx, name, walletsim.Selection{Attributes: attributes}, component.Config{}))
}

func TestEachPersonaHasItsOwnAttributesAndPreferences(t *testing.T) {
	w := newWorld(t)
	wallet := w.customer(rule("deny", field, `personas = ["main"]`))
	w.addPersona(wallet, "campus", "edu.*", cardholder)
	personas := must(wallet.Personas(w.ctx))(t)
	equal(t, "they share an account", personas[0].Account == personas[1].Account, false)
	equal(t, "announced", fmt.Sprint(personas[1].Announced), "[bank.cardholder edu.field edu.student]")

	fits := func(name, want string) *rp.Request {
		t.Helper()
		request, shown := w.put(wallet, rp.Ask{Attributes: []string{name}})
		equal(t, "the persona for "+name+", and those that fit", fmt.Sprintf("%q %v", shown.Persona, shown.Personas), want)
		return request
	}
	first := w.accept(wallet, fits("name", `"" [main]`))
	second := w.accept(wallet, fits(field, `"" [campus]`))
	equal(t, "they share a subject", first.Subject == second.Subject, false)
	w.yields(second, "edu.field=Cartography")

	undecided := fits(student, `"" [main campus]`)
	check(t, wallet.Deny(w.ctx, undecided.ID))
	refused(t, "a denial with no persona chosen", errOf(undecided.Wait(w.ctx)), rp.ErrDenied)

	request := fits(student, `"" [main campus]`)
	refused(t, "approving as nobody", errOf(wallet.Approve(w.ctx, request.ID, walletsim.Approval{})), walletsim.ErrChoosePersona)
	must(wallet.Choose(w.ctx, request.ID, "campus", true))(t)
	equal(t, "the chosen persona's subject", w.accept(wallet, request).Subject, second.Subject)
	request = fits("name", `"campus" []`)
	refused(t, "what the persona lacks", errOf(wallet.Approve(w.ctx, request.ID, walletsim.Approval{})), walletsim.ErrNotHeld)
	refused(t, "a change that the broker would see", errOf(wallet.Choose(w.ctx, request.ID, "main", false)), stanzas.Invalid, "tie")
	check(t, wallet.ForgetChoice(w.ctx, w.Address("shop")))
	fits(student, `"" [main campus]`)
	_, shown := w.put(wallet, rp.Ask{Attributes: []string{student}, Subject: second.Subject})
	equal(t, "who answers a letter", fmt.Sprint(shown.Personas), "[campus]")

	refused(t, "listing unasked", errOf(w.Shop.List(w.ctx, second.Subject)), rp.ErrNotGranted)
	check(t, wallet.AllowListing(w.ctx, "campus", w.Address("shop"), true))
	equal(t, "the list", fmt.Sprint(must(w.Shop.List(w.ctx, second.Subject))(t)), "map[academy:[edu.field edu.student] lender:[bank.cardholder]]")
	refused(t, "listing the other persona", errOf(w.Shop.List(w.ctx, first.Subject)), rp.ErrNotGranted)
	elsewhere := must(wallet.Grant(w.ctx, w.OtherShop, rp.Ask{Attributes: []string{field}}, walletsim.Approval{}))(t)
	refused(t, "listing by another shop", errOf(w.OtherShop.List(w.ctx, elsewhere.Subject)), rp.ErrNotGranted)
	check(t, wallet.AllowListing(w.ctx, "campus", w.Address("shop"), false))
	refused(t, "listing no longer allowed", errOf(w.Shop.List(w.ctx, second.Subject)), rp.ErrNotGranted)
}

func TestAFurtherPersonaNeedsAnAuthoritysVoucher(t *testing.T) {
	w := newWorld(t)
	p, key := w.newProbe(), seal.NewKey()
	enrol := func(key seal.PrivateKey, voucher string) error {
		broker := peer.Service{Address: w.Address("broker"), Role: trust.Broker}
		return p.node.Client.Call(w.ctx, broker, key.Signer(), &consent.Enrol{Voucher: voucher, Commitment: seal.NewID()}, nil)
	}
	vouch, vouched := &consent.Vouch{Broker: w.Address("broker"), Key: key.Public().ID()}, consent.Vouched{}
	refused(t, "a voucher for a stranger", p.call("university", seal.NewKey(), vouch, &vouched), stanzas.Revoked, "linked")
	check(t, p.call("university", p.linkKey, vouch, &vouched))

	refused(t, "another key's voucher", enrol(seal.NewKey(), vouched.Voucher), stanzas.Invalid, "another key")
	now := w.Clock.Now()
	for who, signer := range map[string]seal.Signer{"the key itself": key.Signer(), "a relying party": p.node.Signer} {
		forged := must(consent.Sign(signer, &consent.Voucher{Claims: consent.NewClaims(vouch.Broker, now).Until(now.Add(time.Minute)), Key: vouch.Key}))(t)
		refused(t, "a voucher signed by "+who, enrol(key, forged), stanzas.Invalid)
	}
	db := w.database("broker")
	equal(t, "personas so far", len(w.rows(db, `SELECT id FROM personas`)), 0)
	check(t, enrol(key, vouched.Voucher))
	equal(t, "the voucher's key is enrolled", slices.Contains(slices.Concat(w.rows(db, `SELECT id FROM personas`)...), vouch.Key), true)
	w.Clock.Advance(time.Hour)
	refused(t, "an old voucher", enrol(key, vouched.Voucher), stanzas.Expired)

	w.BrokerConfig.Wallets.InvitationOnly = true
	w.restartBroker()
	wallet := w.enrolAt("other", w.University)
	refused(t, "invitation_only", wallet.AddPersona(w.ctx, "work", walletsim.Selection{}, component.Config{}), stanzas.Unsupported, "no further personas")
	equal(t, "personas in the wallet", len(must(wallet.Personas(w.ctx))(t)), 1)
}
