package walletsim

import (
	"errors"
	"net/http"
	"net/url"
	"slices"

	"github.com/ofelia-federation/ofelia/internal/privacy"
	"github.com/ofelia-federation/ofelia/wallet-sim/internal/core"
)

var preferencesScreen = screen{
	name: "preferences", title: "Preferences", icon: "sliders", under: "more", hint: "What to allow, ask about or refuse",
	view:    (*phone).preferencesView,
	actions: map[string]action{"level": (*phone).setLevel, "add-rule": (*phone).addRule, "remove-rule": (*phone).removeRule},
}

// What the lists in the form for a rule offer, besides the attributes that the wallet holds.
var (
	ruleGroups       = []string{"*", "health.*", "address*", "gps*", "edu.*", "bank.*"}
	ruleServiceTypes = []string{"shop", "bank", "employer", "university", "hospital", "ambulance", "none"}
	ruleRetentions   = []string{"no-retention", "stated-purpose", "legal-requirement", "business-practices", "indefinitely"}
	// Each choice of purposes adds to those before it.
	rulePurposes = []purposeChoice{
		{"current", "Only what I am doing with them", []string{"current"}},
		{"service", "Also running their service", []string{"admin", "develop", "tailoring"}},
		{"study", "Also studies without my name", []string{"pseudo-analysis", "pseudo-decision", "historical"}},
		{"any", "Anything, even marketing", []string{"individual-analysis", "individual-decision", "contact", "telemarketing", "other-purpose"}},
	}
)

type purposeChoice struct {
	Value, Label string
	adds         []string
}

type preferencesView struct {
	outline
	Conflicts                                []string
	Levels, Groups, ServiceTypes, Retentions []string
	Held                                     []holding
	Purposes                                 []purposeChoice
}

func (p *phone) preferencesView(r *http.Request) (any, error) {
	s, err := p.wallet.core.State(r.Context())
	if err != nil {
		return nil, err
	}
	rules, err := p.wallet.Preferences(r.Context())
	if err != nil {
		return nil, err
	}
	view := preferencesView{
		Conflicts: rules.Conflicts, Levels: privacy.Levels, Groups: ruleGroups, Held: holdingsOf(s),
		ServiceTypes: slices.Clone(ruleServiceTypes), Retentions: ruleRetentions, Purposes: rulePurposes,
	}
	for _, c := range s.Consents {
		if kind := c.Party.ServiceType; kind != "" && !slices.Contains(view.ServiceTypes, kind) {
			view.ServiceTypes = append(view.ServiceTypes, kind)
		}
	}
	view.outline, err = outlineOf(rules.TOML)
	return view, err
}

func (p *phone) setLevel(_ http.ResponseWriter, r *http.Request) error {
	if !r.PostForm.Has("level") {
		return errors.New("choose one of the levels in the list")
	}
	_, err := p.wallet.SetLevel(r.Context(), r.PostFormValue("level"))
	return err
}

func (p *phone) addRule(_ http.ResponseWriter, r *http.Request) error {
	rule, err := ruleOf(r.PostForm)
	if err != nil {
		return err
	}
	return p.editPreferences(r, func(text string) (string, error) { return withRule(text, rule) })
}

func (p *phone) removeRule(_ http.ResponseWriter, r *http.Request) error {
	return p.editPreferences(r, func(text string) (string, error) { return withoutRule(text, r.PostFormValue("rule")) })
}

func (p *phone) editPreferences(r *http.Request, edit func(string) (string, error)) error {
	return p.wallet.core.ChangePolicy(r.Context(), "preferences", func(policy *core.Policy) (err error) {
		policy.Preferences, err = edit(policy.Preferences)
		return err
	})
}

func ruleOf(form url.Values) (ownRule, error) {
	rule := ownRule{Attributes: []string{form.Get("attribute")}, Decision: form.Get("decision")}
	if form.Get("attribute") == "" {
		return rule, errors.New("choose what the rule is about")
	}
	if kind := form.Get("service"); kind != "" {
		rule.ServiceTypes = []string{kind}
	}
	if rule.Decision == "deny" {
		return rule, nil
	}
	rule.Retention = form.Get("retention")
	for _, choice := range rulePurposes {
		if rule.Purposes = append(rule.Purposes, choice.adds...); choice.Value == form.Get("purposes") {
			return rule, nil
		}
	}
	return rule, errors.New("choose from the list what they may use it for")
}
