package walletsim_test

import (
	"bytes"
	"context"
	"errors"
	"mime/multipart"
	"net/http"
	"net/url"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/component"
	"github.com/ofelia-federation/ofelia/internal/qr"
	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/internal/web/webtest"
	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/stanzas"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

// holdPhone runs a wallet, and opens its page.
func holdPhone(t *testing.T, w *testfed.Wallet, err error) *webtest.Visitor {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
	return webtest.Visit(t, servePage(t, w))
}

func servePage(t *testing.T, w *testfed.Wallet) string {
	var running sync.WaitGroup
	running.Go(func() { _ = w.Run(t.Context(), nil) })
	t.Cleanup(running.Wait)
	return webtest.Serve(t, w.Page())
}

func look(phone *webtest.Visitor, screen string) webtest.Reply {
	return phone.Send(http.MethodGet, "?screen="+screen, "", nil)
}

func startParty(t *testing.T, f *testfed.Federation, name string) *testfed.Party {
	t.Helper()
	party := f.NewParty(name)
	if err := f.StartParty(t.Context(), party); err != nil {
		t.Fatal(err)
	}
	return party
}

func uploadPicture(t *testing.T, phone *webtest.Visitor, picture []byte) webtest.Reply {
	t.Helper()
	var body bytes.Buffer
	form := multipart.NewWriter(&body)
	file, err := form.CreateFormFile("picture", "code.png")
	if err == nil {
		_, err = file.Write(picture)
	}
	if err := errors.Join(err, form.Close()); err != nil {
		t.Fatal(err)
	}
	return phone.Send(http.MethodPost, "?do=scan", form.FormDataContentType(), &body)
}

func askOnPhone(t *testing.T, phone *webtest.Visitor, party *testfed.Party, ask rp.Ask) *rp.Request {
	t.Helper()
	request, err := party.Ask(t.Context(), ask)
	if err != nil {
		t.Fatal(err)
	}
	if request.Link != "" {
		phone.Post("scan", url.Values{"link": {request.Link}}).Want(http.StatusOK)
	}
	return request
}

func TestPageShowsThePhraseOnce(t *testing.T) {
	f := testfed.New(t, testfed.Options{})
	w, err := f.EmptyWallet(t.Context())
	phone := holdPhone(t, w, err)
	phone.Get().Want(http.StatusOK, "This wallet is empty")
	phone.Post("scan", url.Values{"link": {"hello"}}).Want(http.StatusUnprocessableEntity, "This is not an OFELIA link")
	uploadPicture(t, phone, []byte("hello")).Want(http.StatusUnprocessableEntity, "not a PNG or JPEG")

	link, err := f.Broker.Invite(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	picture, err := qr.PNG(link)
	if err != nil {
		t.Fatal(err)
	}
	uploadPicture(t, phone, picture).Want(http.StatusOK, "recovery phrase", "<li>")
	look(phone, "data").Want(http.StatusOK, "Test Broker").Without("recovery phrase")
	uploadPicture(t, phone, picture).Without("recovery phrase")
}

func TestPageGrantsOnlyWhatIsTicked(t *testing.T) {
	ctx, f := t.Context(), testfed.New(t, testfed.Options{})
	w, err := f.Wallet(ctx, "student", f.University)
	phone := holdPhone(t, w, err)

	request := askOnPhone(t, phone, f.Shop, rp.Ask{Optional: []string{"name", "birthdate"}})
	phone.Post("approve", url.Values{"request": {request.ID}}).Want(http.StatusUnprocessableEntity, "Tick at least one")
	phone.Post("approve", url.Values{"request": {request.ID}, "attribute": {"name"}}).Want(http.StatusOK)
	token, err := request.Wait(ctx)
	if err != nil {
		t.Fatal(err)
	}
	if reading, err := f.Shop.Read(ctx, token); err != nil || len(reading.Values) != 1 || reading.Values["name"].Text() != "Inês Valadão" {
		t.Errorf("read %d values (%v), want the name alone", len(reading.Values), err)
	}

	// A returning person's request arrives with no scan.
	await := phone.Follow()
	again := askOnPhone(t, phone, f.Shop, rp.Ask{Attributes: []string{"bank.cardholder"}, Subject: token.Subject})
	await("Your wallet does not have this")
	phone.Post("deny", url.Values{"request": {again.ID}}).Want(http.StatusOK)
	if _, err := again.Wait(ctx); !errors.Is(err, rp.ErrDenied) {
		t.Errorf("after a denial: %v", err)
	}

	phone.Post("revoke", url.Values{"request": {request.ID}}).Want(http.StatusOK)
	if _, err := f.Shop.Read(ctx, token); !errors.Is(err, rp.ErrRevoked) {
		t.Errorf("after a revocation: %v", err)
	}
}

func TestPageSaysTermsPlainlyAndKeepsMarkupAsText(t *testing.T) {
	ctx, f := t.Context(), testfed.New(t, testfed.Options{Emergency: true, Extra: []testfed.Member{
		{Name: "bold", Member: trust.Member{Name: "<b>Bold</b> Care", Roles: []trust.Role{trust.RelyingParty}, ServiceType: "hospital"}},
	}})
	party := startParty(t, f, "bold")
	f.Hospital.Data.Set("patient", "name", "<u>Inês</u>")
	f.Hospital.Data.Set("patient", "health.allergies", []any{map[string]any{"resourceType": "AllergyIntolerance", "code": map[string]any{"text": "<u>Latex</u>"}}})
	w, err := f.Wallet(ctx, "patient", f.Hospital)
	phone := holdPhone(t, w, err)
	if err := w.AddPersona(ctx, "second", walletsim.Selection{}, component.Config{}); err != nil {
		t.Fatal(err)
	}
	ask := rp.Ask{Attributes: []string{"name"}, Optional: []string{"health.allergies"}, Terms: stanzas.Terms{
		Reason: "<i>trust us</i>", Purposes: []string{"historical"}, Recipients: []string{"unrelated"},
		Retention: "business-practices", RetentionSeconds: 49 * 60 * 60,
	}}
	for _, answer := range []string{"deny", "approve", "preview"} {
		form := url.Values{"request": {askOnPhone(t, phone, party, ask).ID}, "attribute": {"name"}, "persona": {"main"}, "remember": {"on"}}
		if answer == "deny" {
			phone.Post("choose", form).Want(http.StatusOK)
		}
		phone.Post(answer, form).Want(http.StatusOK)
	}
	phone.Post("history", nil).Want(http.StatusOK)
	phone.Post("read", url.Values{"authority": {f.Address("hospital")}}).Want(http.StatusOK)

	replies := []webtest.Reply{phone.Follow()("Request from")}
	for _, screen := range walletsim.ScreenNames() {
		replies = append(replies, look(phone, screen+"&of="+f.Address("hospital")))
	}
	for _, reply := range replies {
		reply.Without("<b>Bold", "<i>trust", "<u>").Want(http.StatusOK,
			"&lt;b&gt;Bold", "&lt;i&gt;trust us", "&lt;u&gt;Inês", "1 entry: &lt;u&gt;Latex", "Required", "Your full name", "Optional",
			"historical archives", "others, on unknown terms", "3 days at most", "30 days",
		)
	}
}

func TestPageReadsAValueOnceAndDoesNotWaitForIt(t *testing.T) {
	ctx, f := t.Context(), testfed.New(t, testfed.Options{})
	w, err := f.Wallet(ctx, "student", f.University, f.Bank)
	phone := holdPhone(t, w, err)
	var reads atomic.Int32
	f.University.Data.BeforeRead(func(context.Context) error { reads.Add(1); return nil })
	f.Bank.Data.BeforeRead(func(context.Context) error { return errors.New("down") })
	form := url.Values{"request": {askOnPhone(t, phone, f.Shop, rp.Ask{Attributes: []string{"name", "bank.card_brand"}}).ID}}
	phone.Get().Want(http.StatusOK, ">Approve<").Without("Inês")
	for range 3 {
		phone.Post("preview", form).Want(http.StatusOK)
		phone.Get().Want(http.StatusOK, "Inês", "cannot be shown just now", "Look up the values again")
	}
	f.Bank.Data.BeforeRead(nil)
	form.Set("again", "")
	phone.Post("preview", form).Want(http.StatusOK)
	phone.Get().Want(http.StatusOK, "Inês", "Meridian").Without("Look up the values again")
	if reads.Load() != 1 {
		t.Errorf("the university was read %d times", reads.Load())
	}
	f.Clock.Advance(5 * time.Minute)
	phone.Get().Want(http.StatusOK, ">Approve<").Without("Inês", "Meridian")
}

func TestPageAsksAboutHerOwnWordAndStaleAnswers(t *testing.T) {
	ctx, f := t.Context(), testfed.New(t, testfed.Options{})
	w, err := f.Wallet(ctx, "student", f.University)
	phone := holdPhone(t, w, err)
	if err := errors.Join(w.SetDetail(ctx, "nickname", "Nês"), w.SetDetail(ctx, "name", "Somebody Else")); err != nil {
		t.Fatal(err)
	}
	for ticked, want := range map[string]int64{"": 0, "&stale=on": 3600} {
		ask := rp.Ask{Attributes: []string{"nickname", "name"}, SelfAsserted: []string{"nickname", "name"}, Stale: time.Hour}
		id := askOnPhone(t, phone, f.Shop, ask).ID
		form := must(url.ParseQuery("attribute=nickname&attribute=name&request=" + id + ticked))
		phone.Post("preview", form).Want(http.StatusOK)
		phone.Get().Want(http.StatusOK, "Nês", "From this phone, on your own word", "Inês", "last answer for up to 1 hour").Without("Somebody Else")
		phone.Post("approve", form).Want(http.StatusOK)
		if got := must(w.Request(ctx, id)).Conditions.StaleSeconds; got != want {
			t.Errorf("with %q, stale answers are allowed for %d seconds, want %d", ticked, got, want)
		}
	}
}

func TestPageRefusesLimitsThatMakeNoSense(t *testing.T) {
	f := testfed.New(t, testfed.Options{})
	w, err := f.Wallet(t.Context(), "student", f.University)
	phone := holdPhone(t, w, err)
	id := askOnPhone(t, phone, f.Shop, rp.Ask{Attributes: []string{"name"}}).ID
	approve := func(limits string) webtest.Reply {
		return phone.Post("approve", must(url.ParseQuery("attribute=name&request="+id+"&"+limits)))
	}
	for _, limits := range []string{
		"seconds=0", "seconds=soon", "seconds=99999999999", "when=never", "when=chosen&from=09:00&until=17:00", "when=chosen&day=mon",
		"when=chosen&day=someday&from=09:00&until=17:00", "when=working&zone=Nowhere",
	} {
		approve(limits).Want(http.StatusUnprocessableEntity)
	}
	approve("when=working&zone=Europe/Lisbon").Want(http.StatusOK)
	phone.Get().Want(http.StatusOK, "Only Mon to Fri, 09:00 to 17:00 (Europe/Lisbon)")
}

func TestPageSaysRevokingUntilItIsConfirmed(t *testing.T) {
	ctx, f := t.Context(), testfed.New(t, testfed.Options{})
	w, err := f.Wallet(ctx, "student", f.University)
	phone := holdPhone(t, w, err)
	id := askOnPhone(t, phone, f.Shop, rp.Ask{Attributes: []string{"name"}}).ID
	must(w.Approve(ctx, id, walletsim.Approval{}))
	if err := f.University.Close(); err != nil {
		t.Fatal(err)
	}
	await := phone.Follow()
	var revoking sync.WaitGroup
	defer revoking.Wait()
	revoking.Go(func() { _ = w.Revoke(ctx, id) })
	await(">revoking<").Without(">Revoke<")
	if err := f.StartAuthority(ctx, f.University); err != nil {
		t.Fatal(err)
	}
	await("You are not sharing anything")
}

func TestPageIsClosedToOtherSites(t *testing.T) {
	f := testfed.New(t, testfed.Options{})
	w, err := f.Wallet(t.Context(), "student", f.University)
	phone := holdPhone(t, w, err)
	request := askOnPhone(t, phone, f.Shop, rp.Ask{Attributes: []string{"name"}})
	approval := url.Values{"request": {request.ID}, "attribute": {"name"}}

	phone.Header = http.Header{"Sec-Fetch-Site": {"cross-site"}}
	phone.Post("approve", approval).Want(http.StatusForbidden)
	phone.Header = http.Header{"Sec-Fetch-Site": {"same-origin"}, "Host": {"rebound.example"}}
	phone.Get().Want(http.StatusForbidden).Without("Foxglove")
	phone.Post("approve", approval).Want(http.StatusForbidden)

	if status, err := request.Status(t.Context()); status != rp.StatusWaiting {
		t.Errorf("the request is %s (%v)", status, err)
	}
}
