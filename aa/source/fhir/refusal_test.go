package fhir_test

import (
	"context"
	"encoding/pem"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/aa/source/fhir"
)

// fails checks that a read gives only an error, which has the text and nothing personal.
func fails(t *testing.T, server *fhir.Server, text string) {
	t.Helper()
	values, err := server.Values(t.Context(), ana, allergies)
	if got := fmt.Sprint(err); values != nil || !strings.Contains(got, text) || strings.Contains(got, ana) || strings.Contains(got, "Valadim") {
		t.Errorf("got %s and %v, want only an error with %q", values, err, text)
	}
}

func page(members string) http.HandlerFunc {
	return reply(http.StatusOK, `{"resourceType":"Bundle","type":"searchset",`+members+`}`)
}

func linkTo(address string) http.HandlerFunc {
	return page(fmt.Sprintf(`"link":[{"relation":"next","url":%q}]`, address))
}

func outcome(severity, code string) string {
	return fmt.Sprintf(`{"resource":{"resourceType":"OperationOutcome","issue":[{"severity":%q,"code":%q,"diagnostics":"Valadim"}]}}`, severity, code)
}

func TestARecordIsWholeOrAnError(t *testing.T) {
	m, elsewhere := newMock(t, ward), newMock(t, ward)
	server := m.open(t, fhir.ServerConfig{})
	server.LimitBytes(2 << 20)
	const second, astray = "from=2", "not under url"
	for name, c := range map[string]struct {
		at     string
		answer http.HandlerFunc
		want   string
	}{
		"a page fails":         {second, reply(500, "Valadim"), "page 2: it answered 500"},
		"a page has expired":   {second, reply(404, ""), "page 2: it answered 404"},
		"a page is cut short":  {second, reply(200, `{"resourceType":"Bundle","entry":[`), "not one whole JSON object"},
		"a page is a login":    {second, reply(200, "<html>"), "not one whole JSON object"},
		"a page is no bundle":  {second, reply(200, anaRecord), "not a Bundle"},
		"pages end early":      {second, page(`"entry":[]`), "fewer resources than their total"},
		"an entry is bare":     {second, page(`"entry":[{"fullUrl":"urn:uuid:1"}]`), "has no resource"},
		"incomplete":           {second, page(`"entry":[` + outcome("warning", "incomplete") + `]`), "may be incomplete (incomplete)"},
		"suppressed":           {second, page(`"entry":[` + outcome("information", "suppressed") + `]`), "may be incomplete (suppressed)"},
		"an error":             {second, page(`"entry":[` + outcome("error", "Valadim") + `]`), "reports an error"},
		"a loop":               {second, linkTo("?from=2"), "loop"},
		"another origin":       {second, linkTo(elsewhere.URL + "/r4/Patient"), astray},
		"another scheme":       {second, linkTo(strings.Replace(m.URL, "http", "https", 1) + "/r4/Patient"), astray},
		"another base":         {second, linkTo("/r4x/Patient"), astray},
		"up from the base":     {second, linkTo("/r4/../admin"), astray},
		"up, escaped":          {second, linkTo("/r4/%2e%2e/admin"), astray},
		"up, with a parameter": {second, linkTo("/r4/..;/admin"), astray},
		"a redirect":           {"Patient/", reply(307, "", "Location", elsewhere.URL+"/r4/Patient/"+ana), "redirects are not followed"},
		"no token":             {"Patient/", reply(401, ""), "token_file"},
		"another patient":      {"Patient/", reply(200, `{"resourceType":"Patient","id":"rui.k2"}`), "not the resource that was asked for"},
		"a summary":            {"Medication/m1", reply(200, `{"resourceType":"Medication","id":"m1","meta":{"tag":[{"code":"SUBSETTED"}]}}`), "SUBSETTED"},
		"a medicine fails":     {"Medication/m2", reply(403, ""), "type Medication: it answered 403"},
		"endless pages": {"from=", func(w http.ResponseWriter, r *http.Request) {
			linkTo(fmt.Sprint("?from=", len(m.requests)+10))(w, r)
		}, "over 2000 requests"},
		"an endless page": {second, func(w http.ResponseWriter, _ *http.Request) {
			for blanks, err := []byte(strings.Repeat(" ", 1<<20)), error(nil); err == nil; {
				_, err = w.Write(blanks)
			}
		}, "over 2 MiB"},
	} {
		t.Run(name, func(t *testing.T) {
			m.on(c.at, c.answer)
			fails(t, server, c.want)
		})
	}
	if got := elsewhere.received(); len(got) > 0 {
		t.Errorf("another server was asked for %s", got[0].RequestURI)
	}
}

func TestAServerWithAnotherNameForItself(t *testing.T) {
	const inside = "https://inside.example/fhir"
	m := newMock(t, anaRecord)
	m.on("$everything", page(`"entry":[`+outcome("information", "informational")+`,{"fullUrl":"`+inside+`/AllergyIntolerance/a1","resource":`+peanut+`}]`))
	fails(t, m.open(t, fhir.ServerConfig{}), "set base_url")
	if got := views(t, m.open(t, fhir.ServerConfig{BaseURL: inside}), ana, false); !strings.Contains(got, "Peanut") {
		t.Error(got)
	}
}

func TestTheTokenIsReadAfresh(t *testing.T) {
	m, file := newMock(t, ward), filepath.Join(t.TempDir(), "token")
	server := m.open(t, fhir.ServerConfig{TokenFile: write(t, file, "first")})
	write(t, file, "second\r\n")
	views(t, server, ana, false)
	for _, r := range m.received() {
		if got := r.Header.Get("Authorization"); got != "Bearer second" {
			t.Fatalf("%s came with %q", r.RequestURI, got)
		}
	}
	write(t, file, "Valadim\r\nX-Other: 1")
	fails(t, server, "must hold the token alone")
}

func TestRetryAfter(t *testing.T) {
	for _, status := range []int{http.StatusTooManyRequests, http.StatusServiceUnavailable} {
		m := newMock(t, ward)
		server, refused := m.open(t, fhir.ServerConfig{}), false
		m.on("from=2", func(w http.ResponseWriter, r *http.Request) {
			if refused = !refused; refused {
				reply(status, "", "Retry-After", "0")(w, r)
			} else {
				m.answer(w, r)
			}
		})
		views(t, server, ana, false)

		m.on("/", reply(status, "", "Retry-After", "0"))
		m.received()
		if fails(t, server, fmt.Sprint(status)); len(m.received()) != 3 {
			t.Error("a request is not tried three times")
		}

		m.on("/", reply(status, "", "Retry-After", time.Now().Add(time.Hour).UTC().Format(http.TimeFormat)))
		fails(t, server, "no requests until")
		if fails(t, server, "no requests until"); len(m.received()) != 1 {
			t.Error("a request was sent during the pause")
		}
	}
}

func TestASlowServerIsGivenUp(t *testing.T) {
	m := newMock(t, ward)
	server := m.open(t, fhir.ServerConfig{})
	ctx, cancel := context.WithCancel(t.Context())
	m.on("from=2", func(_ http.ResponseWriter, r *http.Request) { cancel(); <-r.Context().Done() })
	if values, err := server.Values(ctx, ana, allergies); err == nil {
		t.Errorf("got %s", values)
	}
}

func TestOpeningAServer(t *testing.T) {
	m, dir := newMock(t, ward), t.TempDir()
	for want, cfg := range map[string]fhir.ServerConfig{
		"url is not a server's address": {},
		"use https":                     {URL: strings.Replace(m.URL, "127.0.0.1", "0.0.0.0", 1)},
		"put a token in token_file":     {URL: strings.Replace(m.URL, "//", "//ana:hunter2@", 1)},
		"set url to the base":           {URL: m.URL + "/r5"},
		"token_file: cannot read":       {URL: m.URL, TokenFile: filepath.Join(dir, "absent")},
		"holds no certificate":          {URL: m.URL, CAFile: write(t, filepath.Join(dir, "empty"), "")},
		"is not a section":              {URL: m.URL, Sections: map[string]string{"Flag": "flags"}},
	} {
		if _, err := fhir.OpenServer(cfg, nil); !strings.Contains(fmt.Sprint(err), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	fails(t, new(fhir.Server), "OpenServer")

	m.on("/", reply(http.StatusBadGateway, ""))
	server := m.open(t, fhir.ServerConfig{})
	fails(t, server, "502")
	m.on("", nil)
	views(t, server, ana, false)
}

func TestACertificateMustBeTrusted(t *testing.T) {
	secure := httptest.NewUnstartedServer(newMock(t, anaRecord))
	secure.Config.ErrorLog = log.New(io.Discard, "", 0)
	secure.StartTLS()
	defer secure.Close()
	root := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: secure.Certificate().Raw})
	for _, file := range []string{"", write(t, filepath.Join(t.TempDir(), "ca.pem"), string(root))} {
		server, err := fhir.OpenServer(fhir.ServerConfig{URL: secure.URL + "/r4", CAFile: file}, nil)
		check(t, err)
		if _, err := server.Attributes(t.Context(), ana); (err == nil) != (file != "") {
			t.Errorf("with the ca_file %q: %v", file, err)
		}
	}
}
