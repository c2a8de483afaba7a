package web_test

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"testing/fstest"
	"time"

	"github.com/ofelia-federation/ofelia/internal/limittest"
	"github.com/ofelia-federation/ofelia/internal/web"
	"github.com/ofelia-federation/ofelia/internal/web/webtest"
)

func newPage() http.Handler {
	files := fstest.MapFS{"page.html": {Data: []byte(`{{define "title"}}Test{{end}}{{define "live"}}<p id="text">{{.}}</p>{{end}}`)}}
	page := &web.Page{
		Templates: must(web.Parse(files, "page.html", nil)), Static: files, Log: slog.New(slog.DiscardHandler),
		View: func(*http.Request) (any, error) { return "one\n\ndata: <two>", nil },
		Actions: map[string]web.Action{
			"pass": func(http.ResponseWriter, *http.Request) error { return nil },
			"fail": func(http.ResponseWriter, *http.Request) error { return errors.New("an internal cause") },
		},
	}
	return page.Handler()
}

func TestOtherSitesCannotPost(t *testing.T) {
	site := webtest.Serve(t, newPage())
	for _, c := range []struct {
		header, value string
		want          int
	}{
		{"Sec-Fetch-Site", "same-origin", http.StatusOK},
		{"Sec-Fetch-Site", "same-site", http.StatusForbidden},
		{"Sec-Fetch-Site", "cross-site", http.StatusForbidden},
		{"Origin", site, http.StatusOK},
		{"Origin", "https://elsewhere.example", http.StatusForbidden},
		{"Origin", "null", http.StatusForbidden},
	} {
		v := webtest.Visit(t, site)
		v.Header.Set(c.header, c.value)
		v.Post("pass", nil).Want(c.want)
	}
}

func TestHeaders(t *testing.T) {
	header := webtest.Visit(t, webtest.Serve(t, newPage())).Get().Header
	for name, want := range map[string]string{
		"Content-Security-Policy": "frame-ancestors 'self'", "Cache-Control": "no-store",
		"Referrer-Policy": "no-referrer", "Cross-Origin-Resource-Policy": "same-origin",
	} {
		if got := header.Get(name); !strings.Contains(got, want) || strings.Contains(got, "unsafe") {
			t.Errorf("%s is %q, want %q", name, got, want)
		}
	}
}

func TestBadRequests(t *testing.T) {
	v := webtest.Visit(t, webtest.Serve(t, newPage()))
	v.Post("fail", nil).Want(http.StatusInternalServerError).Without("internal cause")
	v.Post("unheard-of", nil).Want(http.StatusNotFound)
	v.Post("pass", url.Values{"text": {strings.Repeat("x", 17<<10)}}).Want(http.StatusRequestEntityTooLarge, "16 KiB")
	v.Send(http.MethodPost, "?do=pass", "multipart/form-data; boundary=b", strings.NewReader("cut short")).Want(http.StatusBadRequest)
	v.Send(http.MethodDelete, "", "", nil).Want(http.StatusMethodNotAllowed)
	v.Send(http.MethodGet, "?static=../page.html", "", nil).Want(http.StatusNotFound)
}

func TestAnEndlessFormIsRefused(t *testing.T) {
	page := newPage()
	for kind, start := range map[string]string{
		"application/x-www-form-urlencoded": "text=",
		"multipart/form-data; boundary=b":   "--b\r\nContent-Disposition: form-data; name=\"text\"; filename=\"a\"\r\n\r\n",
	} {
		request, response := httptest.NewRequest(http.MethodPost, "/?do=pass", limittest.Endless(start, "x")), httptest.NewRecorder()
		request.Header.Set("Content-Type", kind)
		limittest.Refused(t, "16 KiB", 1<<20, func() error {
			page.ServeHTTP(response, request)
			return errors.New(response.Body.String())
		})
	}
}

func TestStreamCarriesAnyTextAndEndsAtShutdown(t *testing.T) {
	server := httptest.NewServer(newPage())
	defer server.Close()
	webtest.Visit(t, server.URL).Follow()("one\n\ndata: &lt;two&gt;")

	ctx, cancel := context.WithTimeout(t.Context(), 30*time.Second)
	defer cancel()
	if err := server.Config.Shutdown(ctx); err != nil {
		t.Errorf("an open page held up the shutdown: %v", err)
	}
}

type deadlineRecorder struct {
	*httptest.ResponseRecorder
	deadline time.Time
}

func (r *deadlineRecorder) SetWriteDeadline(deadline time.Time) error {
	r.deadline = deadline
	return nil
}

func TestQuietStreamHasNoDeadline(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	response := &deadlineRecorder{httptest.NewRecorder(), time.Now()}
	newPage().ServeHTTP(response, httptest.NewRequestWithContext(ctx, http.MethodGet, "/?events", nil))
	if !response.Flushed || !response.deadline.IsZero() {
		t.Errorf("flushed: %t, with the deadline left at %v", response.Flushed, response.deadline)
	}
}

func TestLoopbackOnly(t *testing.T) {
	for host, want := range map[string]int{
		"127.0.0.1:80": http.StatusOK, "[::1]:80": http.StatusOK, "LocalHost": http.StatusOK,
		"rebound.example": http.StatusForbidden, "127.0.0.1.example": http.StatusForbidden,
		"localhost.example:80": http.StatusForbidden, "": http.StatusForbidden,
	} {
		request, response := httptest.NewRequest(http.MethodGet, "/", nil), httptest.NewRecorder()
		request.Host = host
		web.LoopbackOnly(newPage()).ServeHTTP(response, request)
		if response.Code != want {
			t.Errorf("the host %q got status %d, want %d", host, response.Code, want)
		}
	}
}
