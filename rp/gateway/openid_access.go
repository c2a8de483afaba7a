package gateway

import (
	"context"
	"errors"
	"net/http"

	"github.com/zitadel/oidc/v3/pkg/oidc"
	"github.com/zitadel/oidc/v3/pkg/op"

	"github.com/ofelia-federation/ofelia/rp"
)

// UserInfo is a live read.
func (o *openID) UserInfo(ctx context.Context, r *op.Request[oidc.UserInfoRequest]) (*op.Response, error) {
	t, err := o.findTicket(ctx, r.Data.AccessToken)
	if err != nil {
		return nil, o.refuseUserInfo(err)
	}
	c, ok := o.clients[t.of.Session.App]
	if !ok || t.Kind != kindAccess {
		return nil, o.refuseUserInfo(errNoTicket)
	}
	consent, wanted := t.of.Session.Consent, c.claims.pick(t.Scopes, t.of.Order.UserInfo)
	values, err := o.read(ctx, consent, wanted.wants())
	if err != nil {
		return nil, o.refuseUserInfo(err)
	}
	claims := wanted.fill(values)
	claims["sub"] = o.pairwise(c.sector(), consent)
	return op.NewResponse(claims), nil
}

func (o *openID) refuseUserInfo(err error) error {
	switch {
	case errors.Is(err, errNoTicket) || over(err):
		return op.NewStatusError(&oidc.Error{ErrorType: "invalid_token", Description: "the token or the person's grant has ended"}, http.StatusUnauthorized)
	case errors.Is(err, rp.ErrNotGranted):
		return op.NewStatusError(oidc.ErrAccessDenied().WithDescription("the person's grant does not hold at this time"), http.StatusForbidden)
	}
	return o.unavailable(err)
}

// Introspect asks the authorities, and counts no use.
func (o *openID) Introspect(ctx context.Context, r *op.Request[op.IntrospectionRequest]) (*op.Response, error) {
	c, err := o.authenticate(r.Data.ClientCredentials)
	if err != nil {
		return nil, err
	}
	t, err := o.findOwnTicket(ctx, c, r.Data.Token)
	if err == nil && (t.Spent || t.Kind == kindCode) {
		err = errNoTicket
	}
	consent := t.of.Session.Consent
	if err == nil {
		err = o.check(ctx, consent)
	}
	if errors.Is(err, errNoTicket) || over(err) {
		return op.NewResponse(&oidc.IntrospectionResponse{}), nil
	} else if err != nil {
		return nil, o.unavailable(err)
	}
	about := &oidc.IntrospectionResponse{
		Active: true, Issuer: o.url(""), ClientID: c.ID, Subject: o.pairwise(c.sector(), consent), Scope: t.Scopes,
		IssuedAt: oidc.FromTime(t.Issued), Expiration: oidc.FromTime(t.Expires), AuthTime: oidc.FromTime(consent.Given),
	}
	if t.Kind == kindAccess {
		about.TokenType = oidc.BearerToken
	}
	return op.NewResponse(about), nil
}

// Revocation says the same of another client's token as of an unknown one, and leaves it be.
func (o *openID) Revocation(ctx context.Context, r *op.ClientRequest[oidc.RevocationRequest]) (*op.Response, error) {
	t, err := o.findOwnTicket(ctx, o.clients[r.Client.GetID()], r.Data.Token)
	if err == nil {
		err = o.revoke(ctx, t)
	}
	if err != nil && !errors.Is(err, errNoTicket) {
		return nil, o.unavailable(err)
	}
	return op.NewResponse(nil), nil
}
