package e2e

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"html"
	"maps"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/aa"
	"github.com/ofelia-federation/ofelia/aa/source/fhir"
	"github.com/ofelia-federation/ofelia/component"
	"github.com/ofelia-federation/ofelia/internal/link"
	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/internal/web/webtest"
	"github.com/ofelia-federation/ofelia/stanzas"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

// shareWithAgnes has a relative ask as a persona and an owner answer, and returns the request's ID.
func (w *world) shareWithAgnes(owner, relative *testfed.Wallet, persona string, answer walletsim.Sharing) string {
	w.t.Helper()
	asked := must(relative.AskPerson(w.ctx, persona, "Mum"))(w.t)
	must(owner.Scan(w.ctx, asked.Link))(w.t)
	answer.Name, answer.PairingCode = "Agnes", asked.PairingCode
	must(owner.Share(w.ctx, asked.ID, answer))(w.t)
	return asked.ID
}

func (w *world) signIn(a *testfed.Authority, relative *testfed.Wallet) (*aa.Visit, []aa.Role) {
	w.t.Helper()
	visit := must(a.NewVisit(w.ctx))(w.t)
	check(w.t, visit.Confirm(w.ctx, must(relative.Scan(w.ctx, visit.Link()))(w.t).PairingCode))
	return visit, must(visit.Roles(w.ctx))(w.t)
}

func otherCode(codes ...string) string {
	for n := 0; ; n++ {
		if code := fmt.Sprintf("%06d", n); !slices.Contains(codes, code) {
			return code
		}
	}
}

func TestSigningInWithARole(t *testing.T) {
	w := newWorld(t)
	ctx, tutor := w.ctx, walletsim.Sharing{Role: "tutor"}
	owner, stranger, agnes := w.enrol("student"), w.enrolAt("other", w.University), w.enrolAt("")
	check(t, owner.SetRole(ctx, "tutor", student, field, cardholder))
	check(t, stranger.SetRole(ctx, "tutor", student))
	id := w.shareWithAgnes(owner, agnes, "", tutor)

	t.Run("a read is the role's part at that authority, and is in the owner's log", func(t *testing.T) {
		visit, roles := w.signIn(w.University, agnes)
		equal(t, "reads by signing in", w.disclosures(), 0)
		equal(t, "roles", len(roles), 1)
		w.restart(w.University)
		visit = must(w.University.Visit(visit.ID()))(t)
		equal(t, "values", fmt.Sprint(slices.Sorted(maps.Keys(must(visit.Read(ctx, roles[0].ID))(t)))), fmt.Sprint([]string{field, student}))
		refused(t, "beyond the role", errOf(visit.Read(ctx, roles[0].ID, "name")), stanzas.NotGranted)
		var log []string
		for _, entry := range must(owner.Log(ctx))(t) {
			if entry.Action == "read" {
				log = append(log, entry.Party.Name+" "+entry.Reason)
			}
		}
		equal(t, "her log", fmt.Sprint(log), "[Agnes as tutor]")
		check(t, visit.End(ctx))
		refused(t, "after signing out", errOf(visit.Read(ctx, roles[0].ID)), stanzas.Expired)
	})

	t.Run("a bystander's scan gains nothing and spoils nothing", func(t *testing.T) {
		bystander, visit := w.enrolAt(""), must(w.University.NewVisit(ctx))(t)
		refused(t, "with no role", errOf(bystander.Scan(ctx, visit.Link())), stanzas.NotGranted, "Quillhaven Polytechnic")
		w.shareWithAgnes(stranger, bystander, "", tutor)
		refused(t, "with a role elsewhere", errOf(bystander.Scan(ctx, must(w.Bank.NewVisit(ctx))(t).Link())), stanzas.NotGranted, "Marrowgate Savings")
		_, his := w.signIn(w.University, bystander)
		must(bystander.Scan(ctx, visit.Link()))(t)
		hers := must(agnes.Scan(ctx, visit.Link()))(t)
		refused(t, "before the code", errOf(visit.Roles(ctx)), stanzas.Pending)
		check(t, visit.Confirm(ctx, hers.PairingCode))
		equal(t, "roles", len(must(visit.Roles(ctx))(t)), 1)
		refused(t, "his role in her visit", errOf(visit.Read(ctx, his[0].ID)), stanzas.Revoked)
		secret := must(must(link.Parse(visit.Link()))(t).Secret.MarshalText())(t)
		refused(t, "the link's secret as an ID", errOf(must(w.University.Visit(string(secret)))(t).Roles(ctx)), stanzas.Expired)
	})

	t.Run("a link is good at its own authority alone", func(t *testing.T) {
		visit := must(w.Bank.NewVisit(ctx))(t)
		altered := must(link.Parse(visit.Link()))(t)
		altered.Address = w.Address("university")
		refused(t, "a link with another's address", errOf(agnes.Scan(ctx, altered.String())), stanzas.Expired)
	})

	t.Run("a link works once, for five minutes, five guesses and so many scans", func(t *testing.T) {
		used, _ := w.signIn(w.University, agnes)
		refused(t, "a used link", errOf(agnes.Scan(ctx, used.Link())), stanzas.Invalid, "already been used")

		guessed := must(w.University.NewVisit(ctx))(t)
		code := must(agnes.Scan(ctx, guessed.Link()))(t).PairingCode
		for range stanzas.MaxPairingAttempts - 1 {
			refused(t, "a wrong code", guessed.Confirm(ctx, otherCode(code)), stanzas.Invalid, "attempts left")
		}
		refused(t, "the last wrong code", guessed.Confirm(ctx, otherCode(code)), stanzas.Expired)
		refused(t, "the right one after it", guessed.Confirm(ctx, code), stanzas.Expired)

		crowded := must(w.University.NewVisit(ctx))(t)
		for codes := map[string]bool{}; len(codes) < stanzas.MaxScans; codes[code] = true {
			code = must(agnes.Scan(ctx, crowded.Link()))(t).PairingCode
		}
		refused(t, "one scan too many", errOf(agnes.Scan(ctx, crowded.Link())), stanzas.Expired, "too often")

		w.Clock.Advance(stanzas.BrowserLinkLifetime)
		refused(t, "a late scan", errOf(agnes.Scan(ctx, crowded.Link())), stanzas.Expired, "new QR code")
		refused(t, "a late code", crowded.Confirm(ctx, code), stanzas.Expired)
		equal(t, "roles after the link's time", len(must(used.Roles(ctx))(t)), 1)
		w.Clock.Advance(25 * time.Minute)
		refused(t, "after half an hour", errOf(used.Roles(ctx)), stanzas.Expired)
	})

	t.Run("out of hours a role is listed, and closed", func(t *testing.T) {
		carer, start := w.enrolAt(""), w.Clock.Now().UTC().Add(2*time.Hour)
		hours := start.Format("15:04") + "-" + start.Add(time.Hour).Format("15:04")
		w.shareWithAgnes(owner, carer, "", walletsim.Sharing{Role: "tutor", Schedule: &stanzas.Schedule{Hours: hours, Zone: "UTC"}})
		visit, roles := w.signIn(w.University, carer)
		equal(t, "attributes", len(roles[0].Attributes), 0)
		refused(t, "too early", errOf(visit.Read(ctx, roles[0].ID)), stanzas.NotGranted, "hour")
		w.Clock.Advance(2*time.Hour + 45*time.Minute)
		visit, _ = w.signIn(w.University, carer)
		equal(t, "values in hours", len(must(visit.Read(ctx, roles[0].ID))(t)), 2)
		w.Clock.Advance(20 * time.Minute)
		refused(t, "too late", errOf(visit.Read(ctx, roles[0].ID)), stanzas.NotGranted, "hour")
	})

	t.Run("personas are not presented together", func(t *testing.T) {
		both := w.enrolAt("other", w.Bank)
		check(t, both.AddPersona(ctx, "work", walletsim.Selection{}, component.Config{}))
		w.shareWithAgnes(stranger, both, "work", tutor)
		w.signIn(w.University, both)
		w.shareWithAgnes(owner, both, "", tutor)
		visit := must(w.University.NewVisit(ctx))(t)
		refused(t, "without a choice", errOf(both.Scan(ctx, visit.Link())), stanzas.Invalid, "work")
		check(t, visit.Confirm(ctx, must(both.ScanAs(ctx, "work", visit.Link()))(t).PairingCode))
		roles := must(visit.Roles(ctx))(t)
		equal(t, "roles", len(roles), 1)
		equal(t, "attributes", fmt.Sprint(roles[0].Attributes), fmt.Sprint([]string{student}))
	})

	t.Run("restoring cuts off the lost phone", func(t *testing.T) {
		var backup bytes.Buffer
		check(t, agnes.Backup(ctx, &backup))
		restored := must(w.EmptyWallet(ctx))(t)
		must(restored.Restore(ctx, &backup, agnes.Phrase))(t)
		visit := must(w.University.NewVisit(ctx))(t)
		refused(t, "the old wallet", errOf(agnes.Scan(ctx, visit.Link())), stanzas.Invalid, "restored on another device")
		// A thief's wallet need not ask for its mail first.
		if values, err := agnes.ReadPerson(ctx, id); err == nil || len(values) > 0 {
			t.Errorf("the broker still relays for the old wallet: %d values", len(values))
		}
		agnes = restored
		_, roles := w.signIn(w.University, agnes)
		equal(t, "the new wallet's roles", len(roles), 1)
	})

	t.Run("a visit follows the role", func(t *testing.T) {
		visit, roles := w.signIn(w.University, agnes)
		check(t, owner.SetRole(ctx, "tutor", field))
		equal(t, "values once narrowed", len(must(visit.Read(ctx, roles[0].ID))(t)), 1)
		w.University.Data.BeforeRead(func(context.Context) error { return owner.Revoke(ctx, id) })
		refused(t, "revoked during the read", errOf(visit.Read(ctx, roles[0].ID)), stanzas.Revoked)
		equal(t, "roles once revoked", len(must(visit.Roles(ctx))(t)), 0)
	})
}

func TestThePortalInABrowser(t *testing.T) {
	t.Parallel()
	w := startWorld(t, testfed.Options{Emergency: true})
	w.serveBundle(w.Hospital, []bundleEntry{
		{Resource: json.RawMessage(`{"resourceType":"Patient","id":"patient","name":[{"given":["Katherine"],"family":"Orlebar"}],"gender":"female","birthDate":"1974-03-09"}`)},
		{Resource: json.RawMessage(`{"resourceType":"RelatedPerson","id":"kin","patient":{"reference":"Patient/patient"},"name":[{"text":"Abel Orlebar"}],"relationship":[{"text":"brother"}]}`)},
		{Resource: aboutPatient("Encounter", "visit", `"type":[{"text":"Breast clinic follow-up"}],"reasonCode":[{"text":"Six-month review"}],"period":{"start":"2024-05-14"}`)},
		{Resource: aboutPatient("Observation", "scan", `"code":{"text":"Mammogram"},"valueString":"Clear <b>both</b> sides","effectiveDateTime":"2024-05-02"`)},
		{Resource: aboutPatient("MedicationRequest", "pill", `"medicationCodeableConcept":{"text":"Tamoxifen"}`)},
	})
	mother, agnes := w.enrolAt("patient", w.Hospital), w.enrolAt("")
	id := w.shareWithAgnes(mother, agnes, "", walletsim.Sharing{Role: "daughter"})
	address := webtest.Serve(t, w.Hospital.Portal())
	reads := func() int { return len(w.audited(w.Hospital, aa.ActionRead)) }

	b := webtest.Open(t, address)
	b.Expect("#waiting", "Sign in with your wallet")
	b.Audit("portal-code")
	b.Press("name=Show it as text")
	scanned := must(agnes.Scan(w.ctx, b.Text(".link")))(t)
	equal(t, "who the wallet says it is", scanned.From.Name, "Saltmarsh Infirmary")
	b.Type("#pairing-code", otherCode(scanned.PairingCode)+"\n")
	b.Expect(".problem", "attempts left: 4")
	b.Type("#pairing-code", scanned.PairingCode+"\n")
	b.Expect(".role", "Katherine Orlebar", "Agnes", "daughter")
	equal(t, "reads for the list", reads(), 1)

	b.Press(".role name=Open")
	b.Expect(".record", "Katherine Orlebar", "Breast clinic follow-up", "Clear <b>both</b> sides")
	b.Expect(".not-shared", "Medic")
	b.Without("main", "Tamoxifen")
	b.Audit("portal-record")
	equal(t, "reads with the record open", reads(), 2)

	check(t, mother.SetRole(w.ctx, "daughter", "health.consultations"))
	b.Expect("#withdrawn")
	b.Expect(".role", "A record shared with you")
	b.Without("main", "Mammogram", "Katherine")
	b.Press(".role name=Open")
	b.Expect(".record", "Breast clinic follow-up")
	b.Without("main", "Mammogram", "Katherine")

	check(t, mother.Revoke(w.ctx, id))
	b.Expect("#nothing")
	b.Without("main", "Breast clinic")
	b.Audit("portal-revoked")
	equal(t, "reads in all", reads(), 3)
	b.Press("name=Sign out")
	b.Press("name=Sign in again")
	b.Expect("#waiting")

	t.Run("the cookie and the forms are guarded", func(t *testing.T) {
		visitor := webtest.Visit(t, address)
		visitor.Post("open", url.Values{"role": {"any"}}).Want(http.StatusUnprocessableEntity, "not signed in")
		visitor.Header.Set("X-Forwarded-Proto", "https")
		c := must(http.ParseSetCookie(visitor.Post("start", nil).Header.Get("Set-Cookie")))(t)
		equal(t, "a guarded cookie", c.HttpOnly && c.Secure && c.SameSite == http.SameSiteStrictMode && strings.HasPrefix(c.Name, "__Host-"), true)
		visitor.Header.Set("Sec-Fetch-Site", "cross-site")
		visitor.Post("start", nil).Want(http.StatusForbidden)
	})
}

// sampleTreatments returns a search for the samples' medicines and procedures, by
// name or by type. It finds the names with none of the product's code.
func sampleTreatments(t *testing.T, root string) func(text []byte) (found string) {
	t.Helper()
	names := []string{`"resourcetype":"medication`, `"resourcetype":"procedure"`}
	var walk func(value any, naming bool)
	walk = func(value any, naming bool) {
		switch v := value.(type) {
		case []any:
			for _, item := range v {
				walk(item, naming)
			}
		case map[string]any:
			treatment := v["resourceType"] == "Procedure" || v["resourceType"] == "Medication"
			for member, inner := range v {
				if text, ok := inner.(string); ok && naming && (member == "text" || member == "display") {
					untagged, _, _ := strings.Cut(text, " (")
					names = append(names, strings.ToLower(untagged))
				}
				walk(inner, naming || member == "medicationCodeableConcept" || treatment && member == "code")
			}
		}
	}
	for _, path := range must(filepath.Glob(filepath.Join(root, "*", "*json")))(t) {
		for decoder := json.NewDecoder(bytes.NewReader(must(os.ReadFile(path))(t))); decoder.More(); {
			var resource any
			check(t, decoder.Decode(&resource))
			walk(resource, false)
		}
	}
	names = slices.Compact(slices.Sorted(slices.Values(names)))
	return func(text []byte) string {
		lower := strings.ToLower(string(text))
		if i := slices.IndexFunc(names, func(name string) bool { return strings.Contains(lower, name) }); i >= 0 {
			return names[i]
		}
		return ""
	}
}

func TestADaughterSeesNoTreatmentInAnySample(t *testing.T) {
	t.Parallel()
	root := testenv.Shared(t, "data", "fhir")
	w, treatmentIn := startWorld(t, testfed.Options{Emergency: true}), sampleTreatments(t, root)
	w.Hospital.Config.Data, w.Hospital.Config.Source.FHIR = nil, &fhir.Config{Path: root}
	w.restart(w.Hospital)
	var patients []string
	treated := 0
	_, _, err := fhir.Inspect(w.ctx, fhir.Config{}, []string{root}, func(subject string, whole map[string]any) {
		if patients = append(patients, subject); treatmentIn(must(json.Marshal(whole))(t)) != "" {
			treated++
		}
	})
	check(t, err)
	if treated == 0 {
		t.Fatal("the search finds no treatment even in the whole records")
	}
	t.Logf("%d patients, %d with treatments", len(patients), treated)
	clean := func(what string, text []byte) {
		t.Helper()
		if leak := treatmentIn(text); leak != "" {
			t.Errorf("%s has %q", what, leak)
		}
	}

	agnes := w.enrolAt("")
	var ids []string
	for _, patient := range patients {
		ids = append(ids, w.shareWithAgnes(w.enrolAt(patient, w.Hospital), agnes, "", walletsim.Sharing{Role: "daughter"}))
	}
	for i, id := range ids {
		values := must(agnes.ReadPerson(w.ctx, id))(t)
		equal(t, "sections", len(values), 4)
		for name, section := range values {
			clean(name+" of "+patients[i], must(json.Marshal(section.JSON))(t))
		}
	}

	visitor := webtest.Visit(t, webtest.Serve(t, w.Hospital.Portal()))
	visitor.Post("start", nil)
	scanned := must(agnes.Scan(w.ctx, visitor.Get().Text("link")))(t)
	visitor.Post("confirm", url.Values{"code": {scanned.PairingCode}}).Want(http.StatusOK)
	roles := regexp.MustCompile(`name="role" value="([^"]+)"`).FindAllStringSubmatch(visitor.Get().Body, -1)
	equal(t, "patients listed", len(roles), len(patients))
	for _, role := range roles {
		page := visitor.Post("open", url.Values{"role": {role[1]}}).Want(http.StatusOK, "Not shared with you", "<li>")
		clean("a page", []byte(html.UnescapeString(page.Body)))
	}
}
