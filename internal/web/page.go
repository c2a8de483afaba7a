// Package web serves pages that keep themselves up to date. The server renders
// all the HTML; one small script posts the forms and patches in what an event
// stream sends.
//
// Call [Parse] for a page's templates, fill in a [Page], and mount its
// [Page.Handler]. [Enrolment] is the page that brokers and authorities share. [Listen] and
// [Serve] run a server from a configuration.
package web

import (
	"bytes"
	"cmp"
	"embed"
	"html/template"
	"io/fs"
	"log/slog"
	"net/http"
)

//go:embed static templates
var files embed.FS

const defaultMaxBody = 16 << 10

// A Page is one live page. All that it needs is at its own path, told apart by
// the query, so it can be mounted anywhere, with or without [http.StripPrefix]:
//
//	GET  ?static=NAME   a style sheet, script or picture
//	GET  ?events        the template "live", again whenever the view changes;
//	                    the rest of the page's query comes with it
//	POST ?do=NAME       an action
type Page struct {
	// Templates come from [Parse].
	Templates *template.Template
	// Static has the page's own files in a directory "static". It may be nil.
	Static fs.FS
	// View returns the templates' data, and changes nothing. It is called often,
	// and the page is sent again only if the result differs.
	View func(*http.Request) (any, error)
	// Changed, if set, returns a channel that closes when View is worth calling early.
	Changed func() <-chan struct{}
	Actions map[string]Action
	// MaxBody bounds a form, in bytes; zero means 16 KiB.
	MaxBody int64
	Log     *slog.Logger
}

// An Action handles a form, which is already parsed. HTML that it writes is
// added to the element "replies", and is never sent again. For its errors, see
// [Refusal].
type Action func(http.ResponseWriter, *http.Request) error

// Handler returns the page, guarded against other web sites.
func (p *Page) Handler() http.Handler {
	return Protect(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch query := r.URL.Query(); {
		case r.Method == http.MethodPost:
			p.act(w, r, query.Get("do"))
		case r.Method != http.MethodGet && r.Method != http.MethodHead:
			w.Header().Set("Allow", "GET, HEAD, POST")
			http.Error(w, "This page takes GET and POST only.", http.StatusMethodNotAllowed)
		case query.Has("static"):
			p.serveStatic(w, r, "static/"+query.Get("static"))
		case query.Has("events") && r.Method == http.MethodGet:
			p.stream(w, r)
		default:
			p.show(w, r)
		}
	}))
}

// IsVisit reports whether r asks for a page itself, and not for one of its parts or actions.
func IsVisit(r *http.Request) bool {
	query := r.URL.Query()
	return r.Method == http.MethodGet && !query.Has("static") && !query.Has("events")
}

// Render writes one of the page's templates, whole or not at all.
func (p *Page) Render(w http.ResponseWriter, name string, data any) error {
	html, err := p.render(name, data)
	if err == nil {
		writeHTML(w, http.StatusOK, html)
	}
	return err
}

// Fragment renders one template for use in another, which cannot choose it by a name from its data.
func (p *Page) Fragment(name string, data any) (template.HTML, error) {
	html, err := p.render(name, data)
	return template.HTML(html), err
}

func (p *Page) render(name string, data any) ([]byte, error) {
	var html bytes.Buffer
	err := p.Templates.ExecuteTemplate(&html, name, data)
	return html.Bytes(), err
}

func writeHTML(w http.ResponseWriter, status int, html []byte) {
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.WriteHeader(status)
	_, _ = w.Write(html) // the browser has gone
}

func (p *Page) show(w http.ResponseWriter, r *http.Request) {
	view, err := p.View(r)
	if err == nil {
		err = p.Render(w, "page", view)
	}
	if err != nil {
		refusal := p.explain(r, err)
		html, _ := p.render("refused-page", refusal) // a fixed template, on plain text
		writeHTML(w, refusal.Status, html)
	}
}

func (p *Page) act(w http.ResponseWriter, r *http.Request, name string) {
	action, ok := p.Actions[name]
	if !ok {
		http.Error(w, "This page has no such action. Reload it.", http.StatusNotFound)
		return
	}
	err := parseForm(w, r, cmp.Or(p.MaxBody, defaultMaxBody))
	if err == nil {
		err = action(w, r)
	}
	if err != nil {
		refusal := p.explain(r, err)
		http.Error(w, refusal.Message, refusal.Status)
	}
}

// parseForm keeps all of a form in memory, so that no upload touches the disk.
func parseForm(w http.ResponseWriter, r *http.Request, limit int64) error {
	r.Body = http.MaxBytesReader(w, r.Body, limit)
	err := r.ParseForm()
	if err == nil {
		err = r.ParseMultipartForm(limit)
	}
	return formRefusal(err)
}

func (p *Page) serveStatic(w http.ResponseWriter, r *http.Request, name string) {
	for _, dir := range []fs.FS{files, p.Static} {
		if dir == nil {
			continue
		}
		if content, err := fs.ReadFile(dir, name); err == nil {
			w.Header().Set("Content-Type", contentType(name))
			_, _ = w.Write(content) // the browser has gone
			return
		}
	}
	http.NotFound(w, r)
}
