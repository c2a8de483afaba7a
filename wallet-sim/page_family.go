package walletsim

import (
	"errors"
	"html/template"
	"net/http"
	"slices"

	"github.com/ofelia-federation/ofelia/wallet-sim/internal/core"
)

var familyScreen = screen{
	name: "family", title: "Family", icon: "family", under: "more", hint: "Share with people you trust, or ask them",
	view: (*phone).familyView,
	actions: map[string]action{
		"ask-person": (*phone).askPerson, "share": (*phone).share, "reassign": (*phone).reassign,
	},
}

var personRequests = requestKind{
	is:      func(r Request) bool { return r.Relative != nil },
	waiting: relativeCard("person-request"),
	granted: relativeCard("bearer"),
}

type familyView struct {
	// Bearers and Asked are newest first.
	Bearers  []template.HTML
	Asked    []Relationship
	Personas []Persona
	Menu     []signpost
}

func (p *phone) familyView(r *http.Request) (any, error) {
	requests, err := p.wallet.Requests(r.Context())
	if err != nil {
		return nil, err
	}
	view := familyView{Menu: p.menu("family")}
	for _, request := range slices.Backward(requests) {
		if request.Relative != nil && isLive(request) {
			card, err := personRequests.granted(p, r, request)
			if err != nil {
				return nil, err
			}
			view.Bearers = append(view.Bearers, card)
		}
	}
	if view.Asked, err = p.wallet.Relationships(r.Context()); err != nil {
		return nil, err
	}
	slices.Reverse(view.Asked)
	view.Personas, err = p.wallet.Personas(r.Context())
	return view, err
}

type relativeView struct {
	Request
	// Opens is what she can read now, which is less than her role if the wallet lacks some of it.
	Opens []topicGroup
	Roles []roleView
}

func relativeCard(name string) requestCard {
	return func(p *phone, r *http.Request, request Request) (template.HTML, error) {
		roles, _, err := p.roles(r.Context())
		if err != nil {
			return "", err
		}
		return p.Fragment(name, relativeView{request, topicsOf(request.Relative.Attributes, nil), roles})
	}
}

func (p *phone) askPerson(_ http.ResponseWriter, r *http.Request) error {
	_, err := p.wallet.AskPerson(r.Context(), r.PostFormValue("persona"), typed(r, "name"))
	return err
}

func (p *phone) share(_ http.ResponseWriter, r *http.Request) error {
	answer := Sharing{Name: typed(r, "name"), Role: r.PostFormValue("role"), PairingCode: r.PostFormValue("code"), Persona: r.PostFormValue("persona")}
	var err error
	if answer.For, err = lifetimeOf(r.PostForm); err != nil {
		return err
	}
	if answer.Schedule, err = scheduleOf(r.PostForm); err != nil {
		return err
	}
	if _, err = p.wallet.Share(r.Context(), r.PostFormValue("request"), answer); errors.Is(err, core.ErrWrongCode) {
		return errors.New("that is not their pairing code. Have them read it out again; if it still differs, this request is somebody else’s, so deny it")
	}
	return explainEmptyRole(err)
}

func (p *phone) reassign(_ http.ResponseWriter, r *http.Request) error {
	_, err := p.wallet.Reassign(r.Context(), r.PostFormValue("request"), r.PostFormValue("role"))
	return explainEmptyRole(err)
}

func explainEmptyRole(err error) error {
	if errors.Is(err, ErrNotHeld) {
		return errors.New("you have nothing that this role opens; choose another, or change it under Family")
	}
	return err
}
