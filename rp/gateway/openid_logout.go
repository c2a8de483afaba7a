package gateway

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/zitadel/oidc/v3/pkg/oidc"
	"github.com/zitadel/oidc/v3/pkg/op"

	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/internal/web"
)

const pathSignOut = "/signout"

var errPostLogout = errors.New("post_logout_redirect_uri must be exactly one of the client's post_logout_uris, and needs its id_token_hint or client_id")

// EndSession logs a browser out at once if the client shows that browser's ID
// token. Anyone can send a browser here without one, so then the person is asked.
func (o *openID) EndSession(ctx context.Context, r *op.Request[oidc.EndSessionRequest]) (*op.Redirect, error) {
	h := o.openHint(r.Form.Get(sealedHintParameter))
	var err error
	if r.Data.IdTokenHint != "" {
		if h, err = o.keys.readHint(ctx, r.Data.IdTokenHint); err != nil && !errors.Is(err, errForeignHint) {
			return nil, o.unavailable(err)
		}
	}
	clientID := cmp.Or(r.Data.ClientID, h.Client)
	if h.Client != "" && h.Client != clientID {
		return nil, oidc.ErrInvalidRequest().WithDescription("id_token_hint was issued to another client")
	}
	query := url.Values{"client_id": {clientID}, "post_logout_redirect_uri": {r.Data.PostLogoutRedirectURI}, "state": {r.Data.State}}
	next, err := o.afterLogout(query)
	if err != nil {
		return nil, oidc.ErrInvalidRequest().WithDescription("%v", err)
	}
	if r.Method == http.MethodPost { // another site's POST comes without the cookie
		query.Set(sealedHintParameter, o.sealHint(h))
		return op.NewRedirect(withQuery(o.url(pathLogout), query)), nil
	}
	done, err := o.logOutByHint(ctx, r.Header, h)
	if err != nil {
		return nil, o.unavailable(err)
	}
	if !done || next == "" {
		next = withQuery(o.url(pathSignOut), query)
	}
	return op.NewRedirect(next), nil
}

// logOutByHint ends the session that h names, with the browser's others if it is
// among them. It reports whether the browser has none left.
func (o *openID) logOutByHint(ctx context.Context, header http.Header, h hint) (bool, error) {
	held, err := o.sessions(ctx, o.db, "browser = ?", o.browser(header))
	switch {
	case err != nil || h.Session == "":
	case slices.ContainsFunc(held, func(s session) bool { return s.ID == h.Session }):
		return true, o.logOut(ctx, header)
	default:
		defer o.sessionsEnded.Beat()
		err = o.db.Update(ctx, func(tx *store.Tx) error { return o.endSessions(ctx, tx, "id", h.Session) })
	}
	return len(held) == 0, err
}

// afterLogout returns where the client would have the browser go, if anywhere.
func (o *openID) afterLogout(query url.Values) (string, error) {
	address := query.Get("post_logout_redirect_uri")
	if address == "" {
		return "", nil
	}
	if c, ok := o.clients[query.Get("client_id")]; !ok || !slices.Contains(c.PostLogoutURIs, address) {
		return "", errPostLogout
	}
	return withQuery(address, url.Values{"state": {query.Get("state")}}), nil
}

// withQuery adds the parameters that are not empty to an address, and leaves its own as they are.
func withQuery(address string, params url.Values) string {
	added := make(url.Values)
	for name := range params {
		if value := params.Get(name); value != "" {
			added.Set(name, value)
		}
	}
	switch {
	case len(added) == 0:
		return address
	case strings.Contains(address, "?"):
		return address + "&" + added.Encode()
	}
	return address + "?" + added.Encode()
}

type signOutView struct {
	SignedIn bool
	Next     string
}

func (o *openID) mountSignOut() error {
	templates, err := web.Parse(files, "templates/signout.html", nil)
	if err != nil {
		return err
	}
	page := &web.Page{
		Templates: templates, Static: files, View: o.signOutView, Changed: o.sessionsEnded.Next, Log: o.log,
		Actions: map[string]web.Action{"signout": func(_ http.ResponseWriter, r *http.Request) error { return o.logOut(r.Context(), r.Header) }},
	}
	o.mux.Handle(pathSignOut, page.Handler())
	return nil
}

func (o *openID) signOutView(r *http.Request) (any, error) {
	next, err := o.afterLogout(r.URL.Query())
	if err != nil {
		return nil, &web.Refusal{Status: http.StatusBadRequest, Message: "The application gave an address that it has not registered."}
	}
	if next != "" { // the logout endpoint goes on from here, even to a native app
		query := r.URL.Query()
		query.Del("events")
		next = withQuery(o.url(pathLogout), query)
	}
	held, err := o.sessions(r.Context(), o.db, "browser = ?", o.browser(r.Header))
	return signOutView{SignedIn: len(held) > 0, Next: next}, err
}
