package gateway

import (
	"context"
	"errors"
	"net/http"
	"slices"

	"github.com/go-jose/go-jose/v4"
	"github.com/rs/cors"
	"github.com/zitadel/oidc/v3/pkg/oidc"
	"github.com/zitadel/oidc/v3/pkg/op"
)

const (
	protocolOpenID = "openid"

	pathAuthorize  = "/authorize"
	pathToken      = "/token"
	pathUserInfo   = "/userinfo"
	pathIntrospect = "/introspect"
	pathRevoke     = "/revoke"
	pathLogout     = "/logout"
	pathKeys       = "/keys"
)

var grantTypes = []oidc.GrantType{oidc.GrantTypeCode, oidc.GrantTypeRefreshToken}

// openID is the OpenID Connect provider. The library parses and routes requests
// to its exported methods, and writes their results.
type openID struct {
	op.UnimplementedServer
	*Gateway
	clients map[string]*client
	keys    *keyring
}

func (g *Gateway) mountOpenID(ctx context.Context, clients map[string]*client) error {
	settings := g.cfg.Gateway
	if len(clients) == 0 {
		return nil
	}
	o := &openID{Gateway: g, clients: clients, keys: &keyring{
		db: g.db, now: g.now, lifetime: settings.keyLifetime(),
		// An ID token serves as a hint for as long as its session can last.
		afterlife: settings.sessionLifetime() + settings.refreshLifetime() + settings.accessLifetime(),
	}}
	if _, err := o.keys.current(ctx); err != nil {
		return err
	}
	g.protocols[protocolOpenID] = o
	o.route()
	g.repeat("tell applications of logouts", logoutRetry, &g.sessionsEnded, o.deliverLogouts)
	return o.mountSignOut()
}

func (o *openID) route() {
	library := op.RegisterServer(o, op.Endpoints{
		Authorization: op.NewEndpoint(pathAuthorize), Token: op.NewEndpoint(pathToken), Userinfo: op.NewEndpoint(pathUserInfo),
		Introspection: op.NewEndpoint(pathIntrospect), Revocation: op.NewEndpoint(pathRevoke),
		EndSession: op.NewEndpoint(pathLogout), JwksURI: op.NewEndpoint(pathKeys),
	}, op.WithServerCORSOptions(&cors.Options{ // any origin, never with cookies
		AllowedHeaders: []string{"Authorization", "Content-Type"}, ExposedHeaders: []string{"WWW-Authenticate"},
	}))
	get, post, options := http.MethodGet, http.MethodPost, http.MethodOptions
	for path, methods := range map[string][]string{
		oidc.DiscoveryEndpoint: {get, options}, pathKeys: {get, options},
		pathAuthorize: {get, post}, pathLogout: {get, post}, pathUserInfo: {get, post, options},
		pathToken: {post, options}, pathIntrospect: {post}, pathRevoke: {post, options},
	} {
		for _, method := range methods {
			o.mux.HandleFunc(method+" "+path, func(w http.ResponseWriter, r *http.Request) {
				w.Header().Set("Cache-Control", "no-store")
				w.Header().Set("Referrer-Policy", "no-referrer")
				if path != pathAuthorize && path != pathLogout {
					r = r.Clone(r.Context())
					r.URL.RawQuery = "" // proxies log addresses, so no secret counts in one
				}
				library.ServeHTTP(explainer{w, r}, r)
			})
		}
	}
}

// An explainer adds the headers that go with a status, which the library's errors cannot carry.
type explainer struct {
	http.ResponseWriter
	r *http.Request
}

func (e explainer) WriteHeader(status int) {
	switch {
	case status == http.StatusServiceUnavailable:
		e.Header().Set("Retry-After", "5")
	case status != http.StatusUnauthorized:
	case e.r.URL.Path != pathUserInfo:
		e.Header().Set("WWW-Authenticate", `Basic realm="OFELIA"`)
	case e.r.Header.Get("Authorization") == "" && e.r.Method == http.MethodGet:
		e.Header().Set("WWW-Authenticate", `Bearer realm="OFELIA"`)
	default:
		e.Header().Set("WWW-Authenticate", `Bearer realm="OFELIA", error="invalid_token"`)
	}
	e.ResponseWriter.WriteHeader(status)
}

var errTryLater = &oidc.Error{ErrorType: "temporarily_unavailable", Description: "a service that the gateway needs is away; try again later"}

// unavailable keeps a cause from the client, and from the library's log.
func (o *openID) unavailable(cause error) error {
	if !errors.Is(cause, context.Canceled) {
		o.log.Warn("could not answer an application", "cause", cause)
	}
	return op.NewStatusError(errTryLater, http.StatusServiceUnavailable)
}

func (o *openID) Discovery(context.Context, *op.Request[struct{}]) (*op.Response, error) {
	withSecret := []oidc.AuthMethod{oidc.AuthMethodBasic, oidc.AuthMethodPost}
	anyClient := append(slices.Clone(withSecret), oidc.AuthMethodNone)
	scopes, claims := []string{oidc.ScopeOpenID}, []string{"sub", "iss", "auth_time", "sid"}
	for _, c := range o.clients {
		for _, claim := range c.claims {
			scopes, claims = append(scopes, claim.scope), append(claims, claim.name)
		}
	}
	slices.Sort(scopes)
	slices.Sort(claims)
	return op.NewResponse(struct {
		oidc.DiscoveryConfiguration
		NamesIssuer bool `json:"authorization_response_iss_parameter_supported"`
	}{oidc.DiscoveryConfiguration{
		Issuer: o.url(""), AuthorizationEndpoint: o.url(pathAuthorize), TokenEndpoint: o.url(pathToken),
		UserinfoEndpoint: o.url(pathUserInfo), IntrospectionEndpoint: o.url(pathIntrospect),
		RevocationEndpoint: o.url(pathRevoke), EndSessionEndpoint: o.url(pathLogout), JwksURI: o.url(pathKeys),

		ScopesSupported:                           slices.Compact(scopes),
		ClaimsSupported:                           slices.Compact(claims),
		ClaimsParameterSupported:                  true,
		ResponseTypesSupported:                    []string{string(oidc.ResponseTypeCode)},
		ResponseModesSupported:                    []string{string(oidc.ResponseModeQuery)},
		GrantTypesSupported:                       grantTypes,
		SubjectTypesSupported:                     []string{"pairwise"},
		IDTokenSigningAlgValuesSupported:          []string{string(jose.RS256)},
		CodeChallengeMethodsSupported:             []oidc.CodeChallengeMethod{oidc.CodeChallengeMethodS256},
		TokenEndpointAuthMethodsSupported:         anyClient,
		RevocationEndpointAuthMethodsSupported:    anyClient,
		IntrospectionEndpointAuthMethodsSupported: withSecret,
		BackChannelLogoutSupported:                true,
		BackChannelLogoutSessionSupported:         true,
	}, true}), nil
}

func (o *openID) Keys(ctx context.Context, _ *op.Request[struct{}]) (*op.Response, error) {
	set, err := o.keys.published(ctx)
	if err != nil {
		return nil, o.unavailable(err)
	}
	return op.NewResponse(set), nil
}

func (o *openID) VerifyClient(_ context.Context, r *op.Request[op.ClientCredentials]) (op.Client, error) {
	c, err := o.authenticate(r.Data)
	return libraryClient{c}, err
}

func (o *openID) authenticate(credentials *op.ClientCredentials) (*client, error) {
	c, ok := o.clients[credentials.ClientID]
	if !ok || credentials.ClientAssertion != "" || !c.knows(credentials.ClientSecret) {
		return nil, op.NewStatusError(oidc.ErrInvalidClient().WithDescription("the client is unknown, or its secret is wrong"), http.StatusUnauthorized)
	}
	return c, nil
}
