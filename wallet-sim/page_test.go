package walletsim_test

import (
	"bytes"
	"errors"
	"mime/multipart"
	"net/http"
	"net/url"
	"sync"
	"testing"

	"github.com/ofelia-federation/ofelia/internal/qr"
	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/internal/web/webtest"
	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// holdPhone runs a wallet, and opens its page.
func holdPhone(t *testing.T, w *testfed.Wallet, err error) *webtest.Visitor {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
	var running sync.WaitGroup
	running.Go(func() { _ = w.Run(t.Context(), nil) })
	t.Cleanup(running.Wait)
	return webtest.Visit(t, webtest.Serve(t, w.Page()))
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
	phone.Get().Want(http.StatusOK, "Test Broker").Without("recovery phrase")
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
	await("None of your authorities holds this")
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
	f := testfed.New(t, testfed.Options{Extra: []testfed.Member{
		{Name: "bold", Member: trust.Member{Name: "<b>Bold</b> Books", Roles: []trust.Role{trust.RelyingParty}, ServiceType: "shop"}},
	}})
	party := f.NewParty("bold")
	if err := f.StartParty(t.Context(), party); err != nil {
		t.Fatal(err)
	}
	w, err := f.Wallet(t.Context(), "student", f.University)
	phone := holdPhone(t, w, err)
	askOnPhone(t, phone, party, rp.Ask{Attributes: []string{"name"}, Optional: []string{"age_over_18"}, Terms: stanzas.Terms{
		Reason: "<i>trust us</i>", Purposes: []string{"telemarketing"}, Recipients: []string{"public"},
		Retention: "business-practices", RetentionSeconds: 49 * 60 * 60,
	}})
	for _, reply := range []webtest.Reply{phone.Get(), phone.Follow()("asks")} {
		reply.Without("<b>", "<i>").Want(http.StatusOK,
			"&lt;b&gt;Bold", "&lt;i&gt;trust us", "Required", "Your full name", "Quillhaven Polytechnic", "Optional", "18 or over",
			"marketing to you by phone", "the public", "3 days at most", "30 days",
		)
	}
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
