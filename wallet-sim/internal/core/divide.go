package core

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/negotiate"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// divide shares the approved attributes out among as few authorities as it
// readily can, since each one learns of the relying party. A section of the
// health record goes to all that hold some of it.
func (s *State) divide(p *Persona, c *Consent, wanted []consent.Wanted, approval Approval) ([]*Part, error) {
	links, err := s.allowedLinks(approval.Authorities)
	if err != nil {
		return nil, err
	}
	var parts []*Part
	spread := slices.DeleteFunc(slices.Clone(wanted), func(w consent.Wanted) bool { return !consent.IsSpread(w.Name) })
	// What somebody vouches for is worth more than the person's own word.
	for _, carried := range []bool{false, true} {
		candidates := slices.DeleteFunc(slices.Clone(links), func(l *Link) bool { return carried != (l.Carried != nil) })
		for {
			best, permissions := p.bestOf(candidates, c, union(wanted, spread))
			if best == nil {
				break
			}
			salt := seal.NewID()
			parts = append(parts, &Part{
				Link: best.ID, Authority: best.Authority, Permissions: permissions,
				Salt: salt, Handle: consent.Handle(salt, c.Party.Address, best.Authority.Address),
			})
			wanted = slices.DeleteFunc(wanted, func(w consent.Wanted) bool { return p.holds(best, c, w.Name) })
			candidates = slices.DeleteFunc(candidates, func(l *Link) bool { return l == best })
		}
	}
	var missing []string
	for _, w := range wanted {
		if !w.Optional || len(approval.Only) > 0 || len(parts) == 0 {
			missing = append(missing, w.Name)
		}
	}
	if len(missing) > 0 {
		return nil, fmt.Errorf("%w %s; enrol with one that does, or deny the request", ErrNotHeld, strings.Join(missing, ", "))
	}
	return parts, nil
}

func union(a, b []consent.Wanted) []consent.Wanted {
	all := slices.Clone(a)
	for _, w := range b {
		if !slices.ContainsFunc(a, func(o consent.Wanted) bool { return o.Name == w.Name }) {
			all = append(all, w)
		}
	}
	return all
}

// bestOf returns the link that holds most of what is wanted, or nil, and what it holds.
func (p *Persona) bestOf(links []*Link, c *Consent, wanted []consent.Wanted) (best *Link, most []stanzas.Permission) {
	for _, l := range links {
		var held []stanzas.Permission
		for _, w := range wanted {
			if p.holds(l, c, w.Name) {
				held = append(held, stanzas.Permission{Name: w.Name, Terms: w.Terms})
			}
		}
		if len(held) > len(most) {
			best, most = l, held
		}
	}
	return best, most
}

// choose returns the attributes to grant. One that exceeds the preferences takes
// the person's explicit yes, by name. Nothing overrides regulation, or a preference that says never.
func (a Approval) choose(asked []consent.Wanted, person negotiate.Person) ([]consent.Wanted, error) {
	for _, name := range slices.Concat(a.Only, a.Override) {
		if !slices.ContainsFunc(asked, func(w consent.Wanted) bool { return w.Name == name }) {
			return nil, stanzas.Errorf(stanzas.Invalid, "the request does not ask for %q", name)
		}
	}
	var chosen []consent.Wanted
	for _, w := range asked {
		overridden := slices.Contains(a.Override, w.Name)
		switch named, ruling := slices.Contains(a.Only, w.Name), person.Judge(w); {
		case w.Optional && !named && (len(a.Only) > 0 || !negotiate.Acceptable(ruling) && !overridden):
		case len(a.Only) > 0 && !named:
			return nil, stanzas.Errorf(stanzas.Invalid, "%s is required, so the rest would be disclosed for nothing; include it, or deny the request", w.Name)
		case negotiate.Barred(ruling):
			return nil, stanzas.Errorf(stanzas.Denied, "%s", refusalOf(w.Name, ruling))
		case !negotiate.Acceptable(ruling) && !overridden:
			return nil, fmt.Errorf("%w: %s; to give it anyway, override %s by name", ErrConflict, refusalOf(w.Name, ruling), w.Name)
		default:
			chosen = append(chosen, w)
		}
	}
	if len(chosen) == 0 {
		return nil, stanzas.Errorf(stanzas.Invalid, "all that the request asks for is optional, and beyond the preferences; override what to give by name, or deny it")
	}
	return chosen, nil
}

func (s *State) allowedLinks(authorities []string) ([]*Link, error) {
	if len(authorities) == 0 {
		return s.ActiveLinks(), nil
	}
	var allowed []*Link
	for _, authority := range authorities {
		links, err := s.linksTo(authority)
		if err != nil {
			return nil, err
		}
		allowed = append(allowed, slices.DeleteFunc(links, func(l *Link) bool { return !l.Active() })...)
	}
	return allowed, nil
}
