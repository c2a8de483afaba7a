package broker_test

import (
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/config"
	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/internal/web/webtest"
	"github.com/ofelia-federation/ofelia/rp"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

const markup = `<img src=x> & "Sons"`

func byHeader(r *http.Request) (string, bool) { return r.Header.Get("Subject"), true }

func TestAccountPage(t *testing.T) {
	overTheHistory := func(_ string, cfg *config.Node) { cfg.Limits.PromptsPerDay = 1000 }
	f := testfed.New(t, testfed.Options{Configure: overTheHistory, Extra: []testfed.Member{
		{Name: "odd", Member: trust.Member{Name: markup, Roles: []trust.Role{trust.RelyingParty}, ServiceType: "shop"}},
	}})
	ctx, odd := t.Context(), f.NewParty("odd")
	if err := f.StartParty(ctx, odd); err != nil {
		t.Fatal(err)
	}
	enrol := func(owner string) *testfed.Wallet {
		wallet := must(f.EmptyWallet(ctx))
		must(wallet.Scan(ctx, must(f.Broker.InviteFor(ctx, owner))))
		must(wallet.Scan(ctx, must(f.University.Invite(ctx, "student"))))
		return wallet
	}
	visit := func(t *testing.T, subject string) *webtest.Visitor {
		v := webtest.Visit(t, webtest.Serve(t, f.Broker.AccountPage(byHeader)))
		v.Header.Set("Subject", subject)
		return v
	}
	ask := rp.Ask{Attributes: []string{"edu.field"}}

	t.Run("by keyboard", func(t *testing.T) {
		const owner = "<b>ines</b>"
		b := webtest.Open(t, webtest.Serve(t, f.Broker.AccountPage(func(*http.Request) (string, bool) { return owner, true })))
		b.Expect("#none", "No wallet")
		b.Expect("#heading", owner)
		wallet := enrol(owner)
		b.Expect(".wallet", "Active", "Never", "Nobody has asked")
		b.Press(".announced summary")

		token := must(wallet.Grant(ctx, odd, ask, walletsim.Approval{}))
		for range 3 {
			must(odd.Read(ctx, token))
		}
		must(odd.Ask(ctx, rp.Ask{Subject: token.Subject, Attributes: []string{"name"}}))
		must(wallet.Scan(ctx, must(f.Shop.Ask(ctx, ask)).Link))
		b.Expect(".history li:nth-child(3)", markup, "by a link", "Answered")
		b.Expect(".history li:nth-child(2)", markup, "mailbox", "Not answered")
		b.Expect(".readers", markup, "About 3 times")
		b.Expect(".announced", "edu.field")
		b.Without("#live", "Cartography", "<img", "<b>")

		b.Press("name=Freeze this wallet")
		b.Expect(".badge", "Frozen")
		b.Audit("account")
		b.Keys("\r") // the focus has stayed on the switch
		b.Expect(".badge", "Active")

		enrol(owner)
		b.Press("name=Freeze wallet 2")
		b.Expect(".wallet + .wallet .badge", "Frozen")
		b.Expect(".badge", "Active")
	})

	t.Run("only its owner freezes a wallet", func(t *testing.T) {
		enrol("tomas")
		owner := visit(t, "tomas")
		page := owner.Get().Want(http.StatusOK)
		if policy := page.Header.Get("Content-Security-Policy"); !strings.Contains(policy, "default-src 'none'") {
			t.Errorf("the content security policy is %q", policy)
		}
		form := url.Values{"wallet": regexp.MustCompile(`name="wallet" value="(.+?)"`).FindStringSubmatch(page.Body)[1:]}
		visit(t, "").Get().Want(http.StatusForbidden, "Sign in")
		visit(t, "").Post("freeze", form).Want(http.StatusForbidden)
		visit(t, "Tomas").Get().Want(http.StatusOK, "No wallet")
		visit(t, "Tomas").Post("freeze", form).Want(http.StatusUnprocessableEntity, "no such wallet")
		elsewhere := visit(t, "tomas")
		elsewhere.Header.Set("Sec-Fetch-Site", "cross-site")
		elsewhere.Post("freeze", form).Want(http.StatusForbidden)
		owner.Get().Want(http.StatusOK, "Active")
	})

	t.Run("the lists outlast a restart, and are bounded", func(t *testing.T) {
		token := must(enrol("rui").Grant(ctx, f.Shop, ask, walletsim.Approval{}))
		must(f.Shop.Read(ctx, token))
		if err := f.Broker.Close(); err != nil {
			t.Fatal(err)
		}
		if err := f.StartBroker(ctx); err != nil {
			t.Fatal(err)
		}
		v := visit(t, "rui")
		must(f.Shop.Read(ctx, token))
		v.Get().Want(http.StatusOK, "About 2 times", "Answered")

		f.Clock.Advance(time.Second)
		for range 200 {
			must(f.Shop.Ask(ctx, rp.Ask{Subject: token.Subject, Attributes: ask.Attributes}))
		}
		if shown := strings.Count(v.Get().Without("Answered").Body, "Not answered"); shown != 200 {
			t.Errorf("the history has %d requests, want the latest 200", shown)
		}
		f.Clock.Advance(91 * 24 * time.Hour)
		v.Get().Want(http.StatusOK, "Nobody has asked")
	})
}
