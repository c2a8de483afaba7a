package demo

import (
	"bytes"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/ofelia-federation/ofelia/internal/qr"
	"github.com/ofelia-federation/ofelia/internal/web/webtest"
)

// A visitor plays the stories, by keyboard alone.
type visitor struct {
	*webtest.Browser
	t    *testing.T
	demo *Demo
}

func (v *visitor) goTo(story string) {
	v.Press("#stories name=" + story)
	v.Expect("#stories [aria-current]", story)
}

// auditFramed audits pages that a story frames, which the story's own audit leaves out.
func (v *visitor) auditFramed(pages ...string) {
	story := webtest.Eval[string](v.Browser, "html", "location.href")
	for _, page := range pages {
		v.Load(v.demo.URL + page + "/")
		v.Audit(page)
	}
	v.Load(story)
}

// codeOnScreen decodes the QR code in a screenshot of the whole window.
func (v *visitor) codeOnScreen() string {
	v.Expect("#scan")
	link, err := qr.Decode(bytes.NewReader(must(chromedp.Run(v.Context(), chromedp.CaptureScreenshot()))))
	if err != nil {
		v.t.Fatal(err)
	}
	if link != webtest.Eval[string](v.Browser, "site >> #code", `e.querySelector(".link").textContent`) {
		v.t.Fatal("the QR code and the text beside it differ")
	}
	return link
}

func (v *visitor) typePairingCode() {
	v.Type("site >> #pairing-code", v.Text("phone >> .pairing-code")+"\n")
}

func (v *visitor) approveAndPair() {
	v.Press("phone >> .approve")
	v.typePairingCode()
	v.Press("phone >> .approved button")
	v.ExpectGone("phone >> .pairing-code")
}

func (v *visitor) visitBroker() {
	v.goTo("At the broker")
	v.Expect("site >> .readers", "Swiftwheel Couriers")
	v.Press("site >> name=Freeze this wallet")
	v.Expect("site >> .wallet .badge", "Frozen")
	v.Audit("account")
}
