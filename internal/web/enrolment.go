package web

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"html/template"
	"log/slog"
	"net/http"

	"github.com/ofelia-federation/ofelia/internal/invite"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/stanzas"
)

var enrolmentTemplates = template.Must(Parse(files, "templates/enrolment.html", nil))

var errTooMany = &Refusal{Status: http.StatusTooManyRequests, Message: "You have asked for too many codes. Try again in a few minutes."}

// An Enrolment is the page on which a signed-in person enrols a wallet.
//
// The invitation's secret stays in a cookie, so a reload shows the same code and
// any replica can serve it. Only a POST issues one.
type Enrolment struct {
	// Name is the service's, and Purpose says what enrolling with it is for.
	Name, Purpose string
	Desk          *invite.Desk
	Link          func(seal.Secret) string
	// SignedIn asks the host who is there. An empty subject counts as nobody.
	SignedIn func(*http.Request) (subject string, ok bool)
	// Check, if set, may refuse a subject an invitation.
	Check func(ctx context.Context, subject string) error
	Log   *slog.Logger

	issued quota
}

type enrolmentView struct {
	Name, Purpose, Subject string
	Session                Session
	Minutes                int
	// Status is empty if there is no invitation, and Link unless it is open.
	Status invite.Status
	Link   string
}

// Handler returns the page.
func (e *Enrolment) Handler() http.Handler {
	page := &Page{
		Templates: enrolmentTemplates, View: e.view, Log: e.Log,
		Actions: map[string]Action{"issue": e.issue, "confirm": e.confirm},
	}
	return page.Handler()
}

// A visit is who has come, and with which invitation of their own, if any.
type visit struct {
	subject string
	secret  seal.Secret
	status  invite.Status
}

func (v visit) open() bool { return v.status == invite.Waiting || v.status == invite.Scanned }

func (e *Enrolment) visit(r *http.Request) (visit, error) {
	subject, err := Subject(r, e.SignedIn)
	if err != nil {
		return visit{}, err
	}
	v := visit{subject: subject}
	for _, cookie := range r.CookiesNamed(e.cookieName(r)) {
		if v.secret.UnmarshalText([]byte(cookie.Value)) != nil {
			continue
		}
		// Somebody else's invitation is as unknown as one that never was.
		if v.status, err = e.Desk.Status(r.Context(), invite.ID(v.secret), subject); !errors.Is(err, stanzas.Invalid) {
			return v, err
		}
	}
	return visit{subject: subject}, nil
}

// cookieName differs between services, whose pages may share a host, and between
// pins, so that a corrected claim gets a new code.
func (e *Enrolment) cookieName(r *http.Request) string {
	service := sha256.Sum256([]byte(e.Link(seal.Secret{}) + SessionOf(r).Pin))
	return fmt.Sprintf("ofelia-invitation-%x", service[:4])
}

func (e *Enrolment) view(r *http.Request) (any, error) {
	v, err := e.visit(r)
	view := enrolmentView{
		Name: e.Name, Purpose: e.Purpose, Subject: v.subject, Session: SessionOf(r), Status: v.status,
		Minutes: int(stanzas.BrowserLinkLifetime.Minutes()),
	}
	if v.open() {
		view.Link = e.Link(v.secret)
	}
	return view, err
}

func (e *Enrolment) issue(w http.ResponseWriter, r *http.Request) error {
	v, err := e.visit(r)
	// One that has been scanned is replaced, since bystanders may have used up its scans.
	if err != nil || v.status == invite.Waiting {
		return err
	}
	if e.Check != nil {
		if err := e.Check(r.Context(), v.subject); err != nil {
			return err
		}
	}
	if !e.issued.take(v.subject, e.Desk.Now()) {
		return errTooMany
	}
	secret, _, err := e.Desk.Issue(r.Context(), v.subject, true)
	if err != nil {
		return err
	}
	text, err := secret.MarshalText()
	if err != nil {
		return err
	}
	// With no Path, the browser scopes it to wherever the page is mounted.
	http.SetCookie(w, &http.Cookie{
		Name: e.cookieName(r), Value: string(text), HttpOnly: true, SameSite: http.SameSiteStrictMode,
		Secure: r.TLS != nil || r.Header.Get("X-Forwarded-Proto") == "https",
	})
	return nil
}

func (e *Enrolment) confirm(_ http.ResponseWriter, r *http.Request) error {
	v, err := e.visit(r)
	if err != nil {
		return err
	}
	if v.status == "" {
		return Refuse("you have no code waiting; reload the page for a new one")
	}
	return e.Desk.Confirm(r.Context(), invite.ID(v.secret), v.subject, r.PostFormValue("code"))
}
