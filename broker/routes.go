package broker

import (
	"context"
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

func (b *Broker) route(ctx context.Context, handle string) (route, error) {
	var r route
	err := b.node.DB.Row(ctx, `SELECT r.persona, r.party, r.authority, r.ref, COALESCE(p.owner, '') <> '', COALESCE(p.frozen, 0)
		FROM @routes r LEFT JOIN @personas p ON p.id = r.persona WHERE r.id = ?`, b.node.DB.Blind(handle)).
		Scan(&r.persona, &r.reader, &r.authority, &r.ref, &r.owned, &r.frozen)
	if err == nil && r.reader == "" {
		err = errNoRoute // it led to a phone that has been replaced
	}
	if r.party = r.reader; err == nil && trust.IsPerson(r.reader) {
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
	return r, err
}
