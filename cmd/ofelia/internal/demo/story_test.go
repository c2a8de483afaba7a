package demo

import (
	"fmt"
	"testing"

	"github.com/ofelia-federation/ofelia/internal/web/webtest"
)

// One demo, one wallet and one Chromium serve all the stories, as they would a visitor.
func TestStoriesInBrowser(t *testing.T) {
	t.Parallel()
	d := start(t, Options{})
	v := &visitor{webtest.Open(t, d.URL), t, d}

	v.setUpWallet()
	v.enrol("university", "Quillhaven Polytechnic", v.pasteCode)
	v.enrol("bank", "Marrowgate Savings", v.scanCode)
	v.claimDiscount()
	v.inspectWire()
	v.editRecord()
	v.revoke()
	v.comeBack()
	v.playEmergency()
	v.buyWine()
	v.followRide()
	v.shareWithDaughter()
	v.visitBroker()
}

// finish presses Next, and waits for the page to move the focus to the next step.
func (v *visitor) finish(step string) {
	v.Press("#" + step + "-done a")
	v.Expect("#to-" + step + " + [aria-current]:focus")
}

func (v *visitor) signIn(member string) {
	v.Expect("site >> #people", member)
	v.Screenshot("sign-in")
	v.Press("site >> name=Sign in as Inês")
	v.Expect("site >> #heading", member, "Signed in as Inês")
	v.Expect("site >> #pinned")
}

func (v *visitor) awaitEnrolment() {
	v.Expect("site >> #enrolled")
	v.Expect("phone >> .phone:not(:has(.pairing-code))")
}

func (v *visitor) scanCode() {
	v.codeOnScreen()
	v.Press("#scan")
}

func (v *visitor) pasteCode() {
	link := v.codeOnScreen()
	v.Press("phone >> #tab-scan")
	v.Type("phone >> #link", link+"\n")
}

func (v *visitor) setUpWallet() {
	v.Expect("phone >> #empty")
	v.signIn("Waypost")
	v.withCopies(v.scanCode, ".pairing-code")
	word := v.Text("phone >> #phrase li")
	v.Type("site >> #pairing-code", "000 000\n")
	v.Expect("site >> .problem", "not the code")

	v.typePairingCode()
	v.awaitEnrolment()
	v.Expect("phone >> #phrase", word)
	v.Press("phone >> #phrase button")
	if webtest.Eval[bool](v.Browser, "phone >> body", `e.querySelector("#phrase") !== null`) {
		v.t.Error("the recovery phrase is still in the page")
	}
	v.finish("wallet")
}

func (v *visitor) enrol(step, name string, scan func()) {
	v.signIn(name)
	scan()
	v.typePairingCode()
	v.awaitEnrolment()
	v.Expect("phone >> #enrolments", name)
	v.Expect("#" + step + "-done")
	v.finish(step)
}

func (v *visitor) claimDiscount() {
	v.Expect("site >> #price", "£24.00")
	v.Press("site >> #offer button")
	v.scanCode()
	v.Expect("phone >> .request", "Foxglove Books", "Whether you are a student", "Quillhaven Polytechnic", "Marrowgate Savings")
	v.Screenshot("discount-request")
	v.Tick("phone >> .request [value=given_name]", true)
	v.approveAndPair()

	v.Expect("site >> #verified", "20% off for you, Inês", "a university", "a bank")
	v.Expect("site >> #price", "£19.20")
	v.Expect("#shop-done")
	v.Without("site >> html", "Quillhaven", "Marrowgate", "university."+domain, "bank."+domain)
	v.Audit("discount")
	v.auditFramed("bookstore", "wire")
}

func (v *visitor) inspectWire() {
	v.Expect("wire >> #live", "bookstore → broker", "broker → university", "broker → bank")
	v.Press("wire >> [data-state=DATA] summary")
	v.Expect("wire >> [open]", `<OfeliaDataExchange xmlns="urn:ofelia:exchange:1">`, "Reply")
	v.Without("wire >> html", "Inês")
	v.Press("wire >> [open] summary")
	v.finish("shop")
}

func (v *visitor) editRecord() {
	digest := webtest.Eval[string](v.Browser, "#editor", "e.elements.digest.value")
	v.Type("#editor textarea", webtest.Eval[string](v.Browser, "#editor textarea", `e.value.replace("student,yes,Inês", "student,no,<b>Inês</b>")`))
	v.Press("#editor button")
	v.Expect(fmt.Sprintf("#editor:not(:has([value='%s']))", digest))
	v.Press("site >> .again")
	v.Expect("site >> #verified", "No discount", "false", "<b>Inês</b>")
	v.Expect("site >> #price", "£24.00")
	v.Expect("#edit-done")
	v.finish("edit")
}

func (v *visitor) revoke() {
	v.Press("phone >> .revoke")
	v.Expect("phone >> #no-grants")
	v.Press("phone >> #tab-history")
	v.Expect("phone >> #past", "revoked")
	v.Press("site >> .again")
	v.Expect("site >> #read-refused", "refused: revoked")
	v.Expect("#revoke-done")
}

func (v *visitor) comeBack() {
	v.Press("site >> .ask")
	v.Expect("site >> #returning")
	v.Press("phone >> .deny")
	v.Expect("site >> #denied")
	v.Expect("phone >> #past", "denied")
	v.Press("site >> #offer button")
	v.Press("phone >> .approve")
	v.Expect("site >> #verified", "edu.student", "bank.cardholder")
	v.Without("site >> html", "Inês")
	v.Press("phone >> #tab-home")
}

// withCopies checks that six more copies of the phone all show what comes of an
// action. Each wants an event stream, and a browser has six connections.
func (v *visitor) withCopies(action func(), outcome string) {
	const copies = 6
	for i := range copies {
		webtest.Eval[bool](v.Browser, "body", fmt.Sprintf(`!!e.appendChild(Object.assign(document.createElement("iframe"), {id: "copy%d", src: "phone/"}))`, i))
		v.Expect(fmt.Sprintf("copy%d >> #empty", i))
	}
	action()
	for i := range copies {
		v.Expect(fmt.Sprintf("copy%d >> %s", i, outcome))
	}
	webtest.Eval[bool](v.Browser, "body", `!e.querySelectorAll("[id^=copy]").forEach(copy => copy.remove())`)
}
