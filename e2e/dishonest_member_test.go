package e2e

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/link"
	"github.com/ofelia-federation/ofelia/internal/node"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/stanzas"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

func TestABankDoesNotOfferThatSomeoneIsAStudent(t *testing.T) {
	w := newWorld(t)
	w.Bank.Data.Set("other", student, true)
	wallet := must(w.Wallet(w.ctx, "other", w.Bank))(t)
	request := w.scanned(rp.Ask{Attributes: []string{student}}, wallet)
	refused(t, "approving", errOf(wallet.Approve(w.ctx, request.ID, walletsim.Approval{})), walletsim.ErrNotHeld, student)
	equal(t, "her own values", len(must(wallet.Values(w.ctx, w.Address("bank"), student))(t)), 0)

	p := w.newProbe()
	g := p.newGrant("bank.cardholder")
	refused(t, "a university's grant of a bank's attribute", g.submit(), stanzas.NotGranted, "may not vouch")
}

func TestADishonestBankCannotVouchThatSomeoneIsAStudent(t *testing.T) {
	w := newWorld(t)
	token := w.grant(w.enrol("other"), student, cardholder)
	class := w.signer(w.Files["bank"].Class)
	var forged atomic.Pointer[string]
	var dropTerms atomic.Bool
	w.impostor("bank", func(n *node.Node) {
		n.Server.HandleItems(stanzas.StateData, func(ctx context.Context, _ string, read stanzas.Item) (stanzas.Item, error) {
			var g struct {
				Handle, Pairwise string
				Channel          seal.Secret
				Attributes       []stanzas.Permission
			}
			id := n.DB.Blind(read.Ref)
			loadErr := n.DB.Row(ctx, `SELECT record FROM @grants WHERE id = ?`, id).Scan(n.DB.Locked(id, &g))
			query, openErr := consent.OpenQuery(g.Channel, read.Body)
			document, documentErr := consent.NewDocument(stanzas.Tokens{AuthToken: g.Handle, Secret: query.Nonce},
				stanzas.Data{Attributes: []stanzas.Attribute{{Name: *forged.Load(), Timestamp: n.Now(), JSON: "true"}}})
			if dropTerms.Load() {
				g.Attributes = nil
			}
			signed, signErr := consent.Sign(class, &consent.Answer{
				Claims: consent.NewClaims(w.Address("shop"), n.Now()), Subject: g.Pairwise, Permissions: g.Attributes, Document: document,
			})
			sealed, sealErr := consent.SealResult(g.Channel, consent.Result{Answer: signed})
			return stanzas.Item{Body: sealed}, errors.Join(loadErr, openErr, documentErr, signErr, sealErr)
		})
	})
	forged.Store(new(cardholder))
	w.reads(token, cardholder, "true") // within its class, its word counts
	forged.Store(new(student))
	reading, err := w.Shop.Read(w.ctx, token)
	refused(t, "the bank's answer", err, stanzas.Invalid, student)
	equal(t, "the university's word", reading.Values[student].Text(), "false")

	forged.Store(new(cardholder))
	dropTerms.Store(true)
	refused(t, "an answer on other terms", errOf(w.Shop.Read(w.ctx, token, cardholder)), stanzas.Invalid, "terms")
}

func TestAWalletBelievesOnlyTheHoldingsThatAClassMayVouchFor(t *testing.T) {
	w := newWorld(t)
	wallet, class := w.enrol("student"), w.signer(w.Files["bank"].Class)
	w.impostor("bank", func(n *node.Node) {
		peer.HandleCall(n.Server, func(_ context.Context, caller peer.Caller, _ *consent.ListHoldings) (consent.Enrolment, error) {
			everything := []consent.Offer{{Name: cardholder, Type: "boolean"}, {Name: student, Type: "boolean"}}
			signed, err := consent.Sign(class, &consent.Holdings{Claims: consent.NewClaims(caller.Key.ID(), n.Now()), Attributes: everything})
			return consent.Enrolment{Holdings: signed}, err
		})
	})
	check(t, wallet.Refresh(w.ctx))
	if held := must(wallet.Summary(w.ctx))(t).Authorities[1].Attributes; !slices.Equal(held, []string{cardholder}) {
		t.Errorf("the wallet takes the bank to hold %v", held)
	}
}

// A bank and its customer write a whole token between them.
func TestATokenWithAnAcknowledgementBeyondItsClassIsDropped(t *testing.T) {
	w := newWorld(t)
	persona, p := seal.NewKey(), w.newProbe()
	call := func(call consent.Call, result any) {
		t.Helper()
		check(t, p.node.Client.Call(w.ctx, peer.Service{Address: w.Address("broker"), Role: trust.Broker}, persona.Signer(), call, result))
	}
	call(&consent.Enrol{Secret: must(link.Parse(must(w.Broker.Invite(w.ctx))(t)))(t).Secret, Commitment: seal.NewID()}, nil)
	request := w.scanned(rp.Ask{Attributes: []string{student}})
	var fetched consent.Fetched
	call(&consent.FetchRequest{Slot: w.slot(request)}, &fetched)
	var asked consent.Request
	var share consent.Share
	signed := must(consent.RequestKey(must(link.Parse(request.Link))(t).Secret).Open(consent.SealedRequest, fetched.Sealed))(t)
	must(consent.Verify(string(signed), &asked, w.slot(request), w.Clock.Now()))(t)
	must(consent.Verify(asked.Share, &share, consent.Anyone, w.Clock.Now()))(t)

	deliver := func(authority string) {
		pairwise, commitment, claims := seal.NewKey(), seal.NewID(), consent.NewClaims(w.Address("shop"), w.Clock.Now())
		ack := must(consent.Sign(w.signer(w.Files[authority].Class), &consent.Acknowledgement{
			Claims: claims, Handle: seal.NewID(), Subject: consent.Subject(pairwise.Public(), commitment),
			Permissions: []stanzas.Permission{{Name: student, Terms: asked.Attributes[0].Terms}},
			Conditions:  stanzas.Conditions{Until: w.Clock.Now().Add(time.Hour)},
			PartyShare:  share.Key, AuthorityShare: seal.NewKey().Public(),
		}))(t)
		token := must(consent.Sign(pairwise.Signer(), &consent.Token{
			Claims: claims, Request: asked.ID, Revision: 1, Complete: true, Acknowledgements: []string{ack},
			Commitment: commitment, Broker: asked.Brokers[0], Mailbox: seal.NewID(), Inbox: seal.NewKey().Public(),
		}))(t)
		call(&consent.Deliver{Kind: consent.LetterToken, Slot: w.slot(request), Sealed: must(share.Key.Seal(consent.SealedToken, []byte(token)))(t)}, nil)
	}
	deliver("bank")
	refused(t, "a token that the bank acknowledged", errOf(w.Shop.Token(w.ctx, request.ID)), rp.ErrPending)
	deliver("university")
	equal(t, "the same token from the university", must(request.Wait(w.ctx))(t).Grants[0].Class, "academy")
}

func TestATokenOrHandleIsUselessToAnotherRelyingParty(t *testing.T) {
	w := newWorld(t)
	token := w.grant(w.enrol("student"), field)
	refused(t, "reading with the token", errOf(w.OtherShop.Read(w.ctx, token)), rp.ErrUnknown)
	refused(t, "asking for the subject", errOf(w.OtherShop.Ask(w.ctx, rp.Ask{Attributes: []string{field}, Subject: token.Subject})), rp.ErrUnknown)

	// The thief has even the channel key and the mailbox.
	var stolen struct {
		Token struct {
			Person struct{ Mailbox string }
			Grants []struct {
				Handle  string
				Channel seal.Secret
			}
		}
	}
	cells := w.cells("shop")
	cells = slices.DeleteFunc(cells, func(cell []byte) bool { return !bytes.Contains(cell, []byte(`"token":`)) })
	check(t, json.Unmarshal(slices.Concat(cells...), &stolen))
	grant, thief := stolen.Token.Grants[0], w.impostor("othershop", nil)
	query := must(consent.SealQuery(grant.Channel, consent.Query{Nonce: seal.NewID(), Time: w.Clock.Now().Unix(), Names: []string{field}}))(t)
	read := func(to, ref string) error {
		return errOf(peer.One(w.ctx, thief, w.Address(to), stanzas.StateData, stanzas.Item{Ref: ref, Body: query}))
	}
	refused(t, "the handle at the broker", read("broker", grant.Handle), stanzas.Invalid, "no route")
	refused(t, "the handle at the authority", read("university", grant.Handle), stanzas.Invalid, "unknown grant")
	refused(t, "the broker's name for it", read("university", w.rows(w.database("broker"), `SELECT ref FROM routes`)[0][0]), stanzas.Invalid, "unknown grant")

	post := &consent.PostRequest{Slot: seal.NewID(), Sealed: query, Until: w.Clock.Now().Add(time.Hour).Unix(), Mailbox: stolen.Token.Person.Mailbox}
	service := peer.Service{Address: w.Address("broker"), Role: trust.Broker}
	refused(t, "her mailbox", thief.Client.Call(w.ctx, service, thief.Signer, post, nil), stanzas.Invalid, "no mailbox")
	shop := w.signer(w.Files["shop"].Node.Identity.KeyPair)
	refused(t, "the shop's mail", thief.Client.Call(w.ctx, service, shop, &consent.Collect{}, nil), stanzas.Invalid, "another address")
	equal(t, "disclosures", w.disclosures(), 0)
	w.reads(token, field, "Cartography")
}
