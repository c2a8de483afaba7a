package gateway

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/zitadel/oidc/v3/pkg/oidc"
	"github.com/zitadel/oidc/v3/pkg/op"
)

const (
	maxEchoed  = 2048 // bytes in a state or a nonce
	maxSubject = 255  // OpenID Connect Core, section 2
)

var (
	s256Challenge = regexp.MustCompile(`^[A-Za-z0-9_-]{43}$`)
	pkceVerifier  = regexp.MustCompile(`^[A-Za-z0-9._~-]{43,128}$`)
)

// An order is what a client asked for at the authorization endpoint.
type order struct {
	RedirectURI string `json:"redirect_uri"`
	State       string `json:"state,omitempty"`
	Nonce       string `json:"nonce,omitempty"`
	Challenge   string `json:"challenge,omitempty"`
	// Subject, if set, is the only person who will do.
	Subject string   `json:"subject,omitempty"`
	Scopes  []string `json:"scopes"`
	// UserInfo and IDToken are the claims that it asked for by name.
	UserInfo []string `json:"userinfo,omitempty"`
	IDToken  []string `json:"id_token,omitempty"`
}

// VerifyAuthRequest refuses, without redirecting, a request whose answer has no safe place to go.
func (o *openID) VerifyAuthRequest(_ context.Context, r *op.Request[oidc.AuthRequest]) (*op.ClientRequest[oidc.AuthRequest], error) {
	c, ok := o.clients[r.Data.ClientID]
	switch {
	case !ok:
		return nil, oidc.ErrInvalidRequest().WithDescription("client_id is not one of this gateway's clients")
	case !slices.Contains(c.RedirectURIs, r.Data.RedirectURI):
		return nil, oidc.ErrInvalidRequest().WithDescription("redirect_uri must be exactly one of the client's redirect_uris")
	case len(r.Data.State) > maxEchoed || len(r.Data.Nonce) > maxEchoed:
		return nil, oidc.ErrInvalidRequest().WithDescription("state and nonce may have %d bytes at most", maxEchoed)
	}
	return &op.ClientRequest[oidc.AuthRequest]{Request: r, Client: libraryClient{c}}, nil
}

func (o *openID) Authorize(ctx context.Context, r *op.ClientRequest[oidc.AuthRequest]) (*op.Redirect, error) {
	redirect := op.NewRedirect("")
	in, err := o.newSignIn(ctx, o.clients[r.Data.ClientID], r.Request)
	if err == nil {
		redirect.URL, err = o.begin(ctx, redirect.Header, in)
	}
	if err != nil {
		refusal, ok := errors.AsType[*oidc.Error](err)
		if !ok {
			o.log.Warn("could not begin a sign-in", "cause", err)
			refusal = errTryLater
		}
		redirect.URL = o.refusal(order{RedirectURI: r.Data.RedirectURI, State: r.Data.State}, refusal)
	}
	return redirect, nil
}

func checkAuthRequest(c *client, r *op.Request[oidc.AuthRequest]) error {
	asked := r.Data
	switch {
	case asked.RequestParam != "":
		return oidc.ErrRequestNotSupported()
	case r.Form.Get("request_uri") != "":
		return &oidc.Error{ErrorType: "request_uri_not_supported"}
	case !slices.Contains(asked.Scopes, oidc.ScopeOpenID):
		return oidc.ErrInvalidScope().WithDescription("scope must include openid")
	case asked.ResponseMode != "" && asked.ResponseMode != oidc.ResponseModeQuery:
		return oidc.ErrInvalidRequest().WithDescription("the only response_mode is query")
	case asked.CodeChallenge == "" && c.OptionalPKCE:
	case asked.CodeChallengeMethod != oidc.CodeChallengeMethodS256 || !s256Challenge.MatchString(asked.CodeChallenge):
		return oidc.ErrInvalidRequest().WithDescription("use PKCE: send a code_challenge, with code_challenge_method S256")
	}
	return nil
}

func (o *openID) newSignIn(ctx context.Context, c *client, r *op.Request[oidc.AuthRequest]) (*signIn, error) {
	if err := checkAuthRequest(c, r); err != nil {
		return nil, err
	}
	asked := r.Data
	var named claimsParameter
	if text := r.Form.Get("claims"); text != "" && json.Unmarshal([]byte(text), &named) != nil {
		return nil, oidc.ErrInvalidRequest().WithDescription("claims must be a JSON object with the members userinfo and id_token")
	}
	if acr := named.IDToken["acr"]; acr.Essential && (acr.Value != nil || acr.Values != nil) {
		return nil, oidc.ErrAccessDenied().WithDescription("this gateway gives no acr")
	}
	subject, err := o.expectedSubject(ctx, c, asked.IDTokenHint, named)
	if err != nil {
		return nil, err
	}
	scopes := slices.DeleteFunc(slices.Sorted(slices.Values(asked.Scopes)), func(scope string) bool { return !libraryClient{c}.IsScopeAllowed(scope) })
	ord := order{
		RedirectURI: asked.RedirectURI, State: asked.State, Nonce: asked.Nonce, Challenge: asked.CodeChallenge, Subject: subject,
		Scopes: slices.Compact(scopes), UserInfo: c.claims.among(named.UserInfo), IDToken: c.claims.among(named.IDToken),
	}
	claims := c.claims.pick(ord.Scopes, slices.Concat(ord.UserInfo, ord.IDToken))
	in := &signIn{
		Protocol: protocolOpenID, App: c.ID, Name: c.Name, Wants: claims.wants(named.essential()...), Lifetime: claims.lifetime(),
		Passive: slices.Contains(asked.Prompt, oidc.PromptNone), MaxAge: maxAge(asked),
	}
	// Any app on the device can name a public client and listen at such an address (RFC 8252, section 8.6).
	if c.Public && !strings.HasPrefix(asked.RedirectURI, "https://") {
		in.MaxAge = new(time.Duration)
	}
	in.Detail, err = json.Marshal(ord)
	return in, err
}

// maxAge is zero after any prompt but none: a scan is a login, a consent and a choice of account.
func maxAge(asked *oidc.AuthRequest) *time.Duration {
	switch {
	case slices.ContainsFunc(asked.Prompt, func(prompt string) bool {
		return prompt == oidc.PromptLogin || prompt == oidc.PromptConsent || prompt == oidc.PromptSelectAccount
	}):
		return new(time.Duration(0))
	case asked.MaxAge != nil:
		return new(time.Duration(min(*asked.MaxAge, maxSeconds)) * time.Second)
	}
	return nil
}

// expectedSubject returns whom the client has named, if anyone.
func (o *openID) expectedSubject(ctx context.Context, c *client, idToken string, named claimsParameter) (subject string, err error) {
	if value := named.IDToken["sub"].Value; value != nil && (json.Unmarshal(value, &subject) != nil || len(subject) > maxSubject) {
		return "", oidc.ErrInvalidRequest().WithDescription("the value of sub must be a string of %d bytes at most", maxSubject)
	}
	if idToken == "" {
		return subject, nil
	}
	h, err := o.keys.readHint(ctx, idToken)
	if errors.Is(err, errForeignHint) || err == nil && (h.Client != c.ID || subject != "" && subject != h.Subject) {
		err = oidc.ErrInvalidRequest().WithDescription("id_token_hint is not this client's ID token for that person")
	}
	return h.Subject, err
}

// orderOf fails if the operator has since removed the client, or its address.
func (o *openID) orderOf(in *signIn) (c *client, ord order, err error) {
	c, ok := o.clients[in.App]
	if json.Unmarshal(in.Detail, &ord) != nil || !ok || !slices.Contains(c.RedirectURIs, ord.RedirectURI) {
		return nil, order{}, errNoSignIn
	}
	return c, ord, nil
}

func (o *openID) finish(w http.ResponseWriter, r *http.Request, in *signIn, s session) error {
	c, ord, err := o.orderOf(in)
	if err != nil {
		return err
	}
	if ord.Subject != "" && ord.Subject != o.pairwise(c.sector(), s.Consent) {
		return errNoSession
	}
	code, err := o.authorise(r.Context(), s, ord)
	if err == nil {
		http.Redirect(w, r, o.answer(ord, url.Values{"code": {code}}), http.StatusSeeOther)
	}
	return err
}

func (o *openID) refuse(w http.ResponseWriter, r *http.Request, in *signIn, why error) {
	_, ord, err := o.orderOf(in)
	if err != nil {
		http.Error(w, errNoSignIn.Message, errNoSignIn.Status)
		return
	}
	refusal := oidc.ErrServerError()
	switch {
	case errors.Is(why, errDeclined):
		refusal = oidc.ErrAccessDenied().WithDescription("%v", errDeclined)
	case errors.Is(why, errNoSession):
		refusal = oidc.ErrLoginRequired()
	case errors.Is(why, errAway):
		refusal = errTryLater
	}
	http.Redirect(w, r, o.refusal(ord, refusal), http.StatusSeeOther)
}

func (o *openID) refusal(ord order, e *oidc.Error) string {
	return o.answer(ord, url.Values{"error": {string(e.ErrorType)}, "error_description": {e.Description}})
}

// answer names the issuer too, so that a client with several cannot mix them up (RFC 9207).
func (o *openID) answer(ord order, params url.Values) string {
	params.Set("state", ord.State)
	params.Set("iss", o.url(""))
	return withQuery(ord.RedirectURI, params)
}
