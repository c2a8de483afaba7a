package aa

import (
	"slices"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/sets"
	"github.com/ofelia-federation/ofelia/stanzas"
)

var errDormant = stanzas.Errorf(stanzas.Dormant, "nothing is awake for this claim")

// A scope is all that a reader may see at one moment.
type scope struct {
	allowed    []string
	restricted bool
	// event is the one in force, for a claim.
	event string
	// own allows, besides, all that the authority may vouch for: it is the person's own read.
	own bool
}

// covers reports whether s allows all that narrower does.
func (s scope) covers(narrower scope) bool {
	return (s.restricted || !narrower.restricted) && sets.Subset(narrower.allowed, s.allowed)
}

// scope returns what a grant allows now, or the reason why it allows nothing.
// For a claim, awake is its episode.
func (a *Authority) scope(g *grant, awake *standing) (scope, error) {
	s := scope{allowed: consent.Names(g.Permissions), restricted: g.Restricted}
	if awake != nil {
		sections := awake.Sections(g.Party.Address, g.Party.ServiceType, g.Purpose)
		s.allowed = slices.DeleteFunc(s.allowed, func(name string) bool { return !slices.Contains(sections, name) })
		s.event = awake.entry("").Event
		if len(s.allowed) == 0 {
			return s, errDormant
		}
		s.restricted = awake.credential.Restricted
	}
	for _, p := range g.Permissions {
		if slices.Contains(s.allowed, p.Name) && !a.operatorPermits(g, p) {
			s.allowed = slices.DeleteFunc(s.allowed, func(name string) bool { return name == p.Name })
		}
	}
	granted := slices.Clone(s.allowed)
	s.allowed = slices.DeleteFunc(s.allowed, func(name string) bool { return !sets.Subset(a.sources.Needs(name), granted) })
	return s, g.Conditions.Check(a.node.Now(), g.used)
}

// permit returns the grant's permissions for names, if the scope has them all.
func (s scope) permit(g *grant, names []string) ([]stanzas.Permission, error) {
	if len(names) == 0 {
		return nil, stanzas.Errorf(stanzas.NotGranted, "the authority's own policy lets none of this be read")
	}
	granted := consent.Names(g.Permissions)
	permissions := make([]stanzas.Permission, len(names))
	for i, name := range names {
		if !slices.Contains(s.allowed, name) {
			return nil, stanzas.Errorf(stanzas.NotGranted, "the grant does not cover %s, or the authority may not give it now", name)
		}
		permissions[i] = g.Permissions[slices.Index(granted, name)]
	}
	return permissions, nil
}

// checkOffered returns an error unless names can be granted together here.
func (a *Authority) checkOffered(names []string) error {
	for _, name := range names {
		if a.mayNotOffer(name) {
			return stanzas.Errorf(stanzas.NotGranted, "a %s may not vouch for %s", a.class.Name, name)
		}
		if !sets.Subset(a.sources.Needs(name), names) {
			return stanzas.Errorf(stanzas.NotGranted, "%s restates the other sections, so only a grant of the whole record opens it", name)
		}
	}
	return nil
}
