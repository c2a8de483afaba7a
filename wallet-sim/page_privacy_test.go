package walletsim_test

import (
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/ofelia-federation/ofelia/component"
	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/stanzas"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

func TestPageShowsWhatTheRulesDecided(t *testing.T) {
	ctx, f := t.Context(), testfed.New(t, testfed.Options{})
	w, err := f.Wallet(ctx, "student", f.University)
	phone := holdPhone(t, w, err)
	prefer := func(text string) {
		t.Helper()
		if _, err := w.SetPreferences(ctx, "own", []byte(text)); err != nil {
			t.Fatal(err)
		}
	}
	setLevel := func(level string, status int, kept string) {
		t.Helper()
		phone.Post("level", url.Values{"level": {level}}).Want(status)
		if rules, err := w.Preferences(ctx); err != nil || !strings.HasSuffix(rules.TOML, kept) {
			t.Errorf("after the level %q, the preferences are %q (%v)", level, rules.TOML, err)
		}
	}

	setLevel("open", http.StatusOK, "level = \"open\"\n")
	askOnPhone(t, phone, f.Shop, rp.Ask{Attributes: []string{"age_over_18"}})
	phone.Get().Want(http.StatusOK, "Approved by your preferences").Without("Request from")

	const own = "version = 1\n# Mine.\n[[rule]]\nid = 'no surname'\nattributes = ['family_name']\ndecision = 'deny'\n"
	prefer("'level' = 'open'\n" + own)
	setLevel("strict", http.StatusUnprocessableEntity, "'open'\n"+own)
	prefer(own)
	setLevel("lax", http.StatusUnprocessableEntity, own)
	for _, level := range []string{"strict", "", "balanced"} {
		setLevel(level, http.StatusOK, "level = \""+level+"\"\n"+own)
	}
	look(phone, "preferences").Want(http.StatusOK, "selected>Balanced", "no surname").Without("age_over_n")

	askOnPhone(t, phone, f.Shop, rp.Ask{Attributes: []string{"birthdate"}, Optional: []string{"family_name", "heart_rate", "name"}})
	phone.Get().Want(http.StatusOK, "Beyond your preferences", "balanced:age-for-shops", "You never share this", "Not allowed by regulation", `value="name">`).
		Without(`value="family_name"`, `value="heart_rate"`)

	askOnPhone(t, phone, f.Shop, rp.Ask{Attributes: []string{"health.allergies"}})
	phone.Post("history", nil).Want(http.StatusOK)
	look(phone, "history").Want(http.StatusOK, `id="turned-away"`, "no-health-data-in-commerce", "was turned away", "was approved for", "In this wallet")

	// The shop is offline for the counter-offer.
	request, err := f.Shop.Ask(ctx, rp.Ask{Attributes: []string{"birthdate"}, Needs: map[string]rp.Need{
		"birthdate": {Substitutes: []string{"age_over_18"}, Least: &stanzas.Terms{}},
	}})
	if err != nil {
		t.Fatal(err)
	}
	if err := f.Shop.Close(); err != nil {
		t.Fatal(err)
	}
	phone.Post("scan", url.Values{"link": {request.Link}}).Want(http.StatusOK)
	phone.Get().Want(http.StatusOK, "negotiating", "They asked for <strong>your date of birth", "your wallet offered <strong>whether you are 18 or over")
}

func TestPageOffersAChoiceOfPersona(t *testing.T) {
	ctx, f := t.Context(), testfed.New(t, testfed.Options{})
	w, err := f.Wallet(ctx, "student", f.University)
	phone := holdPhone(t, w, err)
	if err := w.AddPersona(ctx, "shopper", walletsim.Selection{}, component.Config{}); err != nil {
		t.Fatal(err)
	}
	ask := rp.Ask{Attributes: []string{"edu.student"}}
	request := askOnPhone(t, phone, f.Shop, ask)
	phone.Get().Want(http.StatusOK, "Answer as", `value="main"`, `value="shopper"`).Without(">Approve<")
	phone.Post("choose", url.Values{"request": {request.ID}}).Want(http.StatusUnprocessableEntity, "Choose a persona")
	phone.Post("choose", url.Values{"request": {request.ID}, "persona": {"shopper"}, "remember": {"on"}}).Want(http.StatusOK)
	askOnPhone(t, phone, f.Shop, ask)
	phone.Get().Want(http.StatusOK, "As your persona", ">Approve<").Without("Answer as")
}
