package gateway

import (
	"context"
	"errors"
	"net/http"

	"github.com/ofelia-federation/ofelia/internal/web"
	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// A stage is what the sign-in page shows. Most are a request's status.
type stage string

const (
	stageApproved  = stage(rp.StatusApproved)
	stagePairing   = stage(rp.StatusPairing)
	stageDenied    = stage(rp.StatusDenied)
	stageExpired   = stage(rp.StatusExpired)
	stageConfirmed = stage("confirmed") // an authority has yet to acknowledge
	stageAway      = stage("away")
)

type signInView struct {
	Name, Gateway string
	Stage         stage
	Link, Next    string
	Minutes       int
}

func (g *Gateway) mountSignIn(context.Context) error {
	templates, err := web.Parse(files, "templates/signin.html", nil)
	if err != nil {
		return err
	}
	page := &web.Page{
		Templates: templates, Static: files, View: g.signInView, Log: g.log,
		Actions: map[string]web.Action{"confirm": g.confirm, "renew": g.renew},
	}
	g.mux.Handle("/signin/{id}", page.Handler())
	g.mux.HandleFunc("GET /signin/{id}/continue", func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Cache-Control", "no-store")
		w.Header().Set("Referrer-Policy", "no-referrer")
		if r.URL.Query().Has("static") { // for the page that explains a refusal
			page.Handler().ServeHTTP(w, r)
		} else if err := g.proceed(w, r); err != nil {
			refused := web.Page{Templates: templates, Log: g.log, View: func(*http.Request) (any, error) { return nil, err }}
			refused.Handler().ServeHTTP(w, r)
		}
	})
	return nil
}

// stageOf also returns the link to show.
func (g *Gateway) stageOf(ctx context.Context, in *signIn) (stage, string, error) {
	request, err := g.party.Request(ctx, in.Request)
	if errors.Is(err, rp.ErrUnknown) {
		return stageExpired, "", nil
	} else if err != nil {
		return "", "", err
	}
	switch status, err := request.Status(ctx); {
	case errors.Is(err, rp.ErrUnavailable):
		return stageAway, "", nil
	case status == rp.StatusApproved && in.Confirmed.IsZero():
		return stagePairing, request.Link, nil
	case status == rp.StatusWaiting && !in.Confirmed.IsZero():
		return stageConfirmed, "", nil
	default:
		return stage(status), request.Link, err
	}
}

func (g *Gateway) signInView(r *http.Request) (any, error) {
	in, err := g.signInOf(r)
	if err != nil {
		return nil, err
	}
	view := signInView{
		Name: in.Name, Gateway: g.node.Name, Next: g.url(in.path() + "/continue"),
		Minutes: int(stanzas.BrowserLinkLifetime.Minutes()),
	}
	view.Stage, view.Link, err = g.stageOf(r.Context(), in)
	return view, err
}

func (g *Gateway) confirm(_ http.ResponseWriter, r *http.Request) error {
	in, err := g.signInOf(r)
	if err != nil {
		return err
	}
	request, err := g.party.Request(r.Context(), in.Request)
	if err != nil {
		return err
	}
	if err := request.Confirm(r.Context(), r.PostFormValue("code")); err != nil {
		return err
	}
	confirmed := g.now()
	return g.changeSignIn(r.Context(), in.ID, func(in *signIn) {
		if in.Request == request.ID && in.Confirmed.IsZero() {
			in.Confirmed = confirmed
		}
	})
}

// renew replaces a code that is spent. Pressed twice, it leaves the new one be.
func (g *Gateway) renew(_ http.ResponseWriter, r *http.Request) error {
	in, err := g.signInOf(r)
	if err != nil {
		return err
	}
	if stage, _, err := g.stageOf(r.Context(), in); err != nil || stage != stageDenied && stage != stageExpired {
		return err
	}
	return g.newRequest(r.Context(), in)
}
