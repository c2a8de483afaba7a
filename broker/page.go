package broker

import (
	"errors"
	"net/http"

	"github.com/ofelia-federation/ofelia/internal/signin"
	"github.com/ofelia-federation/ofelia/internal/web"
)

// Pages returns the enrolment page and the account page, behind a sign-in at
// [Config.SignIn]. Serve it at the URL in [Config.Web], without stripping the
// path. It does not call the provider, which may be down for now.
func (b *Broker) Pages() (http.Handler, error) {
	if b.site.SignIn == nil {
		return nil, errors.New("a broker's pages need a [sign_in] section, with issuer and client_id")
	}
	site, err := signin.NewSite(b.site, signin.Service{Name: b.node.Name, Key: b.node.DB.Secret("cookies"), Now: b.node.Now, Log: b.node.Log})
	if err != nil {
		return nil, err
	}
	site.Guard("/", "Enrol a wallet", b.EnrolmentPage(site.SignedIn))
	site.Guard("/account/", "Your account", b.AccountPage(site.SignedIn))
	return site, nil
}

// EnrolmentPage returns the page on which a person sets up a wallet: it shows a
// one-time QR code, and then asks for the wallet's pairing code.
//
// signedIn says who is making a request, and is asked again while the page is
// open. With nobody signed in the page answers 403, so wrap it to redirect to
// your own sign-in. Mount it at any path; it uses the query and one cookie.
func (b *Broker) EnrolmentPage(signedIn func(*http.Request) (subject string, ok bool)) http.Handler {
	page := &web.Enrolment{
		Name:    b.node.Name,
		Purpose: "It sets your wallet up. We pass on what you choose to share, sealed so that we cannot read it.",
		Desk:    b.desk, Link: b.link, SignedIn: signedIn, Log: b.node.Log,
	}
	return page.Handler()
}
