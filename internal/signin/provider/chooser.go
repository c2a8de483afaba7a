package provider

import (
	"embed"
	"html/template"
	"log/slog"
	"net/http"
	"net/url"

	"github.com/ofelia-federation/ofelia/internal/web"
)

//go:embed templates
var files embed.FS

var templates = template.Must(web.Parse(files, "templates/chooser.html", nil))

type chooserView struct {
	Client string
	People []web.Link
}

// chooser is the authorisation endpoint. Each person is a link to the same
// request with "person" added, which a test can also add for itself.
func (p *Provider) chooser() http.Handler {
	page := (&web.Page{Templates: templates, View: p.view, Log: slog.Default()}).Handler()
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		query := r.URL.Query()
		client, err := p.checkRequest(query)
		for _, person := range p.cfg.People() {
			if err == nil && person.Subject == query.Get("person") {
				code := p.keep(p.codes, grant{person: person, client: client, nonce: query.Get("nonce"), challenge: query.Get("code_challenge")})
				web.Redirect(w, r, p.issuer, client.RedirectURL+"?"+url.Values{"code": {code}, "state": {query.Get("state")}}.Encode())
				return
			}
		}
		page.ServeHTTP(w, r)
	})
}

func (p *Provider) checkRequest(query url.Values) (Client, error) {
	client, known := p.client(query.Get("client_id"))
	switch {
	case !known || query.Get("redirect_uri") != client.RedirectURL:
		return Client{}, web.Refuse("this provider knows no such client at that redirect address")
	case query.Get("response_type") != "code" || query.Get("code_challenge_method") != "S256" || query.Get("code_challenge") == "":
		return Client{}, web.Refuse("this provider offers only the code flow, with PKCE by S256")
	}
	return client, nil
}

func (p *Provider) view(r *http.Request) (any, error) {
	query := r.URL.Query()
	client, err := p.checkRequest(query)
	view := chooserView{Client: client.Name}
	for _, person := range p.cfg.People() {
		query.Set("person", person.Subject)
		view.People = append(view.People, web.Link{Text: person.Name, Address: "?" + query.Encode()})
	}
	return view, err
}
