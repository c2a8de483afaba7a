package signin

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/zitadel/oidc/v3/pkg/client/rp"
	httphelper "github.com/zitadel/oidc/v3/pkg/http"
	"github.com/zitadel/oidc/v3/pkg/oidc"
	"golang.org/x/oauth2"

	"github.com/ofelia-federation/ofelia/internal/signin/idtoken"
)

// A codeClient speaks the code flow to a provider.
type codeClient struct {
	*Provider
	oauth oauth2.Config
}

func newCodeClient(p *Provider, redirectURL string) (*codeClient, error) {
	if p.cfg.ClientID == "" {
		return nil, fmt.Errorf("set sign_in.client_id; register this service at the provider with the redirect address %s", redirectURL)
	}
	c := &codeClient{p, oauth2.Config{ClientID: p.cfg.ClientID, RedirectURL: redirectURL, Scopes: []string{oidc.ScopeOpenID}}}
	scopes := p.cfg.Scopes
	if p.cfg.SubjectClaim == "email" {
		scopes = append(slices.Clone(scopes), oidc.ScopeEmail)
	}
	for _, scope := range scopes {
		if !slices.Contains(c.oauth.Scopes, scope) {
			c.oauth.Scopes = append(c.oauth.Scopes, scope)
		}
	}
	if file := p.cfg.ClientSecretFile; file != "" {
		secret, err := p.readFile(file)
		if err != nil {
			return nil, fmt.Errorf("sign_in.client_secret_file must name a file that holds the secret: %w", err)
		}
		if c.oauth.ClientSecret = strings.TrimSpace(string(secret)); c.oauth.ClientSecret == "" {
			return nil, fmt.Errorf("sign_in.client_secret_file: %s is empty; put the client's secret in it", file)
		}
	}
	return c, nil
}

// party returns the library's client in its OAuth form, which leaves the ID token to [Provider.verify].
func (c *codeClient) party(ctx context.Context) (rp.RelyingParty, *discovery, error) {
	found, err := c.discover(ctx)
	if err != nil {
		return nil, nil, err
	}
	oauth, style := c.oauth, oauth2.AuthStyleInHeader
	oauth.Endpoint = rp.GetEndpoints(found.DiscoveryConfiguration).Endpoint
	// Left to find out by trial, the library would present a code twice.
	if methods := found.TokenEndpointAuthMethodsSupported; oauth.ClientSecret == "" || len(methods) > 0 && !slices.Contains(methods, oidc.AuthMethodBasic) {
		style = oauth2.AuthStyleInParams
	}
	party, err := rp.NewRelyingPartyOAuth(&oauth, rp.WithHTTPClient(c.http), rp.WithAuthStyle(style))
	return party, found, err
}

func (c *codeClient) authorisationURL(ctx context.Context, state string, a attempt, afresh bool) (string, error) {
	party, _, err := c.party(ctx)
	if err != nil {
		return "", err
	}
	options := []rp.AuthURLOpt{rp.WithCodeChallenge(oidc.NewSHACodeChallenge(a.Verifier)), rp.AuthURLOpt(rp.WithURLParam("nonce", a.Nonce))}
	if afresh {
		options = append(options, rp.WithPrompt(oidc.PromptLogin))
	}
	return rp.AuthURL(state, party, options...), nil
}

// redeem exchanges a code for a session. Its errors quote nothing that the
// provider sent, which may hold a token or a person's details.
func (c *codeClient) redeem(ctx context.Context, code string, a attempt) (session, error) {
	party, found, err := c.party(ctx)
	if err != nil {
		return session{}, err
	}
	tokens, err := rp.CodeExchange[*oidc.IDTokenClaims](ctx, code, party, rp.WithCodeVerifier(a.Verifier))
	if refusal, ok := errors.AsType[*oauth2.RetrieveError](err); ok && refusal.Response.StatusCode < http.StatusInternalServerError {
		return session{}, refusedWith("the code", refusal.ErrorCode)
	} else if err != nil {
		return session{}, fmt.Errorf("%w: %s gave no token", ErrUnavailable, found.TokenEndpoint)
	}
	raw, ok := tokens.Extra("id_token").(string)
	if !ok {
		return session{}, errors.New("the provider sent no ID token")
	}
	claims, standard, err := c.verify(ctx, raw)
	switch {
	case err != nil:
		return session{}, err
	case oidc.CheckAudience(standard, c.cfg.ClientID) != nil || oidc.CheckAuthorizedParty(standard, c.cfg.ClientID) != nil:
		return session{}, errors.New("the ID token is meant for another service")
	case oidc.CheckNonce(standard, a.Nonce) != nil:
		return session{}, errors.New("the ID token belongs to another sign-in")
	case oidc.CheckSubject(standard) != nil:
		return session{}, errors.New("the claim sub is missing")
	}
	if err := c.complete(ctx, claims, standard.Subject, found.UserinfoEndpoint, tokens.Token); err != nil {
		return session{}, err
	}
	return newSession(claims, c.cfg.SubjectClaim)
}

// complete takes from UserInfo what the ID token lacks. A failure is an error,
// or an outage would unpin an enrolment.
func (c *codeClient) complete(ctx context.Context, claims idtoken.Claims, subject, endpoint string, token *oauth2.Token) error {
	wanted := []string{c.cfg.SubjectClaim, idtoken.AccountClaim, idtoken.KeyClaim}
	if c.cfg.SubjectClaim == "email" {
		wanted = append(wanted, "email_verified")
	}
	missing := slices.DeleteFunc(wanted, claims.Has)
	if len(missing) == 0 || endpoint == "" {
		return nil
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, endpoint, nil)
	if err != nil {
		return err
	}
	token.SetAuthHeader(request)
	var info idtoken.Claims
	if httphelper.HttpRequest(c.http, request, &info) != nil {
		return fmt.Errorf("%w: %s gave no UserInfo in JSON", ErrUnavailable, endpoint)
	}
	if about, _ := info.Text("sub"); about != subject {
		return errors.New("the provider's UserInfo is about somebody else")
	}
	if slices.Contains(missing, "email") || slices.Contains(missing, "email_verified") {
		// The flag speaks only of the address beside it.
		claims["email"], claims["email_verified"] = info["email"], info["email_verified"]
	}
	for _, name := range append(missing, "name", "preferred_username") {
		if !claims.Has(name) {
			claims[name] = info[name]
		}
	}
	return nil
}
