package broker

import (
	"net/http"

	"github.com/ofelia-federation/ofelia/internal/web"
)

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
