package gateway

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/internal/web"
	"github.com/ofelia-federation/ofelia/rp/gateway/internal/samlidp"
)

const (
	samlProtocol = "saml"
	// replicaSkew keeps a request's ID on record for a replica whose clock is behind.
	replicaSkew = 5 * time.Minute
)

// samlProvider is the gateway as a SAML identity provider.
type samlProvider struct {
	*Gateway
	idp      *samlidp.Provider
	services map[string]SAMLService // by entity ID
	page     *web.Page
}

func (g *Gateway) mountSAML(ctx context.Context) error {
	cfg := g.cfg.Gateway.SAML
	if cfg == nil {
		return nil
	}
	p := &samlProvider{Gateway: g, services: make(map[string]SAMLService), page: &web.Page{Static: files, Log: g.log}}
	var services []*samlidp.Service
	for i, s := range cfg.Services {
		service, err := g.loadSAMLService(s)
		if err != nil {
			return fmt.Errorf("gateway.saml.services, number %d (%q): %w", i+1, s.Name, err)
		}
		services, p.services[service.ID] = append(services, service), s
	}
	keys, err := g.samlKeys(ctx, cfg)
	if err != nil {
		return fmt.Errorf("gateway.saml.certificate and key: %w", err)
	}
	if p.idp, err = samlidp.New(g.base, keys, services, g.now); err != nil {
		return fmt.Errorf("gateway.saml.services: %w", err)
	}
	if p.page.Templates, err = web.Parse(files, "templates/saml.html", nil); err != nil {
		return err
	}
	metadata, err := p.idp.Metadata()
	if err != nil {
		return err
	}
	g.mux.HandleFunc("GET "+samlidp.MetadataPath, func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/samlmetadata+xml")
		_, _ = w.Write(metadata) // the client has gone
	})
	g.mux.HandleFunc("GET "+samlidp.SignOnPath, p.serveSignOn)
	g.mux.HandleFunc("POST "+samlidp.SignOnPath, p.serveSignOn)
	g.protocols[samlProtocol] = p
	return nil
}

func (p *samlProvider) serveSignOn(w http.ResponseWriter, r *http.Request) {
	if r.Method == http.MethodGet && r.URL.Query().Has("static") {
		p.page.Handler().ServeHTTP(w, r)
	} else if err := p.signOn(w, r); err != nil {
		p.showFault(w, err)
	}
}

func (p *samlProvider) signOn(w http.ResponseWriter, r *http.Request) error {
	request, err := p.idp.Accept(w, r)
	if err != nil {
		return err
	}
	if err := p.useUp(r.Context(), request); err != nil {
		return err
	}
	switch {
	case request.Claim != nil:
		return p.answerClaim(r.Context(), w, request)
	case request.Unmet != nil:
		return p.sendStatus(w, request, *request.Unmet)
	}
	service := p.services[request.Service]
	in := &signIn{
		Protocol: samlProtocol, App: request.Service, Name: service.Name,
		Wants: service.wants(request.Wants), Lifetime: seconds(service.LifetimeSeconds, 0), Passive: request.Passive,
	}
	if request.Force {
		in.MaxAge = new(time.Duration)
	}
	if in.Detail, err = json.Marshal(request); err != nil {
		return err
	}
	location, err := p.begin(r.Context(), w.Header(), in)
	if err == nil {
		w.Header().Set("Cache-Control", "no-store")
		http.Redirect(w, r, location, http.StatusSeeOther)
	}
	return err
}

func (p *samlProvider) useUp(ctx context.Context, request *samlidp.Request) error {
	err := p.db.Update(ctx, func(tx *store.Tx) error {
		return tx.Exec(ctx, `INSERT INTO @saml_requests (id, expires) VALUES (?, ?)`,
			p.db.Blind(request.ID+" from "+request.Service), request.Stale.Add(replicaSkew).Unix())
	})
	if errors.Is(err, store.ErrExists) {
		return samlidp.ErrReplayed
	}
	return err
}

func (p *samlProvider) finish(w http.ResponseWriter, r *http.Request, in *signIn, s session) error {
	var request samlidp.Request
	if err := json.Unmarshal(in.Detail, &request); err != nil {
		return err
	}
	name := p.pairwise(samlProtocol+" service "+request.Service, s.Consent)
	if request.Subject != "" && request.Subject != name {
		return p.sendStatus(w, &request, samlidp.OtherSubject)
	}
	values, err := p.read(r.Context(), s.Consent, in.Wants)
	if err != nil {
		return err
	}
	return p.sendAssertion(w, &request, samlidp.Statement{Name: name, SignedIn: s.Consent.Given, Values: values})
}

func (p *samlProvider) refuse(w http.ResponseWriter, _ *http.Request, in *signIn, why error) {
	status := samlidp.Failed
	switch {
	case errors.Is(why, errDeclined):
		status = samlidp.Denied
	case errors.Is(why, errNoSession):
		status = samlidp.NoPassive
	case errors.Is(why, errAway):
		status = samlidp.Unavailable
	}
	var request samlidp.Request
	err := json.Unmarshal(in.Detail, &request)
	if err == nil {
		err = p.sendStatus(w, &request, status)
	}
	if err != nil {
		p.showFault(w, err)
	}
}
