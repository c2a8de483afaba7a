package broker

import (
	"context"
	"database/sql"
	"errors"
	"time"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// A route is where one handle's reads go.
type route struct {
	// persona is empty for a claim's.
	persona string
	// party and authority are XMPP addresses, also where either is a wallet.
	party, authority string
	// reader is the party as its grant names it.
	reader string
	// ref is the grant's name at the authority.
	ref string
	// toPhone says that the persona's own wallet is the authority, and wakeable that it takes nudges.
	toPhone, wakeable bool
	// owned and frozen are true of the persona, and askerFrozen of a party that is a wallet.
	owned, frozen, askerFrozen bool
	// err is set in place of all the rest.
	err error
}

var errNoRoute = stanzas.Errorf(stanzas.Invalid, "the broker has no route for this handle and this sender")

func (b *Broker) addRoute(ctx context.Context, caller peer.Caller, call *consent.Route) (consent.Done, error) {
	p, err := b.enrolled(ctx, b.node.DB, caller, "")
	if err != nil {
		return consent.Done{}, err
	}
	if err := errors.Join(trust.CheckAddress(call.Party), trust.CheckAddress(call.Authority)); err != nil {
		return consent.Done{}, err
	}
	// The broker relays in its own name, so only to certified authorities, or back to the wallet.
	if call.Authority != trust.Phone {
		if _, _, err := b.node.Client.Hello(ctx, peer.Service{Address: call.Authority, Role: trust.Authority}); err != nil {
			return consent.Done{}, stanzas.Errorf(stanzas.Unavailable, "the broker cannot reach or verify the authority")
		}
	}
	return consent.Done{}, b.saveRoute(ctx, p.id, call.Salt, call.Party, call.Authority, call.EndsBy(b.node.Now()))
}

// saveRoute takes no persona for a claim's route.
func (b *Broker) saveRoute(ctx context.Context, persona, salt, party, authority string, ends time.Time) error {
	return b.node.DB.Update(ctx, func(tx *store.Tx) error {
		return tx.Ensure(ctx, `INSERT INTO @routes (id, persona, party, authority, ref, expires) VALUES (?, ?, ?, ?, ?, ?)`,
			b.node.DB.Blind(consent.Handle(salt, party, authority)), persona, party, authority, consent.RelayRef(salt), ends.Add(routeMemory).Unix())
	})
}

// routes returns the route of each handle.
func (b *Broker) routes(ctx context.Context, handles ...string) []route {
	if len(handles) == 0 {
		return nil
	}
	ids := make([]string, len(handles))
	for i, handle := range handles {
		ids[i] = b.node.DB.Blind(handle)
	}
	stored := make(map[string]route, len(ids))
	in, args := store.In(ids)
	err := b.node.DB.Each(ctx, func(rows *sql.Rows) error {
		var id string
		var r route
		err := rows.Scan(&id, &r.persona, &r.reader, &r.authority, &r.ref, &r.owned, &r.frozen)
		stored[id] = r
		return err
	}, `SELECT r.id, r.persona, r.party, r.authority, r.ref, COALESCE(p.owner, '') <> '', COALESCE(p.frozen, 0)
		FROM @routes r LEFT JOIN @personas p ON p.id = r.persona WHERE (p.id IS NOT NULL OR r.persona = '') AND r.id `+in, args...)

	routes := make([]route, len(ids))
	for i, id := range ids {
		if routes[i].err = err; err == nil {
			routes[i] = b.resolve(ctx, stored[id])
		}
	}
	return routes
}

func refsOf(items []stanzas.Item) []string {
	refs := make([]string, len(items))
	for i, item := range items {
		refs[i] = item.Ref
	}
	return refs
}

// resolve finds the accounts of a route's ends that are wallets.
func (b *Broker) resolve(ctx context.Context, r route) route {
	if r.reader == "" {
		return route{err: errNoRoute} // there is none, or it led to a phone that has been replaced
	}
	var err error
	if r.party = r.reader; trust.IsPerson(r.reader) {
		var asker persona
		asker, err = b.personaBehind(ctx, b.node.DB, r.reader)
		r.party, r.askerFrozen = asker.Account, asker.frozen()
	}
	if r.toPhone = r.authority == trust.Phone; err == nil && r.toPhone {
		var p persona
		p, err = b.persona(ctx, b.node.DB, r.persona, "")
		r.authority, r.wakeable = p.Account, b.wakeable(p)
	}
	if errors.Is(err, store.ErrNotFound) || errors.Is(err, errNotEnrolled) {
		err = errNoRoute
	}
	if err != nil {
		return route{err: err}
	}
	return r
}
