package e2e

import (
	"slices"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/stanzas"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

func TestHowANegotiationEnds(t *testing.T) {
	w := newWorld(t)
	wallet := w.customer(balanced)

	request, shown := w.put(wallet, askAge("birth_year"))
	w.stands("a first offer turned down", shown, "pending after 2: birth_year=ask")
	token := w.accept(wallet, request)
	w.yields(token, "birth_year=2003")

	returning := askAge("birth_year")
	returning.Subject = token.Subject
	request, shown = w.put(wallet, returning)
	w.stands("the earlier agreement, tried first", shown, "pending after 1: birth_year=ask")
	again := w.accept(wallet, request)
	equal(t, "the returning person", again.Subject, token.Subject)
	w.yields(again, "birth_year=2003")

	request, shown = w.put(wallet, askAge())
	w.stands("a shop that takes no substitute", shown, "pending after 1: birthdate=conflict")
	equal(t, "the rule that she may override", shown.Attributes[0].Rule, "balanced:age-for-shops")
	refused(t, "approving without overriding", errOf(wallet.Approve(w.ctx, request.ID, walletsim.Approval{})), walletsim.ErrConflict, "birthdate")
	must(wallet.Approve(w.ctx, request.ID, walletsim.Approval{Override: []string{birthdate}}))(t)
	terms := w.yields(must(request.Wait(w.ctx))(t), "birthdate=2003-04-17").Answers[0].Permissions[0].Terms
	equal(t, "it is given on the shop's least terms", terms.Equal(thisPurchase), true)

	request, shown = w.put(wallet, rp.Ask{Attributes: []string{birthdate}, Needs: map[string]rp.Need{birthdate: {Terms: marketing, Substitutes: []string{adult}}}})
	w.stands("a shop that insists on unlawful terms", shown, "refused after 1: birthdate=forbidden")
	refused(t, "its request", errOf(request.Wait(w.ctx)), rp.ErrDenied, "shops-keep-little")

	request, shown = w.put(wallet, rp.Ask{Attributes: []string{field}, Terms: marketing})
	w.stands("a request that invites no offer", shown, "pending after 0: edu.field=conflict")
	check(t, wallet.Deny(w.ctx, request.ID))
	w.decided(wallet, request.ID, "deny[edu.field]")
	_, shown = w.put(wallet, rp.Ask{Attributes: []string{birthdate}, Terms: marketing})
	w.stands("an unlawful one", shown, "refused after 0: birthdate=forbidden")

	request, shown = w.put(wallet, rp.Ask{Attributes: []string{student}, Optional: []string{field, address, pulse}})
	w.stands("optional attributes", shown, "pending after 0: edu.student=ask edu.field=ask address=conflict heart_rate=forbidden")
	w.yields(w.accept(wallet, request), "edu.field=Cartography edu.student=true")
	w.decided(wallet, request.ID, "approve[edu.field edu.student] withhold[address] withhold[heart_rate]")
}

func TestRoundsWaitAtTheBroker(t *testing.T) {
	w := newWorld(t)
	wallet := w.customer(balanced)
	request := must(w.Shop.Ask(w.ctx, askAge(adult)))(t)
	check(t, w.Shop.Close())
	must(wallet.Scan(w.ctx, request.Link))(t)
	shown, err := wallet.Approve(w.ctx, request.ID, walletsim.Approval{})
	refused(t, "approving while the shop is away", err, stanzas.Pending, "counter-offer")
	w.stands("the request", shown, "negotiating after 0: birthdate=forbidden")
	if offered := shown.Attributes[0].Offered; offered == nil || offered.Name != adult {
		t.Errorf("the wallet shows its offer as %+v", offered)
	}

	check(t, wallet.Close())
	check(t, w.StartParty(w.ctx, w.Shop))
	testenv.Eventually(t, "the shop's reply", func() bool { return len(w.exchanges(received, "shop", stanzas.StateReply)) > 0 })
	w.restartBroker()
	check(t, w.OpenWallet(w.ctx, wallet))
	w.stands("once the wallet is back", must(wallet.AwaitReply(w.ctx, request.ID))(t), "pending after 1: age_over_18=ask")
	w.yields(w.accept(wallet, must(w.Shop.Request(w.ctx, request.ID))(t)), "age_over_18=true")
}

func TestABystandersBargainIsHisOwn(t *testing.T) {
	w := newWorld(t)
	wallet, bystander := w.customer(balanced), w.enrolAt("other", w.University)
	w.prefer(bystander, rule("ask", birthdate, `precision = "birth_year"`, `purposes = ["current"]`, `retention = "stated-purpose"`))
	ask := askAge(adult, "birth_year")
	ask.Pairing = true
	request := w.scanned(ask, bystander, wallet)
	w.stands("his", must(bystander.AwaitReply(w.ctx, request.ID))(t), "pending after 1: birth_year=ask")
	w.stands("hers", must(wallet.AwaitReply(w.ctx, request.ID))(t), "pending after 1: age_over_18=ask")
	w.approve(bystander, request)
	check(t, request.Confirm(w.ctx, w.approve(wallet, request).PairingCode))
	token := must(request.Wait(w.ctx))(t)
	equal(t, "the substitute", token.Substituted[birthdate], adult)
	w.yields(token, "age_over_18=true")
}

func TestAReplyCanAskForNothingNew(t *testing.T) {
	w := newWorld(t)
	wallet := w.customer(balanced, rule("allow", field))
	request := must(w.Shop.Ask(w.ctx, askAge(adult)))(t)
	check(t, w.Shop.Close())
	must(wallet.Scan(w.ctx, request.Link))(t)

	shop := w.impostor("shop", nil)
	var saved struct {
		Share   seal.PrivateKey
		Request consent.Request
	}
	check(t, shop.DB.Row(w.ctx, `SELECT record FROM @requests`).Scan(shop.DB.Locked(request.ID, &saved)))
	var letter consent.Letter
	check(t, shop.Client.Collect(w.ctx, w.Address("broker"), shop.Signer, func(l consent.Letter) error {
		letter = l
		return nil
	}))
	var counter consent.Counter
	must(consent.Verify(string(must(saved.Share.Open(consent.SealedCounter, letter.Sealed))(t)), &counter, shop.Address, w.Clock.Now()))(t)
	reply := func(change func(*consent.Request)) walletsim.Request {
		next := saved.Request
		next.ID, next.Round, next.Attributes = seal.NewID(), 1, []consent.Wanted{{Name: adult, Terms: thisPurchase}}
		change(&next)
		sealed := must(counter.Inbox.Seal(consent.SealedRequest, []byte(must(consent.Sign(shop.Signer, &next))(t))))(t)
		post := &consent.PostReply{Slot: letter.Slot, Respondent: letter.Respondent, Sealed: sealed}
		check(t, shop.Client.Call(w.ctx, peer.Service{Address: w.Address("broker"), Role: trust.Broker}, shop.Signer, post, nil))
		check(t, wallet.Sync(w.ctx))
		return must(wallet.Request(w.ctx, request.ID))(t)
	}

	smuggled := []consent.Wanted{{Name: field, Terms: thisPurchase}}
	for what, change := range map[string]func(*consent.Request){
		"an attribute more": func(r *consent.Request) { r.Attributes = slices.Concat(r.Attributes, smuggled) },
		"another attribute": func(r *consent.Request) { r.Attributes = smuggled },
		"a longer grant":    func(r *consent.Request) { r.Lifetime++ },
		"a later round":     func(r *consent.Request) { r.Round++ },
	} {
		w.stands("after a reply with "+what, reply(change), "negotiating after 0: birthdate=forbidden")
	}
	w.stands("after an honest reply", reply(func(*consent.Request) {}), "pending after 1: age_over_18=ask")
}

func TestWhatThePreferencesGrantUnaskedIsBounded(t *testing.T) {
	w := newWorld(t)
	wallet := w.customer("[[rule]]\nattributes = ['edu.field']\ndecision = 'allow'")
	request, shown := w.put(wallet, rp.Ask{Attributes: []string{field}, Lifetime: 5 * 365 * 24 * time.Hour})
	equal(t, "days granted", shown.Conditions.Until.Sub(shown.Decided).Round(time.Hour), 30*24*time.Hour)
	token := must(request.Wait(w.ctx))(t)

	check(t, wallet.Deny(w.ctx, request.ID))
	w.cannotRead("after she says no all the same", token, rp.ErrRevoked)
	w.grant(wallet, student)
	_, again := w.put(wallet, rp.Ask{Attributes: []string{field}})
	equal(t, "asking again, once she has approved something else", again.Status, walletsim.StatusPending)
}
