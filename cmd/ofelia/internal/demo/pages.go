package demo

import (
	"embed"
	"net/http"

	"github.com/ofelia-federation/ofelia/aa"
	"github.com/ofelia-federation/ofelia/internal/web"
)

//go:embed static templates
var files embed.FS

// student is Inês's subject at the provider, the university and the bank.
const student = "student"

var accountTemplates = parseStory("templates/account.html")

// brokerStory sets the broker's own page beside the phone.
func (d *Demo) brokerStory() http.Handler {
	return (&web.Page{Templates: accountTemplates, Static: files, Log: d.log, View: func(*http.Request) (any, error) {
		view := d.frame("account")
		view.Site = &site{"broker/account", "broker"}
		return view, nil
	}}).Handler()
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
	s := &story{Demo: d, shop: shop, editor: &editor{path: d.path(universityFile), source: university.Source}}
	wine := &wineStory{Demo: d, shop: &wineShop{party: d.parties[wineMember.name]}}
	tracking, err := d.newTrackingStory()
	if err != nil {
		return nil, err
	}

	mux := http.NewServeMux()
	mux.Handle("/{$}", s.page())
	mux.Handle("/emergency/", d.emergencyPage())
	mux.Handle("/wine/", wine.page())
	mux.Handle("/wineshop/", wine.shop.page(d.log))
	mux.Handle("/tracking/", tracking.page())
	mux.Handle("/courier/", tracking.courier.page(d.log))
	mux.Handle("/whereabouts/", tracking.mother.page(d.log))
	mux.Handle("/family/", (&familyStory{Demo: d}).page())
	mux.Handle("/portal/", d.authorities[hospitalMember.name].Portal())
	mux.Handle("/waypost/", d.brokerStory())
	mux.Handle("POST /"+gatewayPath, d.gateway())
	mux.Handle("/phone/", d.phone.page())
	mux.Handle("/mothers-phone/", d.mothersPhone.page())
	mux.Handle("/wire/", d.wire.page(d.log))
	mux.Handle("/bookstore/", shop.page(d.log))
	if err := d.mountSignIn(mux); err != nil {
		return nil, err
	}
	return web.LoopbackOnly(mux), nil
}
