package walletsim_test

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/component"
	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/internal/web/webtest"
	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/stanzas"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

// Each of these must be shown as it is typed.
const (
	markedName = "Rita <b>V</b>"
	markedRole = `carer "<i>"`
)

func TestPeopleInBrowser(t *testing.T) {
	f := testfed.New(t, testfed.Options{Emergency: true})
	allowNudges(t, f)
	f.Hospital.Data.Set("patient", "health.results", []any{map[string]any{
		"resourceType": "Observation", "status": "final", "code": map[string]any{"text": "Ferritin <u>"}, "valueString": "normal",
	}})
	mother := &story{t: t, f: f, wallet: must(f.Wallet(t.Context(), "patient", f.Hospital))}
	must(mother.wallet.Scan(t.Context(), must(f.University.Invite(t.Context(), "student"))))
	token := must(mother.wallet.Grant(t.Context(), f.Shop, rp.Ask{Attributes: []string{"age_over_18"}}, walletsim.Approval{}))
	mother.Browser = webtest.Open(t, servePage(t, mother.wallet))
	mother.Phone()
	daughter := mother.another(must(f.Wallet(t.Context(), "student")))

	mother.giveRole(daughter)
	daughter.signInAtPortal()
	mother.changeRole(daughter)
	mother.usePhone()
	mother.revokeRole(daughter)
	mother.setContacts()
	mother.losePhone(token)
}

func (s *story) another(w *testfed.Wallet) *story {
	other := &story{Browser: s.Another(servePage(s.t, w)), t: s.t, f: s.f, wallet: w}
	other.Phone()
	return other
}

func (s *story) giveRole(asker *story) {
	ctx := s.t.Context()
	if err := s.wallet.AddPersona(ctx, "home", walletsim.Selection{}, component.Config{}); err != nil {
		s.t.Fatal(err)
	}
	asker.open("more", "#to-family")
	asker.Type("name=Their name", "Mum <s>\n")
	asker.Press("name=Show the link as text")
	asker.Expect("#asked", "Mum <s>", "Waiting")
	asker.Audit("family-asking")

	s.paste(asker.Text(".asking .link"))
	s.Expect(".person", "Nobody certifies who this is")
	s.Type(".person [name=code]", "AAAA-AAAA-AAAA")
	s.Type("name=What you call them", markedName+"\n") // which must not answer
	s.Tick(".person name=daughter", true)
	s.Expect(".person .opens", "Results")
	s.Expect(".person .closed", "Medicines")
	s.Choose("name=Answer as", "home")
	s.Choose("name=Share for", "30 days")
	s.Press(".person name=Share")
	s.Expect(".person .problem", "not their pairing code")
	s.Type(".person [name=code]", asker.Text(".asking .pairing-code"))
	s.Audit("family-request")
	s.Press(".person name=Share")
	s.Expect(".bearer", markedName, "daughter", "As your persona home", "live")
	given := must(s.wallet.Requests(ctx))
	if last := given[len(given)-1]; last.Conditions.Until.Sub(last.Decided).Round(time.Hour) != 30*24*time.Hour {
		s.t.Errorf("the role lasts from %v until %v", last.Decided, last.Conditions.Until)
	}

	asker.Expect("#asked", "Your role: daughter")
	asker.ExpectGone(".asking")
	asker.Press("#asked a")
	asker.Expect("#person", "Results")
	asker.Without("body", "Ferritin")
	asker.Press("name=Read now")
	asker.Expect("#record", "Ferritin <u>")
	asker.Without("#record", "Medicines")
}

func (s *story) signInAtPortal() {
	portal := s.Another(webtest.Serve(s.t, s.f.Hospital.Portal()))
	portal.Press("name=Show it as text")
	s.Press("[id^=portal-] summary")
	s.Type("#portal-link", portal.Text(".link")+"\n")
	s.Expect(".portal", "Sign in at Saltmarsh Infirmary", "Certified")
	s.Audit("portal-code")
	portal.Type("#pairing-code", s.Text(".portal .pairing-code")+"\n")
	portal.Expect("body", "daughter")
	s.Press(".portal name=I have typed it")
	s.ExpectGone(".portal")
}

func (s *story) changeRole(asker *story) {
	ctx := s.t.Context()
	if err := s.wallet.Measure(ctx, walletsim.Measurement{Latitude: 41.15, Longitude: -8.61}); err != nil {
		s.t.Fatal(err)
	}
	s.open("more", "#to-family")
	s.Press("#to-roles")
	s.Press("name=Remove son")
	s.ExpectGone("#role-son")
	s.Press("name=Make a role")
	s.Type("name=Its name", markedRole+"\n")
	s.Expect("#add-role .problem", "Tick at least one")
	s.Tick("#add-role name=Where you are", true)
	s.Type("name=Its name", "Daughter\n")
	s.Expect("#add-role .problem", "a role of this name already")
	s.Type("name=Its name", markedRole+"\n")
	s.Press("[id^=change-role-carer] summary")
	s.Tick("[id^=role-carer] name=Allergies", true)
	s.Audit("roles")
	s.Press("[id^=role-carer] name=Save")
	s.Expect("[id^=role-carer] .given", "Allergies", "Where you are")

	s.Press(".back")
	s.Press("#screen-family name=Change their role")
	s.Tick(".bearer [value^=carer]", true)
	s.Press("name=Give this role")
	s.Expect(".bearer .who", markedRole, "live")
	s.Audit("family")

	asker.Expect("#person", markedRole, "Where they are")
	asker.Without("body", "Ferritin")
	asker.Press("name=Read now")
	asker.Expect("#details", "41.15000° N, 8.61000° W", "on their own word")
	asker.Audit("family-position")
	reads := slices.DeleteFunc(must(s.wallet.Log(ctx)), func(e walletsim.LogEntry) bool { return !slices.Contains(e.Attributes, "gps") || e.Action != "read" })
	if len(reads) != 1 {
		s.t.Errorf("one press made %d reads", len(reads))
	}
}

func (s *story) revokeRole(asker *story) {
	s.open("home")
	s.Press("#screen-home .bearer .revoke")
	s.ExpectGone(".bearer")
	asker.Expect("#person", "stopped sharing")
	asker.Without("body", "41.15")
	if _, err := asker.wallet.ReadPerson(s.t.Context(), "Mum <s>"); !errors.Is(err, stanzas.Revoked) {
		s.t.Errorf("after a revocation: %v", err)
	}
}
