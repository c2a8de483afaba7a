package demo

import (
	"net/http"
	"net/url"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/ofelia-federation/ofelia/internal/web/webtest"
	"github.com/ofelia-federation/ofelia/rp"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

const healthRule = "no-health-data-in-commerce"

func (v *visitor) buyWine() {
	v.goTo("A bottle of wine")
	v.Expect("site >> #offer")
	v.Press("#prepare")
	v.Expect("phone >> #preferences", "objects to marketing")
	v.Press("site >> #offer button")
	v.scanCode()
	v.Expect("phone >> .request", "Whether you are 18 or over", "They asked for your date of birth", "Your country")
	v.Expect("#bargains .offered", "age_over_18")
	v.approveAndPair()
	v.Expect("site >> #verified", "age_over_18 true", "address.country GB")
	v.Expect("#audit", "never left", "read")
	v.Press("site >> #health button")
	v.Expect("site >> #told", healthRule)
	v.Expect("phone >> #turned-away", healthRule)
	v.Expect("#scene-refused")
	v.Expect("wire >> #live", meanings["REPLY"])
	for _, page := range []string{"html", "site >> html", "wire >> html"} {
		v.Without(page, "2003-04-17", "Lantern")
	}
	v.Audit("wine")
	v.auditFramed("wineshop")
}

func TestWineFromAnEmptyWallet(t *testing.T) {
	t.Parallel()
	ctx, d := t.Context(), start(t, Options{})
	wallet := d.phone.stored()
	page, shop := webtest.Visit(t, d.URL+"wine/"), webtest.Visit(t, d.URL+"wineshop/")
	shop.Post("read", nil).Want(http.StatusUnprocessableEntity, "no order")
	shop.Post("health", nil).Want(http.StatusUnprocessableEntity, "Buy the bottle first")
	page.Post("prepare", nil).Want(http.StatusOK, "recovery phrase")
	if file := string(must(os.ReadFile(d.path(wineMember.configFile())))); !strings.Contains(file, "[policy.attributes.birthdate]") {
		t.Error("the shop's file has no policy for birthdate")
	}

	for range 2 {
		page.Get().Want(http.StatusOK, "scene-order").Without("bargains")
		shop.Post("ask", nil).Want(http.StatusOK)
		id := must(wallet.Scan(ctx, shop.Get().Text("link"))).ID
		if status := must(wallet.AwaitReply(ctx, id)).Status; status != walletsim.StatusPending {
			t.Fatalf("after the counter-offer the request is %s", status)
		}
		code := must(wallet.Approve(ctx, id, walletsim.Approval{})).PairingCode
		await := shop.Follow()
		await("A wallet has approved")
		shop.Post("confirm", url.Values{"code": {code}}).Want(http.StatusOK)
		shop.Post("read", nil).Want(http.StatusOK)
		shown := page.Get().Want(http.StatusOK, "never left", "<b>read</b>").Body
		row := regexp.MustCompile(`asked">.*?>birthdate<.*?marketing.*?no time limit.*?offered">.*?>age_over_18<.*?agreed">.*?>age_over_18<.*?doing now\. Kept only while`)
		if !row.MatchString(shown) || strings.Count(shown, "<b>read</b>") != 1 {
			t.Errorf("the page does not show this sale's bargain and its one read:\n%s", shown)
		}
		shop.Post("health", nil).Want(http.StatusOK)
		await(healthRule)
		page.Post("restart", nil).Want(http.StatusOK)
	}

	// The level that the story leaves behind must not change the first story.
	must(wallet.Scan(ctx, must(d.authorities["bank"].Invite(ctx, student))))
	bookstore := webtest.Visit(t, d.URL+"bookstore/")
	bookstore.Post("ask", nil).Want(http.StatusOK)
	wantPlainPrompt(t, wallet, bookstore.Get().Text("link"))

	own := "version = 1\n[[rule]]\nattributes = ['gps']\ndecision = 'deny'\n"
	must(wallet.SetPreferences(ctx, "own", []byte(own)))
	page.Post("prepare", nil).Want(http.StatusOK)
	if kept := must(wallet.Preferences(ctx)); kept.Level != wineLevel || !strings.HasSuffix(kept.TOML, own) {
		t.Errorf("the preferences are now %q", kept.TOML)
	}
}

func TestRegulationAllowsTheShellsRequests(t *testing.T) {
	t.Parallel()
	ctx, d := t.Context(), start(t, Options{})
	must(d.enrol(ctx, d.phone.stored(), student, universityMember))
	for _, name := range []string{"cli", "cli2"} {
		shell := must(d.openParty(ctx, member{name: name}))
		request := must(shell.Ask(ctx, rp.Ask{Attributes: []string{"birthdate", "address", "age_over_18", "edu.student"}}))
		wantPlainPrompt(t, d.phone.stored(), request.Link)
		must(d.phone.stored().Approve(ctx, request.ID, walletsim.Approval{}))
		if values := must(shell.Read(ctx, must(request.Wait(ctx)))).Values; len(values) != 4 {
			t.Errorf("%s read %d values, want 4", name, len(values))
		}
		if err := shell.Close(); err != nil {
			t.Error(err)
		}
	}
}

// wantPlainPrompt scans a link, whose request must go to the person as it is.
func wantPlainPrompt(t *testing.T, wallet *walletsim.Wallet, link string) {
	t.Helper()
	request := must(wallet.Request(t.Context(), must(wallet.Scan(t.Context(), link)).ID))
	if request.Status != walletsim.StatusPending || request.Rounds != 0 {
		t.Errorf("%s's request is %s after %d rounds", request.Party.Name, request.Status, request.Rounds)
	}
	for _, a := range request.Attributes {
		if a.Fit != walletsim.FitAsk {
			t.Errorf("%s for %s is %s: %s", a.Name, request.Party.Name, a.Fit, a.Reason)
		}
	}
}
