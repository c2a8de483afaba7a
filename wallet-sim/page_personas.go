package walletsim

import (
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/ofelia-federation/ofelia/component"
	"github.com/ofelia-federation/ofelia/internal/trust"
)

var personasScreen = screen{
	name: "personas", title: "Personas", icon: "person", under: "more", hint: "Keep parts of your life apart",
	view: (*phone).personasView,
	actions: map[string]action{
		"add-persona": (*phone).addPersona, "set-persona": (*phone).setPersona, "forget-choice": (*phone).forgetChoice,
	},
}

type personasView struct {
	Personas []personaView
	New      personaView
}

type personaView struct {
	Persona
	Options []option
	// Parties are those of Remembered, by name where the wallet knows it.
	Parties []Member
}

// An option is one choice in a list, or one box to tick.
type option struct {
	Value, Label string
	Chosen       bool
}

func (p *phone) personasView(r *http.Request) (any, error) {
	s, err := p.wallet.core.State(r.Context())
	if err != nil {
		return nil, err
	}
	names := make(map[string]string)
	for _, c := range s.Consents {
		names[c.Party.Address] = c.Party.Name
	}
	held := holdingsOf(s)
	personas, err := p.wallet.Personas(r.Context())
	view := personasView{New: personaView{Options: selectionOptions(Selection{}, held)}}
	for _, persona := range personas {
		shown := personaView{Persona: persona, Options: selectionOptions(persona.Selection, held)}
		for _, address := range persona.Remembered {
			shown.Parties = append(shown.Parties, Member{Name: names[address], Address: address})
		}
		view.Personas = append(view.Personas, shown)
	}
	return view, err
}

// selectionOptions lists a persona's own patterns as they are, so that saving
// the form neither widens nor drops one, and then what they do not cover.
func selectionOptions(selection Selection, held []holding) []option {
	var options []option
	for _, pattern := range selection.Attributes {
		options = append(options, option{pattern, patternLabel(pattern), true})
	}
	for _, h := range held {
		if !trust.Matches(selection.Attributes, h.Name) {
			options = append(options, option{h.Name, patternLabel(h.Name), false})
		}
	}
	slices.SortStableFunc(options, func(a, b option) int { return strings.Compare(a.Label, b.Label) })
	return options
}

// chosenAttributes returns nil for everything, and only when the form says so.
func chosenAttributes(form url.Values) ([]string, error) {
	if form.Get("has") == "all" {
		return nil, nil
	}
	if len(form["attribute"]) == 0 {
		return nil, errors.New("tick at least one thing for this persona, or give it everything")
	}
	return form["attribute"], nil
}

func (p *phone) addPersona(_ http.ResponseWriter, r *http.Request) error {
	attributes, err := chosenAttributes(r.PostForm)
	if err != nil {
		return err
	}
	name := strings.Join(strings.Fields(strings.ToLower(r.PostFormValue("persona"))), "-")
	return p.wallet.AddPersona(r.Context(), name, Selection{Attributes: attributes}, component.Config{})
}

func (p *phone) setPersona(_ http.ResponseWriter, r *http.Request) error {
	attributes, err := chosenAttributes(r.PostForm)
	if err != nil {
		return err
	}
	s, err := p.wallet.core.State(r.Context())
	if err != nil {
		return err
	}
	name, selection := r.PostFormValue("persona"), Selection{Attributes: attributes}
	if persona := s.Persona(name); persona != nil {
		selection.Authorities = persona.Authorities
	}
	return p.wallet.SetPersona(r.Context(), name, selection)
}

func (p *phone) forgetChoice(_ http.ResponseWriter, r *http.Request) error {
	return p.wallet.ForgetChoice(r.Context(), r.PostFormValue("party"))
}
