package aa

import (
	"context"
	"errors"
	"net/http"

	"github.com/ofelia-federation/ofelia/internal/signin"
	"github.com/ofelia-federation/ofelia/internal/web"
)

// Pages returns the enrolment page, behind a sign-in at [Config.SignIn], and the
// portal if [Config.Portal] is set; either can be left out. Serve it at the URL in
// [Config.Web], without stripping the path. It does not call the provider, which
// may be down for now.
func (a *Authority) Pages() (http.Handler, error) {
	if a.site.SignIn == nil && !a.hasPortal {
		return nil, errors.New("an authority's pages need a [sign_in] section, with issuer and client_id, or else portal = true")
	}
	site, err := signin.NewSite(a.site, signin.Service{Name: a.node.Name, Key: a.node.DB.Secret("cookies"), Now: a.node.Now, Log: a.node.Log})
	if err != nil {
		return nil, err
	}
	if a.hasPortal {
		site.Open("/portal/", a.Portal())
	}
	if a.site.SignIn != nil {
		site.Guard("/", "Enrol a wallet", a.EnrolmentPage(site.SignedIn))
	} else {
		site.Forward("/", "/portal/")
	}
	return site, nil
}

// EnrolmentPage returns the page on which a person links a wallet to her
// record: it shows a one-time QR code, and then asks for the wallet's pairing code.
//
// signedIn returns the source's identifier for whoever is making a request, and
// is asked again while the page is open. With nobody signed in the page answers
// 403, so wrap it to redirect to your own sign-in. Mount it at any path; it uses
// the query and one cookie.
func (a *Authority) EnrolmentPage(signedIn func(*http.Request) (subject string, ok bool)) http.Handler {
	page := &web.Enrolment{
		Name:    a.node.Name,
		Purpose: "It lets us vouch for you, but only when you approve. It replaces any wallet that you enrolled here before.",
		Desk:    a.desk, Link: a.link, SignedIn: signedIn, Check: a.checkVisitor, Log: a.node.Log,
	}
	return page.Handler()
}

func (a *Authority) checkVisitor(ctx context.Context, subject string) error {
	err := a.checkSubject(ctx, subject)
	if errors.Is(err, ErrUnknownSubject) {
		return web.Refuse("we hold no record for this account, so there is nothing to enrol for; check who is signed in")
	}
	return err
}
