package e2e

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"testing"

	"github.com/ofelia-federation/ofelia/aa"
	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/stanzas"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

func TestAPersonChoosesAmongOptionalAttributes(t *testing.T) {
	w := newWorld(t)
	wallet := w.enrol("student")
	ask := rp.Ask{Attributes: []string{student}, Optional: []string{field, cardholder, "email"}}
	names := func(token rp.Token) string {
		return fmt.Sprint(slices.Sorted(maps.Keys(must(w.Shop.Read(w.ctx, token))(t).Values)))
	}
	equal(t, "all that is held", names(must(wallet.Grant(w.ctx, w.Shop, ask, walletsim.Approval{}))(t)), "[bank.cardholder edu.field edu.student]")

	request := w.scanned(ask, wallet)
	only := func(names ...string) error {
		return errOf(wallet.Approve(w.ctx, request.ID, walletsim.Approval{Only: names}))
	}
	refused(t, "leaving out what is required", only(field), stanzas.Invalid, "required")
	refused(t, "adding what was not asked", only(student, "birthdate"), stanzas.Invalid, "birthdate")
	refused(t, "choosing what nobody holds", only(student, "email"), walletsim.ErrNotHeld, "email")
	check(t, only(student, field))
	token := must(request.Wait(w.ctx))(t)
	equal(t, "what she chose", names(token), "[edu.field edu.student]")
	refused(t, "what she left out", errOf(w.Shop.Read(w.ctx, token, cardholder)), rp.ErrNotGranted)
	equal(t, "grants that the bank heard of", len(w.audited(w.Bank, aa.ActionGrant)), 1)
}

func TestADenialIsFinalAndReachesNoAuthority(t *testing.T) {
	w := newWorld(t)
	wallet := w.enrol("student")
	request := w.scanned(rp.Ask{Attributes: []string{student}}, wallet)
	check(t, wallet.Deny(w.ctx, request.ID))
	refused(t, "waiting", errOf(request.Wait(w.ctx)), rp.ErrDenied)
	refused(t, "approving afterwards", errOf(wallet.Approve(w.ctx, request.ID, walletsim.Approval{})), stanzas.Invalid, "already")
	w.walletShows(wallet, request.ID, walletsim.StatusDenied)
	equal(t, "grants sent", len(w.exchanges(sent, "wallet", stanzas.StateGrant)), 0)
}

func TestARunningWalletAnswersAReturningPartyWithoutAScan(t *testing.T) {
	w := newWorld(t)
	wallet := w.enrol("student")
	first := w.grant(wallet, student)
	w.background(func(ctx context.Context) {
		if err := wallet.Run(ctx, walletsim.ApproveAll); err != nil {
			t.Error(err)
		}
	})
	request := w.scanned(rp.Ask{Attributes: []string{field}, Subject: first.Subject})
	equal(t, "the link", request.Link, "")
	second := must(request.Wait(w.ctx))(t)
	equal(t, "the subject", second.Subject, first.Subject)
	w.reads(second, field, "Cartography")

	unheld := w.scanned(rp.Ask{Attributes: []string{"email"}, Subject: first.Subject})
	refused(t, "asking for what nobody holds", errOf(unheld.Wait(w.ctx)), rp.ErrDenied)
}

func TestABystanderGainsNothingByScanningARequestOnAScreen(t *testing.T) {
	w := newWorld(t)
	wallet, bystander := w.enrol("student"), w.enrol("other")
	ask := rp.Ask{Attributes: []string{field}, Pairing: true}
	request := w.scanned(ask, bystander, wallet)
	w.approve(bystander, request)
	equal(t, "the status", must(request.Status(w.ctx))(t), rp.StatusPairing)
	w.cannotRead("before a code is typed", rp.Token{ID: request.ID}, rp.ErrPending)
	code := w.approve(wallet, request).PairingCode
	refused(t, "a wrong code", request.Confirm(w.ctx, "wrong"), stanzas.Invalid, "attempts left: 4")
	check(t, request.Confirm(w.ctx, code[:3]+" "+code[3:]))
	w.reads(must(request.Wait(w.ctx))(t), field, "Cartography")

	spoilt := w.scanned(ask, bystander, wallet)
	check(t, bystander.Deny(w.ctx, spoilt.ID))
	check(t, spoilt.Confirm(w.ctx, w.approve(wallet, spoilt).PairingCode))
	w.reads(must(spoilt.Wait(w.ctx))(t), field, "Cartography")
}

func TestFiveWrongPairingCodesEndARequest(t *testing.T) {
	w := newWorld(t)
	wallet := w.enrol("student")
	request := w.scanned(rp.Ask{Attributes: []string{field}, Pairing: true}, wallet)
	code := w.approve(wallet, request).PairingCode
	for _, wrong := range []string{"", "wrong", code + "0", code[1:]} {
		refused(t, "a wrong code", request.Confirm(w.ctx, wrong), stanzas.Invalid)
	}
	refused(t, "the fifth", request.Confirm(w.ctx, "wrong"), rp.ErrExpired, "too many")
	refused(t, "the right code, too late", request.Confirm(w.ctx, code), rp.ErrExpired)
	w.cannotRead("reading", rp.Token{ID: request.ID}, rp.ErrExpired)
}

func TestARequestIsAnsweredOnceAndInTime(t *testing.T) {
	w := newWorld(t)
	wallet, second := w.enrol("student"), w.enrol("other")
	ask := rp.Ask{Attributes: []string{field}}
	request := w.scanned(ask, wallet, second)
	w.approve(wallet, request)
	refused(t, "a second wallet's approval", errOf(second.Approve(w.ctx, request.ID, walletsim.Approval{})), stanzas.Invalid, "already answered")
	w.walletShows(second, request.ID, walletsim.StatusRevoked)
	refused(t, "scanning it again", errOf(wallet.Scan(w.ctx, request.Link)), stanzas.Invalid, "already")
	w.reads(must(request.Wait(w.ctx))(t), field, "Cartography")

	late := w.scanned(ask, wallet)
	w.Clock.Advance(stanzas.InvitationLifetime)
	refused(t, "a late scan", errOf(second.Scan(w.ctx, late.Link)), stanzas.Expired, "new link")
	refused(t, "a late approval", errOf(wallet.Approve(w.ctx, late.ID, walletsim.Approval{})), stanzas.Expired)
	refused(t, "waiting", errOf(late.Wait(w.ctx)), rp.ErrExpired)
}

func TestAConfirmedRequestStillCountsWrongCodes(t *testing.T) {
	w := newWorld(t)
	wallet := w.enrol("student")
	request := w.scanned(rp.Ask{Attributes: []string{field}, Pairing: true}, wallet)
	code := w.approve(wallet, request).PairingCode
	check(t, request.Confirm(w.ctx, code))
	check(t, request.Confirm(w.ctx, code))
	for range stanzas.MaxPairingAttempts {
		_ = request.Confirm(w.ctx, "guess")
	}
	refused(t, "the right guess, too late", request.Confirm(w.ctx, code), rp.ErrExpired)
	w.reads(rp.Token{ID: request.ID}, field, "Cartography")
}

func TestRevokingBeforeTheCodeIsTypedIsADenial(t *testing.T) {
	w := newWorld(t)
	wallet := w.enrol("student")
	request := w.scanned(rp.Ask{Attributes: []string{field}, Pairing: true}, wallet)
	code := w.approve(wallet, request).PairingCode
	check(t, wallet.Revoke(w.ctx, request.ID))
	refused(t, "the code", request.Confirm(w.ctx, code), rp.ErrDenied)
}

func TestAPartyCannotFillAWalletWithRequests(t *testing.T) {
	w := newWorld(t)
	wallet := w.enrol("student")
	token := w.grant(wallet, field)
	var last *rp.Request
	for range 20 {
		last = w.scanned(rp.Ask{Attributes: []string{field}, Subject: token.Subject})
	}
	check(t, wallet.Sync(w.ctx))
	equal(t, "requests held", len(must(wallet.Requests(w.ctx))(t)), 1+16)
	w.walletShows(wallet, last.ID, walletsim.StatusPending)
}
