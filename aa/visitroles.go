package aa

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/ofelia-federation/ofelia/internal/channel"
	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/stanzas"
)

var errRoleEnded = stanzas.Errorf(stanzas.Revoked, "this role has ended or has just changed; look at the list again")

// A Role is what one person has opened to a visitor.
type Role struct {
	// ID stays the same when its giver changes the role.
	ID string
	// Name is the role's, such as "daughter", and Bearer is what its giver calls the visitor.
	Name, Bearer string
	// Attributes are what may be read now. Outside the role's hours there are none.
	Attributes []string
	Conditions stanzas.Conditions

	grant *grant
}

// Roles returns the visitor's roles as they stand. It reads no value and records
// nothing. Before [Visit.Confirm] the error is [stanzas.Pending], and once the
// visit is over it is [stanzas.Expired].
func (v *Visit) Roles(ctx context.Context) ([]Role, error) {
	state, err := v.state(ctx)
	if err != nil {
		return nil, err
	} else if !state.signedIn() {
		return nil, stanzas.Errorf(stanzas.Pending, "nobody is signed in yet; scan the QR code, and type the pairing code")
	}
	return v.authority.roles(ctx, state.Bearers)
}

func (a *Authority) roles(ctx context.Context, bearers []bearer) ([]Role, error) {
	db := a.node.DB
	var roles []Role
	for _, b := range bearers {
		var id string
		err := db.Row(ctx, `SELECT id FROM @grants WHERE party = ? AND link = ? AND ended = 0 ORDER BY id LIMIT 1`, db.Blind(b.Party), b.Link).Scan(&id)
		if errors.Is(err, store.ErrNotFound) {
			continue
		} else if err != nil {
			return nil, err
		}
		g, err := a.grant(ctx, db, id, "")
		if err != nil {
			return nil, err
		}
		within, closed := a.scope(g, nil)
		if g.ended() || errors.Is(closed, stanzas.Expired) {
			continue
		}
		role := Role{ID: db.Blind("role " + b.Party + " " + b.Link), Name: g.Role, Bearer: g.Party.Name, Conditions: g.Conditions, grant: g}
		if closed == nil {
			role.Attributes = within.allowed
		}
		roles = append(roles, role)
	}
	return roles, nil
}

// Read reads the named attributes under the role with an ID; with no names, all
// that it opens. The read is checked, counted and recorded like any other, so the
// role's giver sees it in her log. If only some attributes are unavailable, it
// returns the others as well as an error that is [stanzas.Unavailable].
func (v *Visit) Read(ctx context.Context, roleID string, names ...string) (map[string]stanzas.Value, error) {
	if err := consent.CheckNames(names); err != nil && len(names) > 0 {
		return nil, err
	}
	role, err := v.role(ctx, roleID)
	if err != nil {
		return nil, err
	}
	found, err := v.authority.readHere(ctx, role.grant, names)
	return found.values, cmp.Or(err, channel.Unavailable(found.unavailable()))
}

func (v *Visit) role(ctx context.Context, id string) (Role, error) {
	roles, err := v.Roles(ctx)
	if err != nil {
		return Role{}, err
	}
	i := slices.IndexFunc(roles, func(r Role) bool { return r.ID == id })
	if i < 0 {
		return Role{}, errRoleEnded
	}
	return roles[i], nil
}

// readHere is a read whose values do not travel, and so need no seal.
func (a *Authority) readHere(ctx context.Context, g *grant, names []string) (finding, error) {
	ctx, done, err := a.admitRead(ctx, g)
	if err != nil {
		return finding{}, err
	}
	defer done()
	query := consent.Query{Nonce: seal.NewID(), Names: names}
	r, err := a.gather(ctx, g, nil, query)
	if err != nil {
		return finding{}, err
	}
	notice, err := a.commit(ctx, r.disclosure(g, query.Nonce))
	if err != nil {
		return finding{}, err
	} else if notice != "" {
		return finding{}, errRoleEnded
	}
	return r.finding, nil
}
