package e2e

import (
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// planted are the student's values, and personal the attributes that hold them.
var (
	planted  = []string{"Cartography", "Inês Valadão", "2003-04-17", "Meridian"}
	personal = []string{field, "name", "birthdate", "bank.card_brand"}
)

// An insider collects a relying party's keys, before the party forgets them.
type insider struct {
	*world
	name  string
	party *testfed.Party
	keys  *view
}

func (w *world) inside(name string, party *testfed.Party) *insider {
	return &insider{world: w, name: name, party: party, keys: newView()}
}

func (in *insider) obtain(wallet *testfed.Wallet, ask rp.Ask) rp.Token {
	in.t.Helper()
	request := must(in.party.Ask(in.ctx, ask))(in.t)
	in.keys.see(in.cells(in.name)...)
	if request.Link != "" {
		must(wallet.Scan(in.ctx, request.Link))(in.t)
	}
	in.approve(wallet, request)
	token := must(request.Wait(in.ctx))(in.t)
	in.keys.see(in.cells(in.name)...)
	return token
}

// view returns all that the party has received, with every seal opened.
func (in *insider) view() *view {
	in.t.Helper()
	texts := in.notes(received|logged, in.name)
	// The party chose its reply keys and kept none, so they are taken from its calls.
	calls := newView(in.encryptionKey("broker").Open).see(in.notes(sent, in.name)...)
	v := newView(slices.Concat(in.keys.keys, calls.keys[1:])...).see(texts...)
	for sealed := range v.shut {
		in.t.Errorf("the search could not open an %s that the %s received", sealType(sealed), in.name)
	}
	return v
}

func TestPromiseBlindBroker(t *testing.T) {
	w := newWorld(t)
	const reason = "To engrave a bookplate"
	wallet, shop := w.enrol("student"), w.inside("shop", w.Shop)
	token := shop.obtain(wallet, rp.Ask{Attributes: personal, Terms: stanzas.Terms{Reason: reason}})
	first := must(w.Shop.Read(w.ctx, token))(t)
	must(w.Shop.ReadSince(w.ctx, token, first))(t)
	must(wallet.Values(w.ctx, w.Address("university")))(t)
	must(wallet.Log(w.ctx))(t)
	must(w.Shop.Read(w.ctx, shop.obtain(wallet, rp.Ask{Attributes: personal, Subject: token.Subject})))(t)
	w.Bank.Data.BeforeRead(func(context.Context) error { return errors.New("cannot parse Meridian") })
	refused(t, "a failing source", errOf(w.Shop.Read(w.ctx, token)), rp.ErrUnavailable)
	// With the shop away, its final notices stay in the broker's database.
	check(t, w.Shop.Close())
	check(t, wallet.Revoke(w.ctx, token.ID))

	seen := newView(w.encryptionKey("broker").Open).see(slices.Concat(
		w.notes(sent|received), w.notes(logged, "broker"), w.databaseFiles("broker"), w.cells("broker"),
	)...)
	hidden := append([]string{reason, token.Subject}, planted...)
	seen.mustLack(t, "what the broker and the XMPP server can see", hidden...)
	equal(t, "kinds of seal that the broker can open", fmt.Sprint(slices.Sorted(maps.Keys(seen.opened))), "[ofelia-call ofelia-reply]")

	// The search reaches what is sealed to the broker, and with the shop's keys finds the rest.
	seen.mustHold(t, "the wallet's announcement", `"bank.card_brand"`)
	seen.keys = append(seen.keys, shop.keys.keys...)
	seen.see().mustHold(t, "the same traffic, given the shop's keys", hidden...)
}

func TestPromiseHiddenAuthority(t *testing.T) {
	w := newWorld(t)
	wallet, shop := w.enrol("student"), w.inside("shop", w.Shop)
	token := shop.obtain(wallet, rp.Ask{Attributes: []string{field, cardholder}})
	results := []any{token, must(w.Shop.Read(w.ctx, token))(t)}
	fails := func(what string, want error) {
		t.Helper()
		reading, err := w.Shop.Read(w.ctx, token)
		refused(t, what, err, want)
		results = append(results, reading, err)
	}
	w.University.Data.BeforeRead(func(context.Context) error {
		return stanzas.Errorf(stanzas.Invalid, "Quillhaven Polytechnic's registry at %s is closed", w.Address("university"))
	})
	fails("a failing source", rp.ErrUnavailable)
	w.University.Data.BeforeRead(nil)
	w.skew("university", 10*time.Minute)
	fails("a wrong clock", stanzas.Clock)
	w.skew("university", 0)
	check(t, w.University.Close())
	fails("an authority that is down", rp.ErrUnavailable)
	check(t, w.StartAuthority(w.ctx, w.University))
	check(t, wallet.Revoke(w.ctx, token.ID))
	fails("a revoked grant", rp.ErrRevoked)

	seen := shop.view().see(fmt.Appendf(nil, "%+v", results))
	seen.mustHold(t, "what the shop received", "academy", "lender", "Cartography")
	// A wallet is told who its authorities are, so there the same search must succeed.
	told := newView().see(w.notes(received, "wallet")...)
	for _, name := range []string{"university", "bank"} {
		certificate := w.certificate(name)
		marks := []string{
			must(trust.MemberOf(certificate))(t).Name, w.Address(name), string(certificate.SerialNumber.Bytes()),
			string(certificate.RawSubjectPublicKeyInfo[len(certificate.RawSubjectPublicKeyInfo)-64:][:32]),
			string(must(json.Marshal(w.encryptionKey(name).Public()))(t)),
		}
		told.mustHold(t, "what the wallet received", marks...)
		seen.mustLack(t, "what the shop received", append(marks,
			certificate.SerialNumber.Text(16), certificate.SerialNumber.String(),
			must(seal.PublicKeyOf(certificate.PublicKey))(t).ID(), trust.Fingerprint(certificate),
		)...)
	}
}

func TestPromisePairwise(t *testing.T) {
	w := newWorld(t)
	shops := []*insider{w.inside("shop", w.Shop), w.inside("othershop", w.OtherShop)}
	visit := func(shop *insider, wallet *testfed.Wallet) (subject string) {
		token := shop.obtain(wallet, rp.Ask{Attributes: []string{student, cardholder}})
		must(shop.party.Read(w.ctx, token))(t)
		equal(t, "her subject on a second scan", shop.obtain(wallet, rp.Ask{Attributes: []string{student}}).Subject, token.Subject)
		check(t, wallet.Revoke(w.ctx, token.ID))
		testenv.Eventually(t, "the final notices", func() bool {
			return !slices.ContainsFunc(must(shop.party.Token(w.ctx, token.ID))(t).Grants, func(g rp.Grant) bool { return g.Ended == nil })
		})
		return token.Subject
	}
	// What a shop also gets about someone else, such as a certificate, is not hers.
	visit(shops[0], w.enrol("other"))
	public := shops[0].view().identifiers()

	wallet := w.enrol("student")
	subjects := []string{visit(shops[0], wallet), visit(shops[1], wallet)}
	one, other := shops[0].view(), shops[1].view()
	common := func() []string {
		theirs := other.identifiers()
		return slices.DeleteFunc(slices.Sorted(maps.Keys(one.identifiers())), func(id string) bool { return public[id] || !theirs[id] })
	}
	if ids := common(); len(ids) > 0 {
		t.Errorf("both shops received %.60q", ids)
	}
	one.mustHold(t, "what the shop received", subjects[0])
	other.mustHold(t, "what the other shop received", subjects[1])
	account, _, _ := strings.Cut(must(wallet.Summary(w.ctx))(t).Account, "@")
	one.mustLack(t, "what the shop received", account, subjects[1])

	other.see(base64.RawURLEncoding.AppendEncode(nil, fmt.Appendf(nil, `{"also":%q}`, subjects[0])))
	if !slices.Contains(common(), subjects[0]) {
		t.Error("the search misses an identifier planted at both shops")
	}
}
