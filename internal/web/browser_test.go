package web_test

import (
	"net/http"
	"testing"

	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/internal/web/webtest"
)

func TestEnrolmentInBrowser(t *testing.T) {
	f := testfed.New(t, testfed.Options{})
	page := f.Broker.EnrolmentPage(func(*http.Request) (string, bool) { return "student", true })
	b := webtest.Open(t, webtest.Serve(t, page))

	b.Press("name=Show it as text")
	link := b.Text(".link")
	b.Audit("enrolment-code")

	scanned := must(must(f.EmptyWallet(t.Context())).Scan(t.Context(), link))
	b.Type("name=Pairing code", "000 000\n")
	b.Expect(".problem", "not the code")
	b.Audit("enrolment-pairing")

	b.Type("name=Pairing code", scanned.PairingCode)
	b.Press("name=Confirm")
	b.Expect("#enrolled", "Your wallet is enrolled")
	b.Audit("enrolment-done")
}
