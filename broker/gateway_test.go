package broker

import (
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
)

// nudgerFor loads settings in a directory whose file "secret" has some content.
func nudgerFor(t *testing.T, n Nudges, secret string) (*nudger, error) {
	t.Helper()
	cfg := Config{Nudges: &n}
	cfg.Dir = t.TempDir()
	if err := os.WriteFile(filepath.Join(cfg.Dir, "secret"), []byte(secret), 0o600); err != nil {
		t.Fatal(err)
	}
	return loadNudger(cfg)
}

func TestAContactStaysOneValueInTheBody(t *testing.T) {
	const contact = `x"}&To=y`
	got := make(chan string, 1)
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		got <- strings.Join([]string{r.Method, r.RequestURI, r.Header.Get("Authorization"), r.Header.Get("Content-Type"), string(body)}, " ")
	}))
	defer server.Close()
	for want, settings := range map[string]Nudges{
		`POST /send Bearer u:p application/json {"message":{"title":"Wake","token":"x\"}\u0026To=y"}}`: {
			BearerFile: "secret", ContactField: "message.token", Fields: map[string]string{"message.title": "Wake"},
		},
		`POST /send Basic dTpw application/x-www-form-urlencoded Body=Wake+up&To=x%22%7D%26To%3Dy`: {
			BasicFile: "secret", Format: "form", ContactField: "To", Fields: map[string]string{"Body": "Wake up"},
		},
	} {
		settings.URL = server.URL + "/send"
		n, err := nudgerFor(t, settings, "\ufeffu:p\r\n")
		if err == nil {
			err = n.gateway.send(t.Context(), contact)
		}
		if err != nil {
			t.Fatal(err)
		}
		if request := <-got; request != want {
			t.Errorf("got  %s\nwant %s", request, want)
		}
	}
}

func TestAGatewaysFailureQuotesNothing(t *testing.T) {
	const contact, key = "+447700900123", "k3y"
	var followed atomic.Bool
	mux := http.NewServeMux()
	mux.HandleFunc("/elsewhere", func(http.ResponseWriter, *http.Request) { followed.Store(true) })
	mux.Handle("/redirect", http.RedirectHandler("/elsewhere", http.StatusTemporaryRedirect))
	mux.HandleFunc("/garbled", func(w http.ResponseWriter, _ *http.Request) {
		if conn, _, err := http.NewResponseController(w).Hijack(); err == nil {
			_, _ = io.WriteString(conn, contact+"\r\n\r\n")
			_ = conn.Close()
		}
	})
	server := httptest.NewServer(mux)
	defer server.Close()
	for path, want := range map[string]string{"/redirect": "status 307", "/garbled": "no HTTP answer"} {
		n, err := nudgerFor(t, Nudges{URL: server.URL + path + "?key=" + key}, "")
		if err != nil {
			t.Fatal(err)
		}
		err = n.gateway.send(t.Context(), contact)
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), contact) || strings.Contains(err.Error(), key) {
			t.Errorf("%s: got %v, want %q alone", path, err, want)
		}
	}
	if followed.Load() {
		t.Error("the redirect was followed")
	}
}

// Loading settings sends nothing.
func TestUnfitSettingsNameTheirFix(t *testing.T) {
	const url = "https://gateway.invalid"
	for want, settings := range map[string]Nudges{
		"loopback only":      {URL: "http://gateway.invalid"},
		"no password":        {URL: "https://user:password@gateway.invalid"},
		"set nudges.url":     {},
		"nudges.format":      {URL: url, Format: "xml"},
		"not both":           {URL: url, BearerFile: "secret", BasicFile: "secret"},
		"user:password":      {URL: url, BasicFile: "secret"},
		"the credentials of": {URL: url, BearerFile: "missing"},
		"takes the contact":  {URL: url, Fields: map[string]string{"to": "x"}},
		"rename one":         {URL: url, Fields: map[string]string{"to.name": "x"}},
		"negative":           {URL: url, PerDay: -1},
		"nudges.contacts":    {URL: url, Contacts: "("},
	} {
		if _, err := nudgerFor(t, settings, "token"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
