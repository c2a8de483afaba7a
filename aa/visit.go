package aa

import (
	"context"
	"errors"
	"time"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/link"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/stanzas"
)

const (
	visitLifetime = 30 * time.Minute
	// maxVisits bounds the table, since anyone may start a visit.
	maxVisits = 50_000
)

var errVisitOver = stanzas.Errorf(stanzas.Expired, "this sign-in has expired; start again with a new QR code")

// A Visit is one sign-in by somebody whom other people have given roles, such as
// a patient's daughter. Show her [Visit.Link], and pass the pairing code that her
// wallet then shows to [Visit.Confirm]. For the next 30 minutes she may use
// [Visit.Roles] and [Visit.Read].
//
// Its state is in the database, so any replica can serve it.
type Visit struct {
	authority *Authority
	// The link's secret is derived from key, so seeing the QR code gives no way to it.
	key seal.Secret
}

// NewVisit starts a visit.
func (a *Authority) NewVisit(ctx context.Context) (*Visit, error) {
	v, db := &Visit{authority: a, key: seal.NewSecret()}, a.node.DB
	var open int
	if err := db.Row(ctx, `SELECT COUNT(*) FROM @visits WHERE expires > ?`, a.node.Now().Unix()).Scan(&open); err != nil {
		return nil, err
	} else if open >= maxVisits {
		return nil, stanzas.Errorf(stanzas.RateLimited, "too many people are signing in; try again in a few minutes")
	}
	id, state := v.row(), visitState{Until: a.node.Now().Add(stanzas.BrowserLinkLifetime)}
	err := db.Update(ctx, func(tx *store.Tx) error {
		return tx.Exec(ctx, `INSERT INTO @visits (id, record, expires) VALUES (?, ?, ?)`, id, db.Locked(id, state), state.Until.Unix())
	})
	if err != nil {
		return nil, err
	}
	return v, nil
}

// Visit returns the visit with a [Visit.ID]. If it is over, its methods say so.
func (a *Authority) Visit(id string) (*Visit, error) {
	v := &Visit{authority: a}
	if v.key.UnmarshalText([]byte(id)) != nil {
		return nil, stanzas.Errorf(stanzas.Invalid, "this is not the ID of a visit; start a new one")
	}
	return v, nil
}

// ID finds the visit again. Whoever has it is signed in, so keep it as you would
// a session's cookie.
func (v *Visit) ID() string {
	text, _ := v.key.MarshalText() // it does not fail
	return string(text)
}

// Link returns what to show as a QR code. It is good for five minutes.
func (v *Visit) Link() string {
	n := v.authority.node
	return link.Link{Kind: link.Portal, Address: n.Address, Secret: v.secret(), Root: n.Root}.String()
}

func (v *Visit) secret() seal.Secret { return v.key.Derive("portal link") }

func (v *Visit) row() string {
	n := v.authority.node
	return n.DB.Blind(consent.VisitID(v.secret(), n.Address))
}

// Confirm signs in the wallet that shows a pairing code. A wrong code is
// [stanzas.Invalid], and the fifth ends the visit with [stanzas.Expired].
func (v *Visit) Confirm(ctx context.Context, code string) error {
	var wrong error
	err := v.change(ctx, func(state *visitState) error {
		if wrong = state.checkOpen(); wrong != nil {
			return wrong
		}
		for shown, bearers := range state.Scans {
			if consent.PairingCodeMatches(shown, code) {
				*state = visitState{Until: v.authority.node.Now().Add(visitLifetime), Bearers: bearers}
				return nil
			}
		}
		state.Attempts++
		wrong = consent.WrongPairingCode(state.Attempts)
		return nil // so that the attempt is counted
	})
	if err != nil {
		return err
	}
	return wrong
}

// End signs out. It may be called at any stage, and again.
func (v *Visit) End(ctx context.Context) error {
	return v.authority.node.DB.Update(ctx, func(tx *store.Tx) error {
		return tx.Exec(ctx, `DELETE FROM @visits WHERE id = ?`, v.row())
	})
}

func (v *Visit) state(ctx context.Context) (*visitState, error) {
	return v.authority.visitState(ctx, v.authority.node.DB, v.row(), "")
}

func (v *Visit) change(ctx context.Context, f func(*visitState) error) error {
	return v.authority.node.DB.Update(ctx, func(tx *store.Tx) error { return v.authority.changeVisit(ctx, tx, v.row(), f) })
}

// present notes on a visit that the wallet which holds a grant has scanned its link.
func (a *Authority) present(ctx context.Context, g *grant, query consent.Query) error {
	now := a.node.Now()
	if err := query.Validate(now); err != nil {
		return err
	}
	elsewhere := stanzas.Errorf(stanzas.NotGranted, "the grant is not a role at the authority that showed the link")
	if a.carried || g.Role == "" || !now.Before(g.Conditions.Until) {
		return elsewhere
	}
	visit, ours := consent.OpenVisit(a.node.Server.Key, g.Handle, query.Visit)
	if !ours {
		return elsewhere
	}
	err := a.node.DB.Update(ctx, func(tx *store.Tx) error {
		if err := a.spend(ctx, tx, g.id, query.Nonce); err != nil {
			return err
		}
		return a.changeVisit(ctx, tx, a.node.DB.Blind(visit.ID), func(state *visitState) error {
			return state.addScan(visit.Code, bearer{Party: g.Party.Address, Link: g.link})
		})
	})
	if errors.Is(err, errSpent) {
		return stanzas.Errorf(stanzas.Invalid, "the nonce has been used; scan again")
	}
	return err
}
