package rp

import (
	"context"
	"time"

	"github.com/ofelia-federation/ofelia/stanzas"
)

// A Token is what a person has granted. It holds no secret: the keys stay in
// the party's database, where [Party.Read] finds them by the ID.
type Token struct {
	// ID is the request's.
	ID string
	// Subject identifies the person to this relying party, and to no other.
	Subject string
	// Complete is false while an authority has yet to acknowledge its grant.
	Complete bool
	Grants   []Grant
	// Substituted maps an attribute that was asked for to the less precise one
	// that was agreed in its place. Read it by that name.
	Substituted map[string]string
	// Receipt is the agreement as both sides signed it. A claim has none.
	Receipt stanzas.Receipt
}

// A Grant is one authority's part of a token.
type Grant struct {
	// Class is the kind of authority, such as "university". Which one is not known.
	Class       string
	Permissions []stanzas.Permission
	Conditions  stanzas.Conditions
	// Ended is nil until the authority's final notice has come. Permissions then
	// hold the terms that still bind what was read.
	Ended *Notice
}

// A Notice is an authority's word that a grant has ended for good.
type Notice struct {
	// Reason is [stanzas.Revoked] or [stanzas.Expired].
	Reason stanzas.Code
	At     time.Time
	// Signed is the notice as a JWS, to keep as proof.
	Signed string
}

// Token returns a request's token without waiting, or fails with [ErrPending],
// [ErrDenied] or [ErrExpired]. Unlike [Request.Wait], it may return a token that
// does not cover every required attribute yet.
func (p *Party) Token(ctx context.Context, id string) (Token, error) {
	rec, err := p.withToken(ctx, id)
	if err != nil {
		return Token{}, err
	}
	return rec.view(), nil
}

func (p *Party) withToken(ctx context.Context, id string) (*record, error) {
	rec, err := p.current(ctx, id)
	if err != nil {
		return nil, err
	}
	return rec, rec.verdict(p.node.Now())
}

func (r *record) view() Token {
	view := Token{ID: r.ID, Subject: r.Token.Subject, Complete: r.Token.Complete}
	agreed := r.agreed()
	view.Receipt, view.Substituted = stanzas.Receipt{Request: agreed.Signed, Token: r.Token.Signed}, make(map[string]string)
	for i, w := range agreed.Attributes {
		if asked := r.Request.Attributes[i].Name; asked != w.Name {
			view.Substituted[asked] = w.Name
		}
	}
	for _, g := range r.Token.Grants {
		view.Grants = append(view.Grants, Grant{Class: g.Class, Permissions: g.Permissions, Conditions: g.Conditions, Ended: (*Notice)(g.Ending)})
	}
	return view
}
