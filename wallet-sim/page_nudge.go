package walletsim

import (
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/ofelia-federation/ofelia/internal/consent"
)

var wakingScreen = screen{
	name: "waking", title: "Waking", icon: "bell", under: "more", hint: "Get a message when a request is waiting",
	view:    (*phone).wakingView,
	actions: map[string]action{"set-contact": (*phone).setContact, "remove-contact": (*phone).removeContact},
}

type contactView struct {
	Persona
	// LinkedWith are the other personas that have its contact. MayLink says that some other has any.
	LinkedWith []string
	MayLink    bool
}

func (p *phone) wakingView(r *http.Request) (any, error) {
	personas, err := p.wallet.Personas(r.Context())
	views := make([]contactView, len(personas))
	for i, persona := range personas {
		views[i] = contactView{Persona: persona, LinkedWith: othersWith(personas, persona.Name, persona.Nudge)}
		for _, other := range personas {
			views[i].MayLink = views[i].MayLink || other.Name != persona.Name && other.Nudge != ""
		}
	}
	return views, err
}

func othersWith(personas []Persona, name, contact string) (names []string) {
	for _, other := range personas {
		if other.Name != name && other.Nudge != "" && contact != "" && consent.ContactKey(other.Nudge) == consent.ContactKey(contact) {
			names = append(names, other.Name)
		}
	}
	return names
}

// setContact warns before the broker is told, since it cannot be made to forget a link.
func (p *phone) setContact(_ http.ResponseWriter, r *http.Request) error {
	name, contact := r.PostFormValue("persona"), typed(r, "contact")
	if contact == "" {
		return errors.New("type a phone number or a push token")
	}
	personas, err := p.wallet.Personas(r.Context())
	if err != nil {
		return err
	}
	if others := othersWith(personas, name, contact); others != nil && !r.PostForm.Has("link") {
		return fmt.Errorf("not saved: you use this for %s too, so your broker could tell that it is the same person. Give another, or tick the box",
			strings.Join(others, " and "))
	}
	_, err = p.wallet.SetNudge(r.Context(), name, contact)
	return err
}

func (p *phone) removeContact(_ http.ResponseWriter, r *http.Request) error {
	_, err := p.wallet.SetNudge(r.Context(), r.PostFormValue("persona"), "")
	return err
}
