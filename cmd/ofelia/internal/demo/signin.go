package demo

import (
	"context"
	"net/http"

	"github.com/ofelia-federation/ofelia/config"
	"github.com/ofelia-federation/ofelia/internal/signin"
	"github.com/ofelia-federation/ofelia/internal/signin/idtoken"
	"github.com/ofelia-federation/ofelia/internal/signin/provider"
)

const providerPath = "provider"

// people can sign in. Their subjects are those of the data files.
var people = []provider.Person{
	{Subject: student, Name: daughterName},
	{Subject: "graduate", Name: "Tomas"},
	{Subject: "fresher", Name: "Amara"},
	{Subject: "lecturer", Name: "Yusuf"},
}

// signInSites are the members whose pages are behind the provider.
var signInSites = []member{brokerMember, universityMember, bankMember}

// site returns the [web] and [sign_in] that put a member's pages under its name.
// They are not in its file, since the demo's port can change.
func (d *Demo) site(m member) (*config.Web, *config.SignIn) {
	return &config.Web{URL: d.URL + m.name}, &config.SignIn{Issuer: d.URL + providerPath, ClientID: m.name}
}

// mountSignIn mounts the provider, and the pages that are behind it.
func (d *Demo) mountSignIn(mux *http.ServeMux) (err error) {
	var op *provider.Provider
	cfg := provider.Config{Issuer: d.URL + providerPath, People: func() []provider.Person { return people }}
	cfg.Issue = func(ctx context.Context, claims map[string]any) (string, error) {
		// The provider knows Inês's wallet, so her codes work on her phone alone.
		if claims["sub"] == student {
			wallet, err := d.phone.stored().Claims(ctx)
			if err != nil {
				return "", err
			}
			claims[idtoken.KeyClaim], claims[idtoken.AccountClaim] = wallet.Key, wallet.Account
		}
		return op.Mint(claims)
	}
	for _, m := range signInSites {
		pages := d.broker.Pages
		if authority, ok := d.authorities[m.name]; ok {
			pages = authority.Pages
		}
		handler, err := pages()
		if err != nil {
			return err
		}
		mux.Handle("/"+m.name+"/", handler)
		cfg.Clients = append(cfg.Clients, provider.Client{ID: m.name, Name: m.title, RedirectURL: d.URL + m.name + signin.CallbackPath})
	}
	if op, err = provider.New(cfg); err == nil {
		mux.Handle("/"+providerPath+"/", op)
	}
	return err
}
