package web_test

import (
	"net/http"
	"net/url"
	"sync/atomic"
	"testing"

	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/internal/web/webtest"
	"github.com/ofelia-federation/ofelia/stanzas"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

const refused = http.StatusUnprocessableEntity

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// byHeader stands in for a host's sign-in.
func byHeader(r *http.Request) (string, bool) {
	subject := r.Header.Get("Subject")
	return subject, subject != ""
}

func signIn(t *testing.T, url, subject string) *webtest.Visitor {
	v := webtest.Visit(t, url)
	v.Header.Set("Subject", subject)
	return v
}

func newLink(t *testing.T, v *webtest.Visitor) string {
	t.Helper()
	v.Post("issue", nil).Want(http.StatusOK)
	return v.Get().Want(http.StatusOK, `src="data:image/png;base64,`).Text("link")
}

func code(digits string) url.Values { return url.Values{"code": {digits}} }

func TestEnrolsUnderAnyPrefix(t *testing.T) {
	f := testfed.New(t, testfed.Options{})
	mux := http.NewServeMux()
	mux.Handle("/wallet", f.Broker.EnrolmentPage(byHeader))
	mux.Handle("/my/account/", http.StripPrefix("/my/account", f.University.EnrolmentPage(byHeader)))
	site, wallet := webtest.Serve(t, mux), must(f.EmptyWallet(t.Context()))

	for _, path := range []string{"/wallet", "/my/account/"} {
		v := signIn(t, site+path, "student")
		v.Send(http.MethodGet, "?static=live.js", "", nil).Want(http.StatusOK, "EventSource")
		link := newLink(t, v)
		await := v.Follow()
		await("Scan this")
		scanned := must(wallet.Scan(t.Context(), link))
		await("Pairing code").Without(">" + scanned.PairingCode)
		v.Post("confirm", code(scanned.PairingCode)).Want(http.StatusOK)
		await("Your wallet is enrolled").Without("ofelia:")
		if err := wallet.AwaitPairing(t.Context(), scanned); err != nil {
			t.Fatal(err)
		}
	}
	if got := must(wallet.Values(t.Context(), "Quillhaven Polytechnic", "edu.field"))["edu.field"].Text(); got != "Cartography" {
		t.Errorf("the wallet is linked to a student of %q", got)
	}
}

func TestInvitationIsItsSubjectsAlone(t *testing.T) {
	f := testfed.New(t, testfed.Options{})
	v := signIn(t, webtest.Serve(t, f.University.EnrolmentPage(byHeader)), "student")
	scanned := must(must(f.Wallet(t.Context(), "")).Scan(t.Context(), newLink(t, v)))

	// The browser, and so the cookie, passes to somebody else.
	v.Header.Set("Subject", "other")
	v.Get().Want(http.StatusOK).Without("ofelia:")
	v.Post("confirm", code(scanned.PairingCode)).Want(refused, "no code waiting")

	v.Header.Del("Subject")
	v.Get().Want(http.StatusForbidden, "Sign in").Without("ofelia:")
	v.Follow()("Sign in")
	v.Post("issue", nil).Want(http.StatusForbidden)
	v.Post("confirm", code(scanned.PairingCode)).Want(http.StatusForbidden)

	v.Header.Set("Subject", "<i>stranger</i>")
	v.Get().Want(http.StatusOK, "&lt;i&gt;stranger").Without("<i>")
	v.Post("issue", nil).Want(refused, "no record")

	v.Header.Set("Subject", "student")
	v.Post("confirm", code(scanned.PairingCode)).Want(http.StatusOK)
}

func TestSigningOutTakesTheCodeOffAnOpenPage(t *testing.T) {
	f := testfed.New(t, testfed.Options{})
	var out atomic.Bool
	v := webtest.Visit(t, webtest.Serve(t, f.Broker.EnrolmentPage(func(*http.Request) (string, bool) { return "student", !out.Load() })))
	newLink(t, v)
	await := v.Follow()
	await("ofelia:")
	out.Store(true)
	await("Sign in").Without("ofelia:")
}

func TestBystandersScanGainsNothing(t *testing.T) {
	ctx, f := t.Context(), testfed.New(t, testfed.Options{})
	v := signIn(t, webtest.Serve(t, f.University.EnrolmentPage(byHeader)), "student")
	link, bystander, owner := newLink(t, v), must(f.Wallet(ctx, "")), must(f.Wallet(ctx, ""))

	theirs := must(bystander.Scan(ctx, link))
	hers := must(owner.Scan(ctx, v.Get().Text("link")))
	v.Post("confirm", code("wrong")).Want(refused, "attempts left: 4")
	v.Post("confirm", code(hers.PairingCode)).Want(http.StatusOK)
	v.Post("confirm", code(theirs.PairingCode)).Want(refused, "already been used")

	if err := owner.AwaitPairing(ctx, hers); err != nil {
		t.Error(err)
	}
	if bystander.AwaitPairing(ctx, theirs) == nil {
		t.Error("the bystander's wallet was enrolled")
	}
}

func TestOffersANewCodeOnceExpired(t *testing.T) {
	f := testfed.New(t, testfed.Options{})
	v := signIn(t, webtest.Serve(t, f.University.EnrolmentPage(byHeader)), "student")
	wallet := must(f.Wallet(t.Context(), ""))
	var scanned walletsim.Scanned
	for _, expire := range []func(){
		func() { f.Clock.Advance(stanzas.BrowserLinkLifetime) },
		func() {
			for range stanzas.MaxPairingAttempts {
				v.Post("confirm", code("wrong")).Want(refused)
			}
		},
	} {
		scanned = must(wallet.Scan(t.Context(), newLink(t, v)))
		await := v.Follow()
		await("Pairing code")
		expire()
		await("Show a new code").Without("ofelia:")
		v.Post("confirm", code(scanned.PairingCode)).Want(refused, "expired")
	}
}

func TestVisitsCannotFillTheDatabase(t *testing.T) {
	f := testfed.New(t, testfed.Options{})
	site := webtest.Serve(t, f.Broker.EnrolmentPage(byHeader))
	v := signIn(t, site, "student")
	v.Send(http.MethodGet, "?do=issue", "", nil).Want(http.StatusOK).Without("ofelia:")
	v.Get().Without("ofelia:")
	if first, again := newLink(t, v), newLink(t, v); first != again {
		t.Error("a code that was still waiting was replaced")
	}

	// Each of these browsers starts with no cookie.
	for range 9 {
		signIn(t, site, "student").Post("issue", nil).Want(http.StatusOK)
	}
	signIn(t, site, "student").Post("issue", nil).Want(http.StatusTooManyRequests)
	signIn(t, site, "other").Post("issue", nil).Want(http.StatusOK)
	f.Clock.Advance(stanzas.BrowserLinkLifetime)
	signIn(t, site, "student").Post("issue", nil).Want(http.StatusOK)
}
