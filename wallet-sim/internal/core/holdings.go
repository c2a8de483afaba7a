package core

import (
	"slices"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/trust"
)

func (p *Persona) uses(l *Link) bool {
	return len(p.Authorities) == 0 || slices.Contains(p.Authorities, l.Authority.Address)
}

// shows reports whether the persona has an attribute, which is worked out from
// another unless from is empty. To have one is to have its less precise forms.
func (p *Persona) shows(name, from string) bool {
	return len(p.Attributes) == 0 || trust.Matches(p.Attributes, name) || from != "" && trust.Matches(p.Attributes, from)
}

// holds reports whether the persona can have an attribute vouched for through a link.
func (p *Persona) holds(l *Link, name string) bool {
	return p.uses(l) && slices.ContainsFunc(l.Holdings.Attributes, func(o consent.Offer) bool { return o.Covers(name) && p.shows(name, o.From) })
}

// Holders returns the active links through which a persona has an attribute.
func (s *State) Holders(p *Persona, name string) []*Link {
	return slices.DeleteFunc(s.ActiveLinks(), func(l *Link) bool { return !p.holds(l, name) })
}

// coarser returns a persona's less precise forms of an attribute, least precise first.
func (s *State) coarser(p *Persona, name string) []string {
	var names []string
	for _, l := range s.ActiveLinks() {
		offers, root := l.Holdings.Attributes, name
		if i := slices.IndexFunc(offers, func(o consent.Offer) bool { return o.Covers(name) }); i >= 0 && offers[i].From != "" {
			offers, root = offers[:i], offers[i].From
		}
		for _, o := range offers {
			if usual := o.Usual(); o.From == root && p.holds(l, usual) && !slices.Contains(names, usual) {
				names = append(names, usual)
			}
		}
	}
	return names
}
