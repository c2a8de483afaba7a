package demo

import (
	"fmt"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
)

const enter = "\r"

func TestStoriesInBrowser(t *testing.T) {
	d := start(t, Options{})
	b := newBrowser(t)
	run(b, chromedp.Navigate(d.URL))

	b.setUpWallet()
	b.enrol("university", "Quillhaven Polytechnic", b.pasteCode)
	b.enrol("bank", "Marrowgate Savings", b.scanCode)
	b.claimDiscount()
	b.inspectWire()
	b.editRecord()
	b.revoke()
	b.comeBack()
	b.playEmergency()
	b.buyWine()
}

// finish presses Next, and waits for the page to move the focus to the next step.
func (b *browser) finish(step string) {
	b.press("#"+step+"-done a", enter)
	b.expect("#to-" + step + " + [aria-current]:focus")
}

func (b *browser) awaitEnrolment() {
	b.expect("site >> #enrolled")
	b.expect("phone >> .phone:not(:has(.pairing-code))")
}

func (b *browser) scanCode() {
	b.codeOnScreen()
	b.press("#scan", enter)
}

func (b *browser) pasteCode() {
	link := b.codeOnScreen()
	b.press("phone >> #tab-scan", enter)
	b.press("phone >> #link", link+enter)
}

func (b *browser) typePairingCode() {
	b.press("site >> #pairing-code", b.text("phone >> .pairing-code")+enter)
}

func (b *browser) approveAndPair() {
	b.press("phone >> .approve", enter)
	b.typePairingCode()
	b.press("phone >> .approved button", enter)
	b.expect("phone >> .phone:not(:has(.pairing-code))")
}

func (b *browser) setUpWallet() {
	b.expect("phone >> #empty")
	b.expect("site >> #waiting")
	b.keep("1-start")
	b.scanCode()
	word := b.text("phone >> #phrase li")
	b.press("site >> #pairing-code", "000 000"+enter)
	b.expect("site >> .problem", "not the code")
	b.expectComplaint("status of 422")
	b.keep("2-pairing")

	b.typePairingCode()
	b.awaitEnrolment()
	b.expect("phone >> #phrase", word)
	b.press("phone >> #phrase button", enter)
	if on[bool](b, "phone >> body", `e.querySelector("#phrase") !== null`) {
		b.t.Error("the recovery phrase is still in the page")
	}
	b.finish("wallet")
}

func (b *browser) enrol(step, name string, scan func()) {
	b.expect("site >> h1", name)
	scan()
	b.typePairingCode()
	b.awaitEnrolment()
	b.expect("phone >> #enrolments", name)
	b.expect("#" + step + "-done")
	b.keep("3-" + step)
	b.finish(step)
}

func (b *browser) claimDiscount() {
	b.expect("site >> #price", "£24.00")
	b.press("site >> #offer button", enter)
	b.scanCode()
	b.expect("phone >> .request", "Foxglove Books", "Whether you are a student", "Quillhaven Polytechnic", "Marrowgate Savings")
	b.keep("4-request")
	b.press("phone >> .request [value=given_name]", " ")
	b.approveAndPair()

	b.expect("site >> #verified", "20% off for you, Inês", "a university", "a bank")
	b.expect("site >> #price", "£19.20")
	b.expect("#shop-done")
	b.mustNotHold("site >> html", "Quillhaven", "Marrowgate", "university."+domain, "bank."+domain)
	b.keep("5-discount")
	b.screen(1440, 860, "dark")
	b.keep("5-discount-dark")
	b.fitNarrowScreens("5-discount", "html", "site >> html", "phone >> html", "wire >> html")
}

func (b *browser) fitNarrowScreens(name string, pages ...string) {
	for _, width := range []int64{1024, 360} {
		b.screen(width, 740, "light")
		for _, page := range pages {
			if on[bool](b, page, "e.scrollWidth > e.clientWidth") {
				b.t.Errorf("%s scrolls sideways at a width of %d", page, width)
			}
		}
		b.keep(fmt.Sprint(name, "-", width))
	}
	b.screen(1440, 860, "light")
}

func (b *browser) mustNotHold(selector string, secrets ...string) {
	b.t.Helper()
	html := on[string](b, selector, "e.outerHTML")
	for _, secret := range secrets {
		if strings.Contains(html, secret) {
			b.t.Errorf("%s holds %q", selector, secret)
		}
	}
}

func (b *browser) inspectWire() {
	b.expect("wire >> #live", "bookstore → broker", "broker → university", "broker → bank")
	b.press("wire >> [data-state=DATA] summary", enter)
	b.expect("wire >> [open]", `<OfeliaDataExchange xmlns="urn:ofelia:exchange:1">`, "Reply")
	b.mustNotHold("wire >> html", "Inês")
	b.keep("6-stanza")
	b.press("wire >> [open] summary", enter)
	b.finish("shop")
}

func (b *browser) editRecord() {
	digest := on[string](b, "#editor", "e.elements.digest.value")
	on[string](b, "#editor textarea", `e.value = e.value.replace("student,yes,Inês", "student,no,<b>Inês</b>")`)
	b.press("#editor button", enter)
	b.expect(fmt.Sprintf("#editor:not(:has([value='%s']))", digest))
	b.press("site >> .again", enter)
	b.expect("site >> #verified", "No discount", "false", "<b>Inês</b>")
	b.expect("site >> #price", "£24.00")
	b.expect("#edit-done")
	b.keep("7-edit")
	b.finish("edit")
}

func (b *browser) revoke() {
	b.press("phone >> .revoke", enter)
	b.expect("phone >> #no-grants")
	b.press("phone >> #tab-history", enter)
	b.expect("phone >> #past", "revoked")
	b.press("site >> .again", enter)
	b.expect("site >> #read-refused", "refused: revoked")
	b.expect("#revoke-done")
	b.keep("8-revoked")
}

func (b *browser) comeBack() {
	b.press("site >> .ask", enter)
	b.expect("site >> #returning")
	b.press("phone >> .deny", enter)
	b.expect("site >> #denied")
	b.expect("phone >> #past", "denied")
	b.press("site >> #offer button", enter)
	b.press("phone >> .approve", enter)
	b.expect("site >> #verified", "edu.student", "bank.cardholder")
	b.mustNotHold("site >> html", "Inês")
	b.press("phone >> #tab-home", enter)
}

// Each copy of a page wants an event stream, and a browser has six connections.
func TestManyPagesStayLive(t *testing.T) {
	d := start(t, Options{})
	b := newBrowser(t)
	run(b, chromedp.Navigate(d.URL))
	b.expect("site >> #waiting")
	const copies = 6
	for i := range copies {
		on[bool](b, "body", fmt.Sprintf(`!!e.appendChild(Object.assign(document.createElement("iframe"), {id: "copy%d", src: "phone/"}))`, i))
		b.expect(fmt.Sprintf("copy%d >> #empty", i))
	}
	b.press("#scan", enter)
	for i := range copies {
		b.expect(fmt.Sprintf("copy%d >> .pairing-code", i))
	}
}
