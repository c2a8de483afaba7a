package web

import (
	"html/template"
	"net/http"
)

var noticePage = Page{Templates: template.Must(Parse(files, "templates/notice.html", nil))}

// A Notice is a page that says one thing, and needs no script. It can answer at
// any path, provided that it also answers there when the query is "?static=…".
type Notice struct {
	Status int
	// Name is the service's.
	Name, Title, Text string
	Links             []Link
}

func (n Notice) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	Protect(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if query := r.URL.Query(); query.Has("static") {
			noticePage.serveStatic(w, r, "static/"+query.Get("static"))
			return
		}
		html, _ := noticePage.render("notice", n) // a fixed template, on plain text
		writeHTML(w, n.Status, html)
	})).ServeHTTP(w, r)
}
