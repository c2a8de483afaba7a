package webtest

import (
	"bufio"
	"context"
	"encoding/json"
	"html"
	"io"
	"maps"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"time"
)

// Serve serves a page until the test ends, and returns its URL.
func Serve(t *testing.T, page http.Handler) string {
	server := httptest.NewServer(page)
	t.Cleanup(server.Close)
	return server.URL
}

// A Visitor has cookies of its own, and sends Header with every request.
type Visitor struct {
	Header http.Header

	t      *testing.T
	url    string
	client *http.Client
}

// Visit returns a new visitor to the page at url.
func Visit(t *testing.T, url string) *Visitor {
	jar, _ := cookiejar.New(nil) // it fails only on options
	return &Visitor{Header: make(http.Header), t: t, url: url, client: &http.Client{Jar: jar}}
}

// A Reply is what the page answered.
type Reply struct {
	Status int
	Header http.Header
	Body   string

	t *testing.T
}

func (v *Visitor) open(ctx context.Context, method, query, contentType string, body io.Reader) *http.Response {
	v.t.Helper()
	request, err := http.NewRequestWithContext(ctx, method, v.url+query, body)
	if err != nil {
		v.t.Fatal(err)
	}
	maps.Copy(request.Header, v.Header)
	request.Header.Set("Content-Type", contentType)
	request.Host = v.Header.Get("Host")
	response, err := v.client.Do(request)
	if err != nil {
		v.t.Fatal(err)
	}
	return response
}

// Send makes any request. The query starts with "?", or is empty.
func (v *Visitor) Send(method, query, contentType string, body io.Reader) Reply {
	v.t.Helper()
	response := v.open(v.t.Context(), method, query, contentType, body)
	defer response.Body.Close()
	content, err := io.ReadAll(response.Body)
	if err != nil {
		v.t.Fatal(err)
	}
	return Reply{Status: response.StatusCode, Header: response.Header, Body: string(content), t: v.t}
}

// Get loads the page.
func (v *Visitor) Get() Reply {
	v.t.Helper()
	return v.Send(http.MethodGet, "", "", nil)
}

// Post submits a form to an action.
func (v *Visitor) Post(action string, form url.Values) Reply {
	v.t.Helper()
	return v.Send(http.MethodPost, "?do="+action, "application/x-www-form-urlencoded", strings.NewReader(form.Encode()))
}

// Follow opens the page's event stream. The function that it returns waits for
// the next event that holds a text.
func (v *Visitor) Follow() (await func(text string) Reply) {
	v.t.Helper()
	ctx, cancel := context.WithTimeout(v.t.Context(), time.Minute)
	response := v.open(ctx, http.MethodGet, "?events", "", nil)
	v.t.Cleanup(func() {
		cancel()
		response.Body.Close()
	})
	events := bufio.NewReader(response.Body)
	return func(text string) Reply {
		v.t.Helper()
		for reply := (Reply{Status: response.StatusCode, t: v.t}); ; {
			line, err := events.ReadString('\n')
			if err != nil {
				v.t.Fatalf("the stream ended (%v) with no %q; its last event was:\n%s", err, text, reply.Body)
			}
			if data, ok := strings.CutPrefix(line, "data: "); ok && json.Unmarshal([]byte(data), &reply.Body) == nil && strings.Contains(reply.Body, text) {
				return reply
			}
		}
	}
}

// Want fails the test unless the reply has this status and all these texts.
func (r Reply) Want(status int, texts ...string) Reply {
	r.t.Helper()
	if r.Status != status {
		r.t.Fatalf("got status %d, want %d:\n%s", r.Status, status, r.Body)
	}
	for _, text := range texts {
		if !strings.Contains(r.Body, text) {
			r.t.Fatalf("no %q in:\n%s", text, r.Body)
		}
	}
	return r
}

// Without fails the test if the reply has any of these texts.
func (r Reply) Without(texts ...string) Reply {
	r.t.Helper()
	for _, text := range texts {
		if strings.Contains(r.Body, text) {
			r.t.Fatalf("found %q in:\n%s", text, r.Body)
		}
	}
	return r
}

// Text returns the text that starts the first element of a class.
func (r Reply) Text(class string) string {
	r.t.Helper()
	match := regexp.MustCompile(`class="` + regexp.QuoteMeta(class) + `">([^<]*)`).FindStringSubmatch(r.Body)
	if match == nil {
		r.t.Fatalf("no element of class %s in:\n%s", class, r.Body)
	}
	return html.UnescapeString(match[1])
}
