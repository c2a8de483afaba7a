package core

import (
	"slices"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/trust"
)

func (p *Persona) uses(l *Link) bool {
	if l.Carried != nil && l.Carried.Persona != p.Name {
		return false
	}
	return len(p.Authorities) == 0 || slices.Contains(p.Authorities, l.Authority.Address)
}

// shows reports whether the persona has an attribute, which is worked out from
// another unless from is empty. To have one is to have its less precise forms.
func (p *Persona) shows(name, from string) bool {
	return len(p.Attributes) == 0 || trust.Matches(p.Attributes, name) || from != "" && trust.Matches(p.Attributes, from)
}

// holds reports whether the persona can answer a request with an attribute through a link.
func (p *Persona) holds(l *Link, c *Consent, name string) bool {
	if l.Carried != nil && !c.Request.TakesOwnWord(name) {
		return false
	}
	return p.uses(l) && slices.ContainsFunc(l.Holdings.Attributes, func(o consent.Offer) bool { return o.Covers(name) && p.shows(name, o.From) })
}

// Holders returns the active links through which a persona would answer a request with
// an attribute. The wallet itself is among them only if no authority is.
func (s *State) Holders(p *Persona, c *Consent, name string) []*Link {
	lacks := func(l *Link) bool { return !p.holds(l, c, name) }
	if certified := slices.DeleteFunc(s.certifiedLinks(), lacks); len(certified) > 0 {
		return certified
	}
	return slices.DeleteFunc(s.ActiveLinks(), lacks)
}

// coarser returns a persona's less precise forms of an attribute, least precise first.
func (s *State) coarser(p *Persona, c *Consent, name string) []string {
	var names []string
	for _, l := range s.ActiveLinks() {
		offers, root := l.Holdings.Attributes, name
		if i := slices.IndexFunc(offers, func(o consent.Offer) bool { return o.Covers(name) }); i >= 0 && offers[i].From != "" {
			offers, root = offers[:i], offers[i].From
		}
		for _, o := range offers {
			if usual := o.Usual(); o.From == root && p.holds(l, c, usual) && !slices.Contains(names, usual) {
				names = append(names, usual)
			}
		}
	}
	return names
}
