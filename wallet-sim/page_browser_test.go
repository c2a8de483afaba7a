package walletsim_test

import (
	"errors"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/internal/qr"
	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/internal/web/webtest"
	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// A story is one person at her phone, by keyboard alone.
type story struct {
	*webtest.Browser
	t      *testing.T
	f      *testfed.Federation
	wallet *testfed.Wallet
	books  *testfed.Party
}

func TestPageInBrowser(t *testing.T) {
	f := testfed.New(t, testfed.Options{Emergency: true, Extra: []testfed.Member{
		{Name: "books", Member: trust.Member{Name: "Larkspur Books", Roles: []trust.Role{trust.RelyingParty}, ServiceType: "shop", Assurance: "substantial"}},
	}})
	s := &story{t: t, f: f, wallet: must(f.EmptyWallet(t.Context())), books: startParty(t, f, "books")}
	s.Browser = webtest.Open(t, servePage(t, s.wallet))
	s.Phone()

	s.setUp()
	s.readOwnRecord()
	token := s.answerAsItArrives()
	s.setPreferences()
	s.answerStepByStep(token)
	s.revoke(token)
	s.announce()
	s.choosePersona()
	s.negotiate()
	s.enableEmergency()
	s.unenrol()
}

func (s *story) open(tab string, entries ...string) {
	s.t.Helper()
	s.Press("#tab-" + tab)
	for _, entry := range entries {
		s.Press("#screen-" + tab + " " + entry)
	}
}

func (s *story) paste(link string) {
	s.t.Helper()
	s.open("scan")
	s.Type("#link", link+"\n")
	s.Expect("#screen-home")
}

func (s *story) setUp() {
	ctx := s.t.Context()
	s.Expect("#empty", "This wallet is empty")
	s.Audit("welcome")
	s.Type("#link", "hello\n")
	s.Expect("#paste .problem", "not an OFELIA link")
	broker := webtest.Visit(s.t, webtest.Serve(s.t, s.f.Broker.EnrolmentPage(func(*http.Request) (string, bool) { return "student", true })))
	broker.Post("issue", nil).Want(http.StatusOK)
	s.Type("#link", broker.Get().Text("link")+"\n")
	s.Expect("#screen-home", "Nobody yet")
	code := s.Text(".pairing-code")
	s.Audit("phrase")
	broker.Post("confirm", url.Values{"code": {code}}).Want(http.StatusOK)
	s.ExpectGone(".pairing-code")
	s.open("scan")
	s.Expect("#screen-scan")
	s.Press("#phrase name=I have written it down")
	s.ExpectGone("#phrase")
	s.Without("body", "recovery phrase")

	// The browser is made to refuse once, as it does when the person says no.
	webtest.Eval[bool](s.Browser, "body", `!!(navigator.mediaDevices.getUserMedia = async () => {
		delete navigator.mediaDevices.getUserMedia; throw new DOMException("", "NotAllowedError") })`)
	s.Press("name=Scan with the camera")
	s.Expect("#camera", "The camera was refused")
	s.Audit("scan")
	webtest.Eval[bool](s.Browser, "#camera", `!e.querySelector("video").addEventListener("play", (event) => window.filmed = event.target.srcObject)`)
	s.ShowCamera(must(qr.PNG(must(s.f.University.Invite(ctx, "student")))))
	s.Press("name=Scan with the camera")
	s.Expect("#enrolments", "Quillhaven Polytechnic")
	if webtest.Eval[bool](s.Browser, "body", "filmed.active") {
		s.t.Error("the camera is still on")
	}

	picture := filepath.Join(s.t.TempDir(), "code.png")
	if err := os.WriteFile(picture, must(qr.PNG(must(s.f.Hospital.Invite(ctx, "patient")))), 0o600); err != nil {
		s.t.Fatal(err)
	}
	s.open("scan")
	s.Upload("#picture", picture)
	s.Press("#upload button")
	s.Expect("#emergency", "disabled")
}

func (s *story) readOwnRecord() {
	s.f.Hospital.Data.Set("patient", "health.allergies", []any{map[string]any{
		"resourceType": "AllergyIntolerance", "criticality": "high", "code": map[string]any{"text": "Penicillin"}, "recordedDate": "2019-03-02",
	}})
	s.open("data")
	s.Expect("#authorities", "Quillhaven Polytechnic", "Healthcare")
	s.Audit("data")
	s.Press("#authorities [href*=hospital]")
	s.Expect("#record", "Allergies", "Penicillin", "dangerous", "Medicines")
	s.Audit("record")
}

func (s *story) answerAsItArrives() rp.Token {
	ctx := s.t.Context()
	request := must(s.books.Ask(ctx, rp.Ask{
		Attributes: []string{"edu.student"}, Optional: []string{"name"}, Terms: stanzas.Terms{Reason: "For your student discount"},
	}))
	must(s.wallet.Scan(ctx, request.Link))
	s.Expect(".request", "Larkspur Books", "substantial", "Whether you are a student\n\nYes", "Inês Valadão", "what you are doing now", "Up to you")
	if shown := s.Text(".request"); strings.Contains(shown, "edu.student") || strings.Contains(shown, "Seen by") {
		s.t.Errorf("the overview says too much: %s", shown)
	}
	s.ExpectGone(".warnings")
	s.open("home")
	s.Expect("#screen-home")
	s.Audit("request")

	s.Tick(".request name=Your full name", true)
	s.Keys("\r") // which must not answer
	s.Choose("name=Share for", "7 days")
	s.Choose("name=When", "Choose…")
	for _, day := range []string{"Sat", "Sun"} {
		s.Tick("name="+day, true)
	}
	s.Tick("name=Condensed", true)
	s.Expect(".request", "Seen by", "None of your preferences covers this")
	s.Tick("name=Full policy", true)
	s.Expect(".request", "edu.student", "stated-purpose", request.ID)
	s.Audit("request-full")

	// Her choices and her place outlast a change to the card, and a look at another screen.
	must(s.wallet.SetLevel(ctx, "strict"))
	s.Expect(".request", "strict:")
	s.Expect("[name=depth]:focus")
	s.open("history")
	s.ExpectGone(".request")
	s.Press(".waiting summary")
	s.Press(".request name=Approve")
	token := must(request.Wait(ctx))
	granted := must(s.wallet.Request(ctx, request.ID))
	schedule := granted.Conditions.Schedule
	if !slices.Equal(granted.Grants[0].Attributes, []string{"edu.student", "name"}) || granted.Conditions.Until.Sub(granted.Decided).Round(time.Hour) != 7*24*time.Hour ||
		schedule == nil || !slices.Equal(schedule.Days, []string{"sat", "sun"}) || schedule.Hours != "09:00-17:00" || schedule.Zone == "" {
		s.t.Errorf("she granted %+v on %+v, %+v", granted.Grants, granted.Conditions, schedule)
	}
	s.open("home")
	s.Expect(".grant", "Larkspur Books", "Your full name", "Sat, Sun, 09:00 to 17:00")
	s.Audit("home")
	return token
}

func (s *story) setPreferences() {
	s.open("more")
	s.Expect("#screen-more")
	s.Audit("more")
	s.Press("#to-preferences")
	s.Choose("#level", "Balanced")
	s.Press("name=Set")
	s.Expect("#set-level", "objects to marketing")
	for _, about := range []string{"Your whole health record", "What you study"} {
		s.Choose("name=About", about)
		s.Choose("name=When asked by", "Shops")
		s.Choose("name=What to do", "Never share")
		s.Press("name=Add the rule")
		s.Expect("#rules", "Never share: "+strings.ToLower(about), "shops")
	}
	s.Audit("preferences")
	s.Press("#rules name=Remove")
	s.ExpectGone("#rules li + li")
	s.Expect("#rules", "what you study")
}

func (s *story) answerStepByStep(earlier rp.Token) {
	ctx := s.t.Context()
	request := must(s.books.Ask(ctx, rp.Ask{
		Subject: earlier.Subject, Attributes: []string{"birthdate"}, Optional: []string{"edu.field", "name"}, Lifetime: 3 * 365 * 24 * time.Hour,
	}))
	s.Expect(".request", "keep looking for 3 years", "17 April 2003", "Beyond your preferences", "give only whether you are 18 or over", "You never share this")
	s.Without(".request", "Cartography")
	s.Audit("request-conflict")
	s.Press(".stepwise")
	s.Press("name=Next")
	s.Expect(".progress", "Step 1 of 3")
	s.Tick(".anyway input", true)
	s.Audit("step")
	s.Press("name=Next")
	s.Expect(".current", "What you study")
	s.Press("name=Next")
	s.Expect(".current", "Your full name")
	s.Press("name=Next")
	s.Expect("[id$=birthdate] .outcome", "Will be shared")
	s.Expect("[id$=name] .outcome", "Will not be shared")
	s.Audit("summary")
	s.Press(".request name=Approve")
	if values := must(s.books.Read(ctx, must(request.Wait(ctx)))).Values; len(values) != 1 || values["birthdate"].Text() != "2003-04-17" {
		s.t.Errorf("read %d values, want the birth date alone", len(values))
	}
}

func (s *story) revoke(token rp.Token) {
	s.open("home")
	s.Press(".grant + .grant .revoke")
	s.ExpectGone(".grant + .grant")
	if _, err := s.books.Read(s.t.Context(), token); !errors.Is(err, rp.ErrRevoked) {
		s.t.Errorf("after a revocation: %v", err)
	}
	must(s.books.Ask(s.t.Context(), rp.Ask{Subject: token.Subject, Attributes: []string{"name"}}))
	s.Expect(".warnings", "again for what you revoked: your full name")
	s.Press(".request name=Deny")
	s.ExpectGone(".request")
	must(s.books.Ask(s.t.Context(), rp.Ask{Subject: token.Subject, Attributes: []string{"health.allergies"}}))
	s.open("history")
	s.Expect("#turned-away", "Larkspur Books", "your health record: allergies")
	s.Expect("#log", "Larkspur Books read", "had a grant revoked", "was denied")
	s.Without("#log", "health.allergies")
	s.Audit("history")
	s.Press("#turned-away name=OK")
	s.ExpectGone("#turned-away")
}

func (s *story) announce() {
	s.open("more", "#to-announced")
	s.Press("[aria-checked=true] name=What you study")
	s.Expect("[aria-checked=false]:focus", "What you study")
	if announced := must(s.wallet.Summary(s.t.Context())).Broker.Attributes; slices.Contains(announced, "edu.field") || !slices.Contains(announced, "name") {
		s.t.Errorf("announced: %q", announced)
	}
	s.Audit("announced")
}

func (s *story) choosePersona() {
	ctx := s.t.Context()
	s.open("more", "#to-personas")
	s.Type("name=Its name", "Shopper")
	s.Choose("#add-persona name=What it has", "Only what I tick")
	s.Tick("#add-persona name=Whether you are a student", true)
	s.Audit("personas")
	s.Press("name=Add")
	s.Expect("#persona-shopper", "Has whether you are a student")

	request := must(s.f.Shop.Ask(ctx, rp.Ask{Attributes: []string{"edu.student"}}))
	s.paste(request.Link)
	s.Tick(".personas name=shopper", true)
	s.Audit("request-persona")
	s.Press("name=Continue")
	s.Expect(".request", "As your persona shopper", "Yes")
	s.Press(".request name=Approve")
	must(request.Wait(ctx))
	s.Expect(".grant", "Foxglove", "As your persona shopper")
}

// The shop is offline for the counter-offer.
func (s *story) negotiate() {
	ctx := s.t.Context()
	request := must(s.f.OtherShop.Ask(ctx, rp.Ask{Attributes: []string{"birthdate"}, Needs: map[string]rp.Need{
		"birthdate": {Substitutes: []string{"age_over_18"}, Least: &stanzas.Terms{}},
	}}))
	if err := s.f.OtherShop.Close(); err != nil {
		s.t.Fatal(err)
	}
	must(s.wallet.ScanAs(ctx, "main", request.Link))
	s.Expect(".negotiation", "your wallet offered whether you are 18 or over", "Nothing is shared")
	s.Audit("negotiation")
	s.Press(".negotiation name=Deny")
	s.ExpectGone(".waiting")
}

func (s *story) enableEmergency() {
	s.open("more", "#to-emergency")
	s.Expect("#wakes", "Ambulances, at the scene, if your case is minor or worse", "Allergies, Injuries", "Hospitals, once you are admitted")
	s.Audit("emergency-off")
	s.Press("name=Enable emergency access")
	s.Expect("#emergency", "In place at")
	s.Audit("emergency")
	old := must(s.wallet.Emergency(s.t.Context())).Card
	s.Expect("[alt$='" + old + "']")
	s.Press("name=I have lost my card")
	s.Press("name=Replace the card")
	s.Expect(".emergency-card:not([alt$='" + old + "'])")
	s.Press("name=Disable emergency access")
	s.Expect("#emergency", "disabled")
	s.ExpectGone(".credentials")
}

func (s *story) unenrol() {
	s.open("data", "[href*=hospital]")
	s.Press("name=Remove from my wallet")
	s.Press("name=Yes, remove them")
	s.Expect("#screen-data")
	testenv.Eventually(s.t, "the hospital to go", func() bool { return len(must(s.wallet.Summary(s.t.Context())).Authorities) == 1 })
	s.ExpectGone("[href*=hospital]")
}
