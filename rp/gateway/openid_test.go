package gateway_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/ofelia-federation/ofelia/internal/limittest"
	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/internal/testfed"
)

// TestOpenID plays its stories in turn, at one gateway. The last ones move the clock.
func TestOpenID(t *testing.T) {
	s := newStage(t, testfed.Options{})
	defer slog.SetDefault(slog.Default())
	slog.SetDefault(s.cfg.Logger) // where the library logs
	s.cfg.Gateway.KeySeconds, s.cfg.Gateway.RefreshSeconds = 2*24*60*60, 24*60*60
	s.open(t)
	for _, story := range []struct {
		name string
		play func(*person)
	}{
		{"UserInfo is live, and the ID token has no values", readsLive},
		{"bad requests", refusesRequests},
		{"long values to echo", boundsWhatItEchoes},
		{"codes", guardsCodes},
		{"two exchanges at once", exchangesOnce},
		{"refresh and revocation", rotatesTokens},
		{"returning", resumesSessions},
		{"subjects are pairwise", keepsSubjectsApart},
		{"the claims parameter", takesNamedClaims},
		{"openid alone", signsInWithNoValues},
		{"an authority that acknowledges late", readsLateGrants},
		{"her own word", passesOwnWordOnRequest},
		{"the page belongs to one browser", bindsThePage},
		{"over HTTPS its cookie belongs to one host", prefixesTheCookie},
		{"few codes are shown", boundsCodes},
		{"another person at the browser", endsTheLastPersonsSessions},
		{"a native app always scans", scansForNativeApps},
		{"logout", logsOut},
		{"a logout by POST", keepsTheHintOutOfAddresses},
		{"only UserInfo counts as a use", countsUses},
		{"a revoke in the wallet", endsWithTheGrant},
		{"a revoke whose notice is lost", asksTheAuthority},
		{"an authority is away", outlastsAnOutage},
		{"erasure", erasesAPerson},
		{"a restored database", signsOutAfterARestore},
		{"a restored wallet", cutsOffALostPhone},
		{"expiry", expires},
		{"keys", rotatesKeys},
	} {
		t.Run(story.name, func(t *testing.T) { story.play(s.person(t)) })
	}

	s.close(t)
	database, err := os.ReadFile(s.cfg.Resolve(s.cfg.Database.Path))
	noError(t, err)
	for _, value := range []string{clientSecret, codeVerifier, "Valad", "Cartography", "Geodesy"} {
		s.secrets.Store(value, true)
	}
	for secret := range s.secrets.Range {
		if strings.Contains(s.log.String(), secret.(string)) || strings.Contains(string(database), secret.(string)) {
			t.Errorf("%q is in the log or the database", secret)
		}
	}
}

func TestOpenIDOnMariaDB(t *testing.T) {
	s := newStage(t, testfed.Options{DSN: testenv.MariaDB(t)})
	s.open(t)
	exchangesOnce(s.person(t))
	logsOut(s.person(t))
}

func readsLive(p *person) {
	t := p.t
	page := p.authorize("library", "openid profile student phone")
	same(t, "the name is text", strings.Contains(page.body, "The &lt;Quiet&gt; Library"), true)
	redirect := p.complete(page)
	same(t, "state", redirect.text("state"), "the state")
	same(t, "issuer", redirect.text("iss"), p.url)
	same(t, "the grant's lifetime", p.approved.LifetimeSeconds, 7*24*60*60)
	same(t, "the reason", p.approved.Attributes[0].Terms.Reason, "To sign in to The <Quiet> Library. For the discount.")

	tokens := p.redeem("library", redirect)
	same(t, "scope", tokens.text("scope"), "openid profile student")
	same(t, "caching", tokens.header.Get("Cache-Control"), "no-store")
	id := p.identity(tokens)
	same(t, "the ID token", fmt.Sprintln(id["iss"], id["aud"], id["nonce"], id["name"], id["is_student"]), fmt.Sprintln(p.url, "library", "the nonce", nil, nil))
	same(t, "UserInfo", fmt.Sprint(p.userInfo(tokens).fields), fmt.Sprint(map[string]any{
		"sub": id["sub"], "name": "Inês Valadão", "birthdate": "2003-04-17", "is_student": true, "field": "Cartography",
	}))
	p.University.Data.Set("student", "edu.field", "Geodesy")
	p.close(t)
	p.open(t)
	same(t, "after a change and a restart", p.userInfo(tokens).text("field"), "Geodesy")
	same(t, "a token in the address", p.get(p.url+"/userinfo?access_token="+tokens.text("access_token")).status, http.StatusUnauthorized)
}

func refusesRequests(p *person) {
	for _, wrong := range [][]string{
		{"redirect_uri", callback("forum")}, {"redirect_uri", callback("library") + "/more"}, {"redirect_uri", callback("library") + "?a=b"},
		{"redirect_uri", ""}, {"client_id", "nobody"},
	} {
		r := p.authorize("library", "openid", wrong...)
		p.refused(r, "invalid_request")
		same(p.t, "redirected to", r.header.Get("Location"), "")
	}
	for _, wrong := range [][]string{
		{"invalid_request", "code_challenge", ""}, {"invalid_request", "code_challenge_method", "plain"},
		{"invalid_request", "code_challenge_method", ""}, {"invalid_request", "claims", "[1]"}, {"invalid_request", "id_token_hint", "a.b.c"},
		{"invalid_request", "response_mode", "fragment"}, {"invalid_scope", "scope", "profile"},
		{"invalid_request", "claims", `{"id_token":{"sub":{"value":"` + strings.Repeat("s", 256) + `"}}}`},
		{"request_not_supported", "request", "a.b.c"}, {"login_required", "prompt", "none"},
	} {
		r := p.authorize("app", "openid", wrong[1:]...)
		p.refused(r, wrong[0])
		same(p.t, "state", r.text("state"), "the state")
	}
	implicit := p.authorize("library", "openid", "response_type", "id_token token").header.Get("Location")
	same(p.t, "the implicit flow is refused", strings.Contains(implicit, "error=unauthorized_client"), true)
	p.refused(p.call("library", "/token", "grant_type", "client_credentials"), "unauthorized_client")
}

func boundsWhatItEchoes(p *person) {
	longest := strings.Repeat("x", 2<<10)
	redirect := p.complete(p.authorize("library", "openid", "state", longest, "nonce", longest))
	same(p.t, "the longest state", redirect.text("state"), longest)
	same(p.t, "the longest nonce", p.identity(p.redeem("library", redirect))["nonce"], any(longest))
	for _, name := range []string{"state", "nonce"} {
		limittest.Refused(p.t, "2048 bytes at most", 4<<20, func() error {
			r := p.authorize("library", "openid", name, longest+"x")
			p.refused(r, "invalid_request")
			same(p.t, "redirected to", r.header.Get("Location"), "")
			return errors.New(r.body)
		})
	}
}

func guardsCodes(p *person) {
	redirect := p.complete(p.authorize("library", "openid profile"))
	p.refused(p.redeem("library", redirect, "redirect_uri", callback("forum")), "invalid_grant")
	p.refused(p.redeem("library", redirect, "code_verifier", strings.Repeat("x", 43)), "invalid_grant")
	p.refused(p.redeem("library", redirect, "code_verifier", ""), "invalid_grant")
	p.refused(p.redeem("library", redirect, "client_secret", "a wrong secret"), "invalid_client")
	p.refused(p.redeem("library", redirect, "client_secret", ""), "invalid_client")
	p.refused(p.redeem("canteen", redirect, "redirect_uri", callback("library")), "invalid_grant")
	p.refused(p.userInfo(reply{fields: map[string]any{"access_token": redirect.text("code")}}), "invalid_token")

	tokens := p.redeem("library", redirect)
	same(p.t, "UserInfo", p.userInfo(tokens).status, http.StatusOK)
	p.refused(p.redeem("library", redirect), "invalid_grant")
	p.ended("library", tokens)
}

func exchangesOnce(p *person) {
	tokens, redirect := p.signIn("library", "openid profile"), p.authorize("library", "openid profile")
	for _, exchange := range []func() reply{
		func() reply { return p.redeem("library", redirect) },
		func() reply { return p.refresh("library", tokens) },
	} {
		replies := make([]reply, 4)
		var all sync.WaitGroup
		for i := range replies {
			all.Go(func() { replies[i] = exchange() })
		}
		all.Wait()
		replies = slices.DeleteFunc(replies, func(r reply) bool { return r.text("error") == "invalid_grant" })
		same(p.t, "not refused", len(replies), 1)
		same(p.t, "its status", replies[0].status, http.StatusOK)
		p.ended("library", replies[0])
	}
}

func rotatesTokens(p *person) {
	t := p.t
	first := p.signIn("library", "openid profile address")
	p.refused(p.refresh("canteen", first), "invalid_grant")
	same(t, "active for another client", p.introspect("canteen", first).fields["active"], false)
	p.call("canteen", "/revoke", "token", first.text("refresh_token"))
	p.refused(p.introspect("app", first), "invalid_client")
	p.refused(p.refresh("library", first, "scope", "openid student"), "invalid_scope")
	p.refused(p.refresh("library", first, "refresh_token", first.text("access_token")), "invalid_grant")

	second := p.refresh("library", first, "scope", "openid address")
	same(t, "narrowed", fmt.Sprint(p.userInfo(second).fields), fmt.Sprint(map[string]any{"sub": p.identity(first)["sub"], "address": map[string]any{"locality": "Quillhaven"}}))
	p.refused(p.refresh("library", first), "invalid_grant")
	p.ended("library", second)

	tokens := p.signIn("library", "openid profile")
	same(t, "revoking", p.call("library", "/revoke", "token", tokens.text("access_token")).status, http.StatusOK)
	p.refused(p.userInfo(tokens), "invalid_token")
	tokens = p.refresh("library", tokens)
	same(t, "active", p.introspect("library", tokens).fields["active"], true)
	p.call("library", "/revoke", "token", tokens.text("refresh_token"))
	p.ended("library", tokens)
}

func keepsSubjectsApart(p *person) {
	subjects, sessions := make(map[string]any), make(map[any]bool)
	for _, client := range []string{"library", "canteen", "forum", "app"} {
		tokens := p.signIn(client, "openid address")
		id := p.identity(tokens)
		same(p.t, "in UserInfo", p.userInfo(tokens).fields["sub"], id["sub"])
		if client != "app" {
			same(p.t, "in introspection", p.introspect(client, tokens).fields["sub"], id["sub"])
		}
		subjects[client], sessions[id["sid"]] = id["sub"], true
	}
	same(p.t, "in one sector", subjects["library"], subjects["canteen"])
	same(p.t, "distinct subjects", len(map[any]bool{subjects["library"]: true, subjects["forum"]: true, subjects["app"]: true}), 3)
	same(p.t, "distinct session IDs", len(sessions), 4)
}

func takesNamedClaims(p *person) {
	p.approval.Only = []string{"address", "name"}
	tokens := p.signIn("library", "openid", "claims", `{"userinfo":{"address":{"essential":true},"birthdate":null,"phone_number":null},"id_token":{"name":null}}`)
	var asked []string
	for _, a := range p.approved.Attributes {
		asked = append(asked, fmt.Sprint(a.Name, " ", a.Optional))
	}
	same(p.t, "asked, and optional", strings.Join(asked, ", "), "address false, birthdate true, name true")
	id := p.identity(tokens)
	same(p.t, "in the ID token", fmt.Sprintln(id["name"], id["address"]), "Inês Valadão <nil>\n")
	same(p.t, "UserInfo", fmt.Sprint(p.userInfo(tokens).fields), fmt.Sprint(map[string]any{"sub": id["sub"], "address": map[string]any{"locality": "Quillhaven"}}))
	same(p.t, "after a refresh", p.identity(p.refresh("library", tokens))["name"], nil)
	p.refused(p.authorize("library", "openid", "prompt", "none", "claims", `{"userinfo":{"birthdate":{"essential":true}}}`), "login_required")
	p.refused(p.authorize("library", "openid", "claims", `{"id_token":{"sub":{"value":"somebody else"}}}`), "login_required")
}

func signsInWithNoValues(p *person) {
	p.approval.Uses = 1
	tokens := p.signIn("library", "openid")
	for range 2 {
		same(p.t, "UserInfo", fmt.Sprint(p.userInfo(tokens).fields), fmt.Sprint(map[string]any{"sub": p.identity(tokens)["sub"]}))
	}
	p.refused(p.authorize("library", "openid", "prompt", "none", "claims", `{"userinfo":{"name":null}}`), "login_required")
	noError(p.t, p.wallet.Revoke(p.t.Context(), p.approved.ID))
	p.ended("library", tokens)
}

func readsLateGrants(p *person) {
	t, ctx := p.t, p.t.Context()
	link, err := p.Bank.Invite(ctx, "student")
	noError(t, err)
	_, err = p.wallet.Scan(ctx, link)
	noError(t, err)
	noError(t, p.Bank.Close())
	tokens := p.signIn("library", "openid profile card")
	same(t, "before", p.userInfo(tokens).fields["card"], nil)
	noError(t, p.StartAuthority(ctx, p.Bank))
	noError(t, p.wallet.Sync(ctx))
	same(t, "after", p.userInfo(tokens).text("card"), "Meridian")
}

func passesOwnWordOnRequest(p *person) {
	noError(p.t, p.wallet.SetDetail(p.t.Context(), "nickname", "Nês"))
	noError(p.t, p.wallet.SetDetail(p.t.Context(), "gender", "female"))
	ctx, stop := context.WithCancel(p.t.Context())
	var phone sync.WaitGroup
	defer phone.Wait()
	defer stop()
	phone.Go(func() { _ = p.wallet.Run(ctx, nil) }) // it ends with ctx
	tokens := p.signIn("library", "openid profile nickname")
	info := p.userInfo(tokens)
	same(p.t, "where the operator opted in", info.text("nickname"), "Nês")
	same(p.t, "elsewhere", info.fields["gender"], nil)
}
