package gateway

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/zitadel/oidc/v3/pkg/oidc"
	"github.com/zitadel/oidc/v3/pkg/op"

	"github.com/ofelia-federation/ofelia/internal/sets"
)

func (o *openID) CodeExchange(ctx context.Context, r *op.ClientRequest[oidc.AccessTokenRequest]) (*op.Response, error) {
	c := o.clients[r.Client.GetID()]
	t, err := o.findOwnTicket(ctx, c, r.Data.Code)
	switch ord := t.of.Order; {
	case err != nil:
		return nil, o.refuseExchange(err)
	case t.Kind != kindCode:
		return nil, o.refuseExchange(errNoTicket)
	case r.Data.RedirectURI != ord.RedirectURI:
		return nil, oidc.ErrInvalidGrant().WithDescription("redirect_uri is not the one that the code was sent to")
	case !ord.proves(r.Data.CodeVerifier):
		return nil, oidc.ErrInvalidGrant().WithDescription("code_verifier does not match the code_challenge")
	}
	return o.exchange(ctx, c, t, t.Scopes)
}

// proves refuses a verifier where there was no challenge: somebody has removed it.
func (ord order) proves(verifier string) bool {
	if ord.Challenge == "" {
		return verifier == ""
	}
	challenge := &oidc.CodeChallenge{Challenge: ord.Challenge, Method: oidc.CodeChallengeMethodS256}
	return pkceVerifier.MatchString(verifier) && oidc.VerifyCodeChallenge(challenge, verifier)
}

func (o *openID) RefreshToken(ctx context.Context, r *op.ClientRequest[oidc.RefreshTokenRequest]) (*op.Response, error) {
	c := o.clients[r.Client.GetID()]
	t, err := o.findOwnTicket(ctx, c, r.Data.RefreshToken)
	scopes := slices.DeleteFunc(r.Data.Scopes, func(scope string) bool { return scope == "" || scope == oidc.ScopeOfflineAccess })
	switch {
	case err != nil:
		return nil, o.refuseExchange(err)
	case t.Kind != kindRefresh:
		return nil, o.refuseExchange(errNoTicket)
	case len(scopes) == 0:
		scopes = t.Scopes
	case !sets.Subset(scopes, t.Scopes):
		return nil, oidc.ErrInvalidScope().WithDescription("a refresh cannot add a scope; sign the person in again")
	}
	return o.exchange(ctx, c, t, scopes)
}

func (o *openID) refuseExchange(err error) error {
	switch {
	case errors.Is(err, errNoTicket):
		return oidc.ErrInvalidGrant().WithDescription("%v", errNoTicket)
	case over(err):
		return oidc.ErrInvalidGrant().WithDescription("the person's grant has ended")
	}
	return o.unavailable(err)
}

// exchange spends a code or a refresh token last of all, so that it outlives an outage.
func (o *openID) exchange(ctx context.Context, c *client, t ticket, scopes []string) (*op.Response, error) {
	if t.Spent {
		return nil, o.refuseExchange(o.spend(ctx, t, nil))
	}
	now, access, refresh := o.now(), ticketText(), ticketText()
	lifetime := min(o.cfg.Gateway.accessLifetime(), t.of.Expires.Sub(now))
	idToken, err := o.idToken(ctx, c, t, access, lifetime)
	if err == nil {
		err = o.spend(ctx, t, map[string]ticket{
			access:  {Kind: kindAccess, Scopes: scopes, Issued: now, Expires: now.Add(lifetime), of: t.of},
			refresh: {Kind: kindRefresh, Scopes: t.Scopes, Issued: now, Expires: t.of.Expires, of: t.of},
		})
	}
	if err != nil {
		return nil, o.refuseExchange(err)
	}
	return op.NewResponse(oidc.AccessTokenResponse{
		AccessToken: access, TokenType: oidc.BearerToken, ExpiresIn: uint64(max(lifetime, time.Second).Seconds()),
		RefreshToken: refresh, IDToken: idToken, Scope: scopes,
	}), nil
}

// idToken fails unless the consent stands. Only the first, for the code, can carry values.
func (o *openID) idToken(ctx context.Context, c *client, t ticket, access string, lifetime time.Duration) (string, error) {
	s, ord := t.of.Session, t.of.Order
	var carried catalogue
	if t.Kind == kindCode {
		carried = c.claims.forIDToken(ord.Scopes, ord.IDToken)
	}
	values, err := o.read(ctx, s.Consent, carried.wants())
	if err != nil {
		return "", err
	}
	accessHash, err := oidc.ClaimHash(access, jose.RS256)
	if err != nil {
		return "", err
	}
	claims, now := carried.fill(values), o.now()
	maps.Copy(claims, map[string]any{
		"iss": o.url(""), "aud": c.ID, "sub": o.pairwise(c.sector(), s.Consent), "sid": s.ID, "at_hash": accessHash,
		"iat": now.Unix(), "exp": now.Add(lifetime).Unix(), "auth_time": s.Consent.Given.Unix(),
	})
	if t.Kind == kindCode && ord.Nonce != "" {
		claims["nonce"] = ord.Nonce
	}
	return o.keys.sign(ctx, typeIDToken, claims)
}
