package aa

import (
	"context"
	"slices"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/store"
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
	return (s.restricted || !narrower.restricted) && allIn(s.allowed, narrower.allowed)
}

func allIn(all, some []string) bool {
	return !slices.ContainsFunc(some, func(name string) bool { return !slices.Contains(all, name) })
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
	s.allowed = slices.DeleteFunc(s.allowed, func(name string) bool { return !allIn(granted, a.sources.Needs(name)) })
	return s, g.Conditions.Check(a.node.Now(), g.used)
}

// lockGrant returns a grant, and a claim's episode, under the locks that events
// and revocations take. So a read commits before them, or not at all.
func (a *Authority) lockGrant(ctx context.Context, tx *store.Tx, id, episodeID string) (current *grant, awake *standing, err error) {
	if episodeID != "" {
		rec, err := a.loadEpisode(ctx, tx, episodeID, " FOR UPDATE")
		if err != nil {
			return nil, nil, err
		}
		s, err := a.evaluate(ctx, tx, rec)
		if awake = &s; err != nil {
			return nil, nil, err
		}
	}
	current, err = a.grant(ctx, tx, id, " FOR UPDATE")
	return current, awake, err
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
		if !allIn(names, a.sources.Needs(name)) {
			return stanzas.Errorf(stanzas.NotGranted, "%s restates the other sections, so only a grant of the whole record opens it", name)
		}
	}
	return nil
}
