package gateway_test

import (
	"bytes"
	"errors"
	"net/http"
	"path/filepath"
	"strings"
	"time"

	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/rp"
)

func resumesSessions(p *person) {
	first := p.signIn("library", "openid profile address")
	again := p.redeem("library", p.authorize("library", "openid address", "prompt", "none", "max_age", "3600", "id_token_hint", first.text("id_token")))
	for _, claim := range []string{"sub", "sid", "auth_time"} {
		same(p.t, claim, p.identity(again)[claim], p.identity(first)[claim])
	}
	same(p.t, "a claim of the wider scope", p.userInfo(again).fields["name"], nil)
	p.refused(p.authorize("library", "openid student", "prompt", "none"), "login_required")
	p.refused(p.authorize("canteen", "openid address", "prompt", "none"), "login_required")
	p.refused(p.person(p.t).authorize("library", "openid address", "prompt", "none"), "login_required")
	p.Clock.Advance(2 * time.Second)
	for _, afresh := range [][]string{{"prompt", "login"}, {"max_age", "1"}} {
		same(p.t, afresh[0]+" shows a code", shownLink.MatchString(p.authorize("library", "openid address", afresh...).body), true)
	}
}

func bindsThePage(p *person) {
	t, stranger := p.t, p.person(p.t)
	page := p.authorize("library", "openid address")
	p.approve(page)
	same(t, "continuing without the pairing code", p.get(page.url+"/continue").url, page.url)
	same(t, "a wrong pairing code", p.confirm(page, "12345").status, http.StatusUnprocessableEntity)
	same(t, "another browser's pairing code", stranger.confirm(page, p.approved.PairingCode).status, http.StatusForbidden)
	same(t, "her own", p.confirm(page, p.approved.PairingCode).status, http.StatusOK)
	for _, path := range []string{"", "/continue", "/continue?cancel"} {
		same(t, "another browser at "+path, stranger.get(page.url+path).status, http.StatusForbidden)
	}
	same(t, "a code", p.get(page.url+"/continue").text("code") != "", true)
	same(t, "continuing twice", p.get(page.url+"/continue").status, http.StatusForbidden)

	page = p.authorize("forum", "openid address")
	noError(t, p.wallet.Deny(t.Context(), p.scan(page)))
	p.await(page, "The request was declined")
	p.refused(p.get(page.url+"/continue?cancel"), "access_denied")
}

func logsOut(p *person) {
	t := p.t
	library, forum := p.signIn("library", "openid address"), p.signIn("forum", "openid address")
	query := form(nil, "id_token_hint", library.text("id_token"), "post_logout_redirect_uri", "https://library.example/bye", "state", "gone")
	logout := func(pairs ...string) reply {
		return p.take(p.browser.PostForm(p.url+"/logout", form(query, pairs...)))
	}
	p.refused(logout("post_logout_redirect_uri", "https://forum.example/bye"), "invalid_request")
	p.refused(logout("client_id", "forum", "post_logout_redirect_uri", "https://forum.example/bye"), "invalid_request")
	same(t, "with no ID token she is asked", strings.Contains(logout("id_token_hint", "", "client_id", "library").body, "Sign out?"), true)
	same(t, "UserInfo meanwhile", p.userInfo(library).status, http.StatusOK)

	p.deaf.Store(true)
	same(t, "redirected to", logout().header.Get("Location"), "https://library.example/bye?state=gone")
	p.ended("library", library)
	p.ended("forum", forum)
	p.refused(p.authorize("forum", "openid address", "prompt", "none"), "login_required")
	request, err := p.wallet.Request(t.Context(), p.approved.ID)
	noError(t, err)
	same(t, "her consent", request.Status, p.approved.Status)

	testenv.Eventually(t, "both attempts", func() bool { return p.missed.Load() >= 2 })
	p.close(t)
	p.deaf.Store(false)
	p.Clock.Advance(time.Minute)
	p.open(t)
	p.awaitLogout(library)
	p.awaitLogout(forum)
}

func countsUses(p *person) {
	p.approval.Uses = 2
	tokens := p.signIn("library", "openid address")
	for range 2 {
		same(p.t, "active", p.introspect("library", tokens).fields["active"], true)
		tokens = p.refresh("library", tokens)
		same(p.t, "UserInfo", p.userInfo(tokens).status, http.StatusOK)
	}
	p.ended("library", tokens)
}

func endsWithTheGrant(p *person) {
	forum, library := p.signIn("forum", "openid address"), p.signIn("library", "openid address")
	noError(p.t, p.wallet.Revoke(p.t.Context(), p.approved.ID))
	p.awaitLogout(library)
	p.ended("library", library)
	p.refused(p.authorize("library", "openid address", "prompt", "none"), "login_required")
	same(p.t, "another client's UserInfo", p.userInfo(forum).status, http.StatusOK)
}

func asksTheAuthority(p *person) {
	t, ctx := p.t, p.t.Context()
	var requests []string
	var tokens []reply
	for range 3 {
		tokens = append(tokens, p.signIn("library", "openid address", "prompt", "login"))
		requests = append(requests, p.approved.ID)
	}
	p.close(t)
	for _, id := range requests {
		noError(t, p.wallet.Revoke(ctx, id))
	}
	// The same party with an empty database takes the notices, and throws them away.
	forgetful := p.cfg.Config
	forgetful.Database.Path = filepath.Join(t.TempDir(), "empty.db")
	party, err := rp.Open(ctx, forgetful)
	noError(t, err)
	_, err = party.Restored(ctx, "nobody") // which collects the mail
	same(t, "collected", errors.Is(err, rp.ErrUnknown), true)
	noError(t, party.Close())

	party, err = rp.Open(ctx, p.cfg.Config)
	noError(t, err)
	token, err := party.Token(ctx, requests[0])
	noError(t, err)
	_, err = party.Restored(ctx, token.Subject)
	noError(t, err)
	for _, id := range requests {
		token, err := party.Token(ctx, id)
		noError(t, err)
		same(t, "the notice", token.Grants[0].Ended, nil)
	}
	noError(t, party.Close())

	p.open(t)
	same(t, "active", p.introspect("library", tokens[0]).fields["active"], false)
	p.refused(p.refresh("library", tokens[1]), "invalid_grant")
	p.refused(p.userInfo(tokens[2]), "invalid_token")
}

func outlastsAnOutage(p *person) {
	tokens := p.signIn("library", "openid address")
	noError(p.t, p.University.Close())
	for _, r := range []reply{p.userInfo(tokens), p.introspect("library", tokens), p.refresh("library", tokens)} {
		same(p.t, "status", r.status, http.StatusServiceUnavailable)
	}
	p.refused(p.authorize("library", "openid address"), "temporarily_unavailable")
	noError(p.t, p.StartAuthority(p.t.Context(), p.University))
	same(p.t, "afterwards", p.userInfo(p.refresh("library", tokens)).status, http.StatusOK)
}

func cutsOffALostPhone(thief *person) {
	t, ctx := thief.t, thief.t.Context()
	lost, err := thief.Wallet(ctx, "other", thief.University)
	noError(t, err)
	thief.wallet = lost
	stolen := thief.signIn("library", "openid profile")
	unfinished := thief.authorize("forum", "openid profile")
	thief.approve(unfinished)
	same(t, "confirming", thief.confirm(unfinished, thief.approved.PairingCode).status, http.StatusOK)
	var backup bytes.Buffer
	noError(t, lost.Backup(ctx, &backup))

	owner := thief.person(t)
	owner.wallet, err = thief.EmptyWallet(ctx)
	noError(t, err)
	_, err = owner.wallet.Restore(ctx, &backup, lost.Phrase)
	noError(t, err)
	thief.ended("library", stolen)
	thief.awaitLogout(stolen)
	thief.refused(thief.authorize("library", "openid profile", "prompt", "none"), "login_required")
	thief.refused(thief.get(unfinished.url+"/continue"), "access_denied")
	same(t, "her subject", owner.userInfo(owner.signIn("library", "openid profile")).fields["sub"], owner.identity(stolen)["sub"])
}

func expires(p *person) {
	tokens := p.signIn("library", "openid address")
	redirect, page := p.authorize("library", "openid address"), p.authorize("forum", "openid address")
	p.Clock.Advance(11 * time.Minute)
	p.refused(p.redeem("library", redirect), "invalid_grant")
	p.refused(p.userInfo(tokens), "invalid_token")
	p.await(page, "The code has expired")
	p.take(p.browser.PostForm(page.url+"?do=renew", nil))
	same(p.t, "with a new code", p.redeem("forum", p.complete(p.get(page.url))).status, http.StatusOK)

	p.Clock.Advance(12 * time.Hour)
	p.refused(p.authorize("library", "openid address", "prompt", "none"), "login_required")
	tokens = p.refresh("library", tokens)
	same(p.t, "a refresh after the session", tokens.status, http.StatusOK)
	p.Clock.Advance(12 * time.Hour)
	p.ended("library", tokens)
}

func rotatesKeys(p *person) {
	t := p.t
	old, before := p.signIn("library", "openid address"), p.keys().Keys
	same(t, "keys published", len(before), 2)
	same(t, "the key that signs", p.identity(old)["kid"], any(before[0].KeyID))
	same(t, "it is public", before[0].IsPublic(), true)

	p.Clock.Advance(24 * time.Hour)
	same(t, "the key that signs next", p.identity(p.signIn("library", "openid address"))["kid"], any(before[1].KeyID))
	same(t, "the old one still verifies", p.identity(old)["aud"], "library")
	p.Clock.Advance(40 * time.Hour)
	after := p.keys()
	same(t, "old keys published", len(after.Key(before[0].KeyID)), 0)
	same(t, "keys published", len(after.Keys), 2)
}
