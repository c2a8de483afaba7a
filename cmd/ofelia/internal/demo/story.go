package demo

import (
	"errors"
	"net/http"
	"slices"

	"github.com/ofelia-federation/ofelia/internal/web"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

var storyTemplates = parseStory("templates/story.html")

// A story follows the newcomer to the bookstore, to tick off what she has done.
type story struct {
	*Demo
	shop   *bookstore
	editor *editor
}

func (s *story) page() http.Handler {
	return (&web.Page{
		Templates: storyTemplates, Static: files, View: s.view, Log: s.log,
		Actions: map[string]web.Action{"save": s.editor.save}, MaxBody: maxEditSize,
	}).Handler()
}

// A step has its text in templates/story.html, under its ID.
type step struct {
	ID, Title string
	// Site is the member whose page the step shows.
	Site string
	Done bool
}

type storyView struct {
	frame
	Steps []step
	File  editorView
}

func (s *story) view(r *http.Request) (any, error) {
	summary, err := s.phone.stored().Summary(r.Context())
	if err != nil && !errors.Is(err, walletsim.ErrEmpty) {
		return nil, err
	}
	enrolled := func(class string) bool {
		return slices.ContainsFunc(summary.Authorities, func(e walletsim.Enrolment) bool {
			return e.Class == class && e.Status == walletsim.EnrolmentActive
		})
	}
	customer := s.shop.current()
	framed := s.frame("bookstore")
	framed.Site = &site{} // story.js names each step's
	return storyView{frame: framed, File: s.editor.view(), Steps: []step{
		{"wallet", "Wallet", "broker", summary.Broker.Status == walletsim.EnrolmentActive},
		{"university", "University", "university", enrolled("university")},
		{"bank", "Bank", "bank", enrolled("bank")},
		{"shop", "Shop", "bookstore", customer.Subject != ""},
		{"edit", "Edit", "bookstore", customer.SawChange},
		{"revoke", "Revoke", "bookstore", customer.SawRevocation},
	}}, nil
}
