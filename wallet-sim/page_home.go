package walletsim

import (
	"html/template"
	"net/http"
	"slices"
)

var homeScreen = screen{
	name: "home", title: "Home", icon: "home", tab: true, view: (*phone).homeView,
	actions: map[string]action{
		"preview": (*phone).preview, "choose": (*phone).choose, "approve": (*phone).approve, "deny": (*phone).deny,
		"revoke": (*phone).revoke, "note": (*phone).note,
	},
}

type homeView struct {
	Summary
	// Grants are newest first.
	Grants []template.HTML
	Level  string
	// Emergency is nil for a wallet that has nothing to do with health records.
	Emergency *Emergency
	// History is nil until it has been fetched.
	History  *history
	Recovery Recovery
}

func (p *phone) homeView(r *http.Request) (any, error) {
	s, err := p.wallet.core.State(r.Context())
	if err != nil {
		return nil, err
	}
	preferences, err := outlineOf(s.Policy.Preferences)
	if err != nil {
		return nil, err
	}
	view := homeView{Level: preferences.Level, History: p.history.Load()}
	if view.Summary, err = p.wallet.Summary(r.Context()); err != nil {
		return nil, err
	}
	if view.Recovery, err = p.wallet.Recovery(r.Context()); err != nil {
		return nil, err
	}
	emergency, err := p.wallet.Emergency(r.Context())
	if err != nil {
		return nil, err
	}
	if emergency.Enabled || len(emergency.Credentials) > 0 || holdsHealth(view.Authorities) {
		view.Emergency = &emergency
	}
	requests, err := p.wallet.Requests(r.Context())
	for _, request := range slices.Backward(requests) {
		if isLive(request) {
			card, err := kindOf(request).granted(p, r, request)
			if err != nil {
				return nil, err
			}
			view.Grants = append(view.Grants, card)
		}
	}
	return view, err
}

func isLive(r Request) bool {
	return r.Status == StatusGranting || r.Status == StatusGranted || r.Status == StatusRevoking
}

func (p *phone) revoke(_ http.ResponseWriter, r *http.Request) error {
	return p.wallet.Revoke(r.Context(), r.PostFormValue("request"))
}
