package e2e

import (
	"fmt"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/stanzas"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

func TestRegulationOutranksThePerson(t *testing.T) {
	t.Parallel()
	w := startWorld(t, testfed.Options{Extra: []testfed.Member{
		{Name: "surgery", Member: trust.Member{Name: "Foxglove Books", Roles: []trust.Role{trust.RelyingParty}, ServiceType: "hospital"}},
	}})
	wallet := w.customer(rule("allow", pulse))
	ask := rp.Ask{Attributes: []string{pulse}, Terms: stanzas.Terms{Reason: "We are a hospital"}}

	request, shown := w.put(wallet, ask)
	w.stands("despite an allow rule", shown, "refused after 0: heart_rate=forbidden")
	refused(t, "her explicit yes", errOf(wallet.Approve(w.ctx, request.ID, walletsim.Approval{})), stanzas.Denied, "no-health-data-in-commerce")
	request, _ = w.put(wallet, rp.Ask{Attributes: []string{student}, Optional: []string{pulse}})
	naming := walletsim.Approval{Only: []string{student, pulse}}
	refused(t, "naming it", errOf(wallet.Approve(w.ctx, request.ID, naming)), stanzas.Denied, "no-health-data-in-commerce")
	equal(t, "grants", len(w.audited(w.University, "grant")), 0)

	// It has the shop's name and sends the same request: only its certified type differs.
	surgery := w.NewParty("surgery")
	check(t, w.StartParty(w.ctx, surgery))
	token := must(wallet.Grant(w.ctx, surgery, ask, walletsim.Approval{}))(t)
	equal(t, "what a hospital reads", spelt(must(surgery.Read(w.ctx, token))(t)), "heart_rate=64")

	const local = "version = 1\n[[rule]]\nid = \"no-schooling\"\nreason = \"Studies are private.\"\nattributes = [\"edu.*\"]\nforbid = true\n"
	check(t, wallet.SetRegulation(w.ctx, "local.toml", []byte(local)))
	refused(t, "a request from before the change", errOf(wallet.Approve(w.ctx, request.ID, walletsim.Approval{})), stanzas.Denied, "no-schooling")
	_, shown = w.put(wallet, ask)
	w.stands("under other regulation", shown, "granted after 0: heart_rate=allowed")
	if wallet.SetRegulation(w.ctx, "broken.toml", []byte("version = 1\n[[rule]]\nforbid = 3")) == nil {
		t.Error("broken regulation is accepted")
	}
	equal(t, "the regulation after a broken file", must(wallet.Regulation(w.ctx))(t).TOML, local)
	check(t, wallet.SetRegulation(w.ctx, "", nil))
	_, shown = w.put(wallet, ask)
	w.stands("under the default again", shown, "refused after 0: heart_rate=forbidden")
}

func TestPreferencesAnswerForThePerson(t *testing.T) {
	w := newWorld(t)
	now := w.Clock.Now().UTC()
	hours := now.Add(-time.Hour).Format("15:04") + "-" + now.Add(time.Hour).Format("15:04")
	wallet := w.customer(rule("deny", "name"), rule("allow", student), rule("allow", field, fmt.Sprintf("hours = %q", hours)))

	shop := w.inside("shop", w.Shop)
	byRule, byHand := must(w.Shop.Ask(w.ctx, rp.Ask{Attributes: []string{"name"}}))(t), w.scanned(rp.Ask{Attributes: []string{cardholder}}, wallet)
	shop.keys.see(w.cells("shop")...)
	must(wallet.Scan(w.ctx, byRule.Link))(t)
	w.stands("what a rule denies", must(wallet.Request(w.ctx, byRule.ID))(t), "refused after 0: name=never")
	w.stands("what no rule covers", must(wallet.Request(w.ctx, byHand.ID))(t), "pending after 0: bank.cardholder=ask")
	check(t, wallet.Deny(w.ctx, byHand.ID))
	denial := errOf(byRule.Wait(w.ctx))
	refused(t, "a rule's denial", denial, rp.ErrDenied)
	equal(t, "a rule's denial, beside her own", fmt.Sprint(denial), fmt.Sprint(errOf(byHand.Wait(w.ctx))))
	shop.view().mustLack(t, "what the shop received", "deny name", `"rule"`)

	_, shown := w.put(wallet, rp.Ask{Attributes: []string{student}, Terms: marketing})
	w.stands("wider terms than the rule's", shown, "pending after 0: edu.student=conflict")
	request, shown := w.put(wallet, rp.Ask{Attributes: []string{field}})
	w.stands("within the hours", shown, "granted after 0: edu.field=allowed")
	equal(t, "automatic", shown.Automatic, true)
	equal(t, "the log's reason", w.decided(wallet, request.ID, "approve[edu.field]")[0].Reason, "the preferences allow it")
	token := must(request.Wait(w.ctx))(t)
	w.yields(token, "edu.field=Cartography")

	w.Clock.Advance(2 * time.Hour)
	w.cannotRead("after hours", token, rp.ErrNotGranted)
	equal(t, "refusals by the authority", len(w.audited(w.University, "refuse")), 1)
	_, shown = w.put(wallet, rp.Ask{Attributes: []string{field}})
	w.stands("asked after hours", shown, "pending after 0: edu.field=ask")

	returning := rp.Ask{Attributes: []string{student}, Subject: token.Subject}
	request, shown = w.put(wallet, returning)
	w.stands("a returning person", shown, "granted after 0: edu.student=allowed")
	check(t, wallet.Revoke(w.ctx, request.ID))
	_, shown = w.put(wallet, rp.Ask{Attributes: []string{student}})
	w.stands("a link after a revocation", shown, "pending after 0: edu.student=allowed")
	request, shown = w.put(wallet, returning)
	w.stands("a letter after a revocation", shown, "pending after 0: edu.student=allowed")
	w.approve(wallet, request)
	_, shown = w.put(wallet, returning)
	w.stands("once she has said yes again", shown, "granted after 0: edu.student=allowed")
}
