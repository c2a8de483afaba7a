package demo

import (
	"embed"
	"errors"
	"html/template"
	"net/http"
	"slices"

	"github.com/ofelia-federation/ofelia/aa"
	"github.com/ofelia-federation/ofelia/internal/web"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

//go:embed static templates
var files embed.FS

var storyTemplates = template.Must(web.Parse(files, "templates/story.html", template.FuncMap{
	"ordinal": func(index int) int { return index + 1 },
}))

// student is who is signed in on every page.
const student = "student"

// pages mounts the story, and the pages that it frames.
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
	s := &story{wallet: d.wallet, shop: shop, editor: &editor{path: d.path(universityFile), source: university.Source}}

	mux := http.NewServeMux()
	mux.Handle("/{$}", (&web.Page{
		Templates: storyTemplates, Static: files, View: s.view, Log: d.log,
		Actions: map[string]web.Action{"save": s.editor.save}, MaxBody: maxEditSize,
	}).Handler())
	mux.Handle("/phone/", d.wallet.Page())
	mux.Handle("/wire/", d.wire.page(d.log))
	mux.Handle("/bookstore/", shop.page(d.log))
	mux.Handle("/broker/", d.broker.EnrolmentPage(signedIn))
	for _, name := range []string{"university", "bank"} {
		mux.Handle("/"+name+"/", d.authorities[name].EnrolmentPage(signedIn))
	}
	return web.LoopbackOnly(mux), nil
}

// A story follows the newcomer, to tick off what she has done.
type story struct {
	wallet *walletsim.Wallet
	shop   *bookstore
	editor *editor
}

// A step has its text in templates/story.html, under its ID.
type step struct {
	ID, Title string
	// Site is the member whose page the step shows.
	Site string
	Done bool
}

type storyView struct {
	Steps []step
	File  editorView
}

func (s *story) view(r *http.Request) (any, error) {
	summary, err := s.wallet.Summary(r.Context())
	if err != nil && !errors.Is(err, walletsim.ErrEmpty) {
		return nil, err
	}
	enrolled := func(class string) bool {
		return slices.ContainsFunc(summary.Authorities, func(e walletsim.Enrolment) bool {
			return e.Class == class && e.Status == walletsim.EnrolmentActive
		})
	}
	customer := s.shop.current()
	return storyView{File: s.editor.view(), Steps: []step{
		{"wallet", "Wallet", "broker", summary.Broker.Status == walletsim.EnrolmentActive},
		{"university", "University", "university", enrolled("university")},
		{"bank", "Bank", "bank", enrolled("bank")},
		{"shop", "Shop", "bookstore", customer.Subject != ""},
		{"edit", "Edit", "bookstore", customer.SawChange},
		{"revoke", "Revoke", "bookstore", customer.SawRevocation},
	}}, nil
}
