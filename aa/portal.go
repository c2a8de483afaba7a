package aa

import (
	"context"
	"embed"
	"errors"
	"html/template"
	"io/fs"
	"net/http"

	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/web"
	"github.com/ofelia-federation/ofelia/stanzas"
)

//go:embed portal
var portalFiles embed.FS

var portalTemplates = template.Must(web.Parse(portalFiles, "portal/*.html", nil))

type portal struct {
	web.Page
	authority *Authority
}

// Portal returns the page on which a relative signs in with her wallet, and reads
// what her roles open. She needs no account. Mount it at any path; it uses the
// query and one cookie. Anyone may open it, so limit each client's rate in front of it.
func (a *Authority) Portal() http.Handler {
	static, _ := fs.Sub(portalFiles, "portal") // the name is valid
	p := &portal{authority: a}
	p.Page = web.Page{
		Templates: portalTemplates, Static: static, View: p.view, Log: a.node.Log,
		Actions: map[string]web.Action{"start": p.start, "confirm": p.confirm, "open": p.open, "end": p.end},
	}
	return p.Handler()
}

// cookie has no value yet. Its name differs between authorities, whose pages may
// share a host, and over HTTPS keeps a neighbouring host from planting its own visit.
func (p *portal) cookie(r *http.Request) *http.Cookie {
	c := &http.Cookie{Name: "ofelia-visit-" + seal.Hash("portal", p.authority.node.Address)[:8], HttpOnly: true, SameSite: http.SameSiteStrictMode}
	if r.TLS != nil || r.Header.Get("X-Forwarded-Proto") == "https" {
		c.Name, c.Path, c.Secure = "__Host-"+c.Name, "/", true
	}
	return c
}

var errNoVisit = web.Refuse("this browser is not signed in; allow cookies, and reload the page")

func (p *portal) visit(r *http.Request) (*Visit, error) {
	if c, err := r.Cookie(p.cookie(r).Name); err == nil {
		if v, err := p.authority.Visit(c.Value); err == nil {
			return v, nil
		}
	}
	return nil, errNoVisit
}

func (p *portal) start(w http.ResponseWriter, r *http.Request) error {
	if err := p.end(w, r); err != nil && !errors.Is(err, errNoVisit) {
		return err
	}
	v, err := p.authority.NewVisit(r.Context())
	if err != nil {
		return err
	}
	c := p.cookie(r)
	c.Value = v.ID()
	http.SetCookie(w, c)
	return nil
}

func (p *portal) end(_ http.ResponseWriter, r *http.Request) error {
	v, err := p.visit(r)
	if err != nil {
		return err
	}
	return v.End(r.Context())
}

func (p *portal) confirm(_ http.ResponseWriter, r *http.Request) error {
	v, err := p.visit(r)
	if err != nil {
		return err
	}
	if err := v.Confirm(r.Context(), r.PostFormValue("code")); err != nil {
		return err
	}
	// The page may move on, and drop this request, as soon as she is signed in.
	return p.readNames(context.WithoutCancel(r.Context()), v)
}

// readNames reads whose records the roles are, once for the visit.
func (p *portal) readNames(ctx context.Context, v *Visit) error {
	roles, err := v.Roles(ctx)
	if err != nil {
		return err
	}
	names := make(map[string]string)
	for _, role := range roles {
		attribute := nameAttribute(role)
		if attribute == "" {
			continue
		}
		found, err := p.authority.readHere(ctx, role.grant, []string{attribute})
		if err != nil {
			// The role keeps its neutral label, and opening it will say what is wrong.
			p.authority.node.Server.Report(stanzas.StateData, err)
			continue
		}
		names[role.ID] = nameIn(attribute, found.values[attribute])
	}
	return v.change(ctx, func(state *visitState) error {
		state.Names = names
		return nil
	})
}

// open is the only way to a record. Its values are in this reply alone: the live
// page has just the role's stamp, and the script drops the record when that goes.
func (p *portal) open(w http.ResponseWriter, r *http.Request) error {
	v, err := p.visit(r)
	if err != nil {
		return err
	}
	role, err := v.role(r.Context(), r.PostFormValue("role"))
	if err != nil {
		return err
	}
	found, err := p.authority.readHere(r.Context(), role.grant, role.Attributes)
	if err != nil {
		return err
	}
	return p.Render(w, "record", p.recordOf(role, found))
}
