package demo

import (
	"embed"
	"html/template"
	"net/http"

	"github.com/ofelia-federation/ofelia/aa"
	"github.com/ofelia-federation/ofelia/internal/web"
	"github.com/ofelia-federation/ofelia/internal/wording"
	"github.com/ofelia-federation/ofelia/stanzas"
)

//go:embed static templates
var files embed.FS

// student is who is signed in on every enrolment page.
const student = "student"

// stories are linked from the top of each one's page.
var stories = []storyLink{
	{"bookstore", "/", "A student discount"},
	{"emergency", "/emergency/", "An emergency"},
	{"wine", "/wine/", "A bottle of wine"},
}

type storyLink struct{ ID, Path, Title string }

// A frame is what every story's view has for templates/frame.html.
type frame struct {
	Stories []storyLink
	Story   string
	PhoneOn bool
}

func (d *Demo) frame(story string) frame { return frame{stories, story, d.phone.isOn()} }

func parseStory(file string) *template.Template {
	funcs := template.FuncMap{
		"ordinal": func(index int) int { return index + 1 },
		"label":   wording.Attribute, "purposes": func(t stanzas.Terms) string { return wording.Purposes(t.Purposes...) }, "retention": wording.Retention,
	}
	return template.Must(template.Must(web.Parse(files, "templates/frame.html", funcs)).ParseFS(files, file))
}

// pages mounts the stories, and the pages that they frame.
func (d *Demo) pages() (http.Handler, error) {
	shop, err := openBookstore(d.parties["bookstore"], d.path("bookstore/customer.json"))
	if err != nil {
		return nil, err
	}
	university, err := aa.LoadConfig(d.path("university.toml"))
	if err != nil {
		return nil, err
	}
	signedIn := func(*http.Request) (string, bool) { return student, true }
	s := &story{Demo: d, shop: shop, editor: &editor{path: d.path(universityFile), source: university.Source}}
	wine := &wineStory{Demo: d, shop: &wineShop{party: d.parties[wineMember.name]}}

	mux := http.NewServeMux()
	mux.Handle("/{$}", s.page())
	mux.Handle("/emergency/", d.emergencyPage())
	mux.Handle("/wine/", wine.page())
	mux.Handle("/wineshop/", wine.shop.page(d.log))
	mux.Handle("/phone/", d.phone.page())
	mux.Handle("/wire/", d.wire.page(d.log))
	mux.Handle("/bookstore/", shop.page(d.log))
	mux.Handle("/broker/", d.broker.EnrolmentPage(signedIn))
	for _, name := range []string{"university", "bank"} {
		mux.Handle("/"+name+"/", d.authorities[name].EnrolmentPage(signedIn))
	}
	return web.LoopbackOnly(mux), nil
}
