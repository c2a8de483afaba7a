package e2e

import (
	"bytes"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/rp"
)

// A trail is a heap of records, each as the identifiers in it.
type trail []map[string]bool

// from returns every identifier that a chain of records leads to from start.
func (t trail) from(start string, public map[string]bool) map[string]bool {
	reached := map[string]bool{start: true}
	for queue := []string{start}; len(queue) > 0; queue = queue[1:] {
		for _, record := range t {
			if !record[queue[0]] {
				continue
			}
			for id := range record {
				if !reached[id] && !public[id] {
					reached[id], queue = true, append(queue, id)
				}
			}
		}
	}
	return reached
}

// brokersTrail returns each stanza that wallets have sent the broker, and each row that it stores.
func (w *world) brokersTrail() trail {
	var all trail
	key := w.encryptionKey("broker")
	for _, stanza := range w.notes(received, "broker") {
		if bytes.Contains(stanza, []byte("@"+testfed.Domain)) {
			all = append(all, newView(key.Open).see(stanza).identifiers())
		}
	}
	for _, row := range w.unlockedRows("broker") {
		all = append(all, newView().see(row...).identifiers())
	}
	return all
}

// visit has a persona haggle with the shop. It also returns the identifiers in all that the shop got meanwhile.
func (w *world) visit(wallet *testfed.Wallet, persona string, chooseLater bool) (rp.Token, map[string]bool) {
	t, before := w.t, len(w.notes(received, "shop"))
	t.Helper()
	calls := len(w.notes(sent, "shop"))
	request := must(w.Shop.Ask(w.ctx, askAge(adult)))(t)
	keys := newView(w.encryptionKey("broker").Open).see(w.recordOf(request.ID)...)
	if chooseLater {
		must(wallet.Scan(w.ctx, request.Link))(t)
		must(wallet.Choose(w.ctx, request.ID, persona, false))(t)
	} else {
		must(wallet.ScanAs(w.ctx, persona, request.Link))(t)
	}
	must(wallet.AwaitReply(w.ctx, request.ID))(t)
	token := w.accept(wallet, request)
	check(t, wallet.AllowListing(w.ctx, persona, w.Address("shop"), true))
	must(w.Shop.List(w.ctx, token.Subject))(t)
	answer := w.yields(token, "age_over_18=true").Answers[0]
	check(t, wallet.Sync(w.ctx))

	// The shop chose its reply keys and kept none, so they are taken from its calls.
	keys.see(w.recordOf(request.ID)...).see(w.notes(sent, "shop")[calls:]...)
	got := newView(keys.keys[1:]...).see(w.notes(received, "shop")[before:]...)
	got.mustHold(t, "what the shop received", token.Receipt.Token, answer.Signed[strings.LastIndex(answer.Signed, "."):], `"document"`, `"offers"`)
	return token, got.identifiers()
}

// recordOf returns what the shop has stored about a request, with its keys.
func (w *world) recordOf(id string) [][]byte {
	rows := w.unlockedRows("shop")
	return rows[slices.IndexFunc(rows, func(row [][]byte) bool { return string(row[0]) == id })]
}

func TestPromiseUnlinkablePersonas(t *testing.T) {
	w := newWorld(t)
	// What is also seen of someone else, such as a certificate, is not hers.
	someone := w.enrolAt("other", w.University)
	w.prefer(someone, balanced)
	w.addPersona(someone, "evening")
	_, public := w.visit(someone, "evening", true)
	for _, record := range w.brokersTrail() {
		maps.Copy(public, record)
	}

	wallet := w.customer(balanced)
	w.addPersona(wallet, "evening", birthdate)
	first, one := w.visit(wallet, "main", false)
	second, other := w.visit(wallet, "evening", true)
	third, same := w.visit(wallet, "main", true)
	equal(t, "one persona's subject", third.Subject, first.Subject)
	atShop := trail{one, other, same}.from(first.Subject, public)
	equal(t, "the shop ties one persona's visits", atShop[signatureOf(third)], true)
	if atShop[second.Subject] {
		maps.DeleteFunc(other, func(id string, _ bool) bool { return public[id] || !one[id] && !same[id] })
		t.Errorf("the shop got %.60q from both personas", slices.Sorted(maps.Keys(other)))
	}

	var accounts []string
	for _, persona := range must(wallet.Personas(w.ctx))(t) {
		account, _, _ := strings.Cut(persona.Account, "@")
		accounts = append(accounts, account)
	}
	atBroker, slots := w.brokersTrail(), w.rows(w.database("broker"), `SELECT slot FROM respondents`)
	for i, requests := range []int{2, 1} {
		reached := atBroker.from(accounts[i], public)
		equal(t, "the broker can reach the other persona", reached[accounts[1-i]], false)
		equal(t, "requests that it ties to this one", len(slices.DeleteFunc(slices.Concat(slots...), func(slot string) bool { return !reached[slot] })), requests)
	}
}

func signatureOf(token rp.Token) string {
	return token.Receipt.Token[strings.LastIndex(token.Receipt.Token, ".")+1:]
}
