package gateway_test

import (
	"net/http"

	"github.com/ofelia-federation/ofelia/config"
	"github.com/ofelia-federation/ofelia/rp/gateway"
)

func erasesAPerson(p *person) {
	tokens := p.signIn("library", "openid address")
	subject, _ := p.identity(tokens)["sub"].(string)
	erased, err := gateway.Erase(p.t.Context(), p.cfg, subject)
	noError(p.t, err)
	for _, table := range []string{"sessions", "authorisations", "tickets", "requests", "people"} {
		same(p.t, "rows erased from "+table, erased[table] > 0, true)
	}
	same(p.t, "UserInfo", p.userInfo(tokens).status, http.StatusUnauthorized)
	p.refused(p.authorize("library", "openid address", "prompt", "none"), "login_required")
}

func signsOutAfterARestore(p *person) {
	tokens := p.signIn("library", "openid address")
	_, err := gateway.AfterRestore(p.t.Context(), p.cfg, config.KeepEnrolments)
	noError(p.t, err)
	same(p.t, "UserInfo", p.userInfo(tokens).status, http.StatusUnauthorized)
	p.refused(p.authorize("library", "openid address", "prompt", "none"), "login_required")
}
