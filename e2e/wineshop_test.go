package e2e

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/stanzas"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

func TestTheWineShop(t *testing.T) {
	w := newWorld(t)
	w.Shop.Config.Policy.Attributes = map[string]rp.Need{birthdate: settlesFor(adult), address: settlesFor(country)}
	w.restartShop()
	wallet, shop := w.customer(balanced), w.inside("shop", w.Shop)

	request, shown := w.put(wallet, rp.Ask{Attributes: []string{birthdate, address}})
	shop.keys.see(w.cells("shop")...)
	w.stands("what she is shown", shown, "pending after 1: age_over_18=ask address.country=ask")
	if asked := shown.Attributes[0].Asked; asked == nil || asked.Name != birthdate || !asked.Terms.Equal(marketing) {
		t.Errorf("she is told that the shop first asked for %+v", asked)
	}
	equal(t, "grants before she approves", len(w.audited(w.University, "grant")), 0)

	token := w.accept(wallet, request)
	equal(t, "substitutes", fmt.Sprint(token.Substituted), "map[address:address.country birthdate:age_over_18]")
	signed := w.yields(token, "address.country=PT age_over_18=true").Answers[0].Signed
	var answer consent.Answer
	must(consent.Verify(signed, &answer, w.Address("shop"), w.Clock.Now()))(t)
	equal(t, "the terms inside the signed answer", fmt.Sprint(termsOf(answer.Permissions)), fmt.Sprint([]stanzas.Terms{thisPurchase, thisPurchase}))
	refused(t, "reading the birth date", errOf(w.Shop.Read(w.ctx, token, birthdate)), rp.ErrNotGranted)

	equal(t, "the wallet's receipt is the shop's", must(wallet.Request(w.ctx, token.ID))(t).Receipt == token.Receipt, true)
	w.checkReceipt(token, w.slot(request), "[age_over_18 address.country]")
	log := w.decided(wallet, token.ID, "approve[address.country age_over_18] withhold[address] withhold[birthdate]")
	equal(t, "why the birth date was withheld", log[2].Reason, "age_over_18 was given in its place")

	shop.keys.see(w.cells("shop")...)
	keys := slices.Concat(shop.keys.keys, []opener{w.encryptionKey("broker").Open})
	seen := newView(keys...).see(slices.Concat(w.notes(sent|received|logged), w.cells("broker"), w.cells("shop"))...)
	seen.mustHold(t, "the traffic, opened", answer.Document, `"offers"`)
	seen.mustLack(t, "what the shop, the broker and the server have", "2003-04-17", "Gaivotas", "Matosinhos")
	shop.view().mustLack(t, "what the shop received", "2003-04-17", "balanced")

	prompts := make(chan string, 8)
	w.background(func(ctx context.Context) {
		_ = wallet.Run(ctx, func(ctx context.Context, wallet *walletsim.Wallet, r walletsim.Request) error {
			prompts <- r.ID
			return walletsim.ApproveAll(ctx, wallet, r)
		})
	})
	const rule = "no-health-data-in-commerce"
	prying := must(w.Shop.Ask(w.ctx, rp.Ask{Attributes: []string{student, pulse}, Subject: token.Subject}))(t)
	refused(t, "asking for health data", errOf(prying.Wait(w.ctx)), rp.ErrDenied, pulse, rule, "may not ask for health data")
	harmless := must(w.Shop.Ask(w.ctx, rp.Ask{Attributes: []string{student}, Subject: token.Subject}))(t)
	must(harmless.Wait(w.ctx))(t)
	equal(t, "the first prompt", await(w, "a prompt", prompts), harmless.ID)
	w.walletShows(wallet, prying.ID, walletsim.StatusRefused)
	log = w.decided(wallet, prying.ID, "turn-away[edu.student heart_rate]")
	equal(t, "the log names the rule", strings.Contains(log[0].Reason, rule), true)
}

func termsOf(permissions []stanzas.Permission) []stanzas.Terms {
	var terms []stanzas.Terms
	for _, p := range permissions {
		terms = append(terms, p.Terms)
	}
	return terms
}

// checkReceipt follows a receipt's signatures from the shop, through the person, to her authority.
func (w *world) checkReceipt(token rp.Token, slot, names string) {
	t, now := w.t, w.Clock.Now()
	t.Helper()
	var request consent.Request
	var answer consent.Token
	var ack consent.Acknowledgement
	shop := must(consent.Verify(token.Receipt.Request, &request, slot, now))(t)
	equal(t, "the shop signed the request", shop.Certificate.Equal(w.certificate("shop")), true)
	person := must(consent.Verify(token.Receipt.Token, &answer, w.Address("shop"), now))(t)
	equal(t, "who signed the token", consent.Subject(person.Key, answer.Commitment), token.Subject)
	equal(t, "the request that it answers", answer.Request, request.ID)
	must(consent.Verify(answer.Acknowledgements[0], &ack, w.Address("shop"), now))(t)
	equal(t, "what the authority acknowledged", fmt.Sprint(consent.Names(ack.Permissions)), names)
	for i, wanted := range request.Attributes {
		equal(t, "what the shop agreed to", fmt.Sprint(stanzas.Permission{Name: wanted.Name, Terms: wanted.Terms}), fmt.Sprint(ack.Permissions[i]))
	}
}
