package gateway

import (
	"errors"
	"io"
	"net/http"
	"strings"

	"github.com/ofelia-federation/ofelia/internal/web"
	"github.com/ofelia-federation/ofelia/rp/gateway/internal/samlidp"
)

// samlPolicy is followed by the only origins that a page's form may reach.
const samlPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; frame-ancestors 'none'; base-uri 'none'; form-action "

func (p *samlProvider) sendAssertion(w http.ResponseWriter, request *samlidp.Request, statement samlidp.Statement) error {
	form, err := p.idp.Assert(request, statement)
	if err != nil {
		return err
	}
	return p.showForm(w, request, form)
}

func (p *samlProvider) sendStatus(w http.ResponseWriter, request *samlidp.Request, status samlidp.Status) error {
	form, err := p.idp.Refuse(request, status)
	if err != nil {
		return err
	}
	return p.showForm(w, request, form)
}

func (p *samlProvider) showForm(w http.ResponseWriter, request *samlidp.Request, form samlidp.Form) error {
	view := struct {
		samlidp.Form
		Name string
	}{form, p.services[request.Service].Name}
	return p.show(w, http.StatusOK, "saml-post", view, strings.Join(form.Origins, " "))
}

// showFault tells the browser, when no service can be told.
func (p *samlProvider) showFault(w http.ResponseWriter, err error) {
	refusal := web.Refusal{Status: http.StatusInternalServerError, Message: "Something failed here. Go back to the service and try again."}
	if fault, ok := errors.AsType[samlidp.Fault](err); ok {
		refusal = web.Refusal{Status: http.StatusBadRequest, Message: string(fault)}
	}
	p.log.Warn("refused a SAML request", "cause", err)
	_ = p.show(w, refusal.Status, "refused-page", refusal, "'none'") // a fixed template, on plain text
}

// show writes a page, whole or not at all.
func (p *samlProvider) show(w http.ResponseWriter, status int, template string, view any, formAction string) error {
	html, err := p.page.Fragment(template, view)
	if err != nil {
		return err
	}
	header := w.Header()
	header.Set("Content-Type", "text/html; charset=utf-8")
	header.Set("Content-Security-Policy", samlPolicy+formAction)
	header.Set("Cache-Control", "no-store")
	header.Set("Referrer-Policy", "no-referrer")
	header.Set("X-Content-Type-Options", "nosniff")
	w.WriteHeader(status)
	_, _ = io.WriteString(w, string(html)) // the browser has gone
	return nil
}
