package signin_test

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/config"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/signin"
	"github.com/ofelia-federation/ofelia/internal/signin/provider"
	"github.com/ofelia-federation/ofelia/internal/web"
)

const clientSecret = "s3cret+/%&"

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

type claims = map[string]any

// A rig is a provider and a site, both served, with one person who can sign in.
type rig struct {
	t        *testing.T
	op       *provider.Provider
	settings signin.Settings
	service  signin.Service
	site     *signin.Site
	// url is the site's.
	url string

	now    time.Time
	person provider.Person
	issue  func(claims) string
	// down is a prefix of the provider's paths that fail.
	down string
	log  bytes.Buffer
}

func newRig(t *testing.T) *rig {
	t.Parallel()
	r := &rig{t: t, now: time.Unix(1_800_000_000, 0), person: provider.Person{Subject: "u-481", Name: "Inês"}, down: "nothing"}
	r.issue = func(c claims) string { return must(r.op.Mint(c)) }
	issuer := r.serve(func(w http.ResponseWriter, request *http.Request) {
		if strings.HasPrefix(request.URL.Path, r.down) {
			http.Error(w, "u-481 is out", http.StatusBadGateway)
			return
		}
		r.op.ServeHTTP(w, request)
	})
	r.url = r.serve(func(w http.ResponseWriter, request *http.Request) { r.site.ServeHTTP(w, request) }) + "/id"
	now := func() time.Time { return r.now }
	r.op = must(provider.New(provider.Config{
		Issuer: issuer, Now: now, People: func() []provider.Person { return []provider.Person{r.person} },
		Clients: []provider.Client{{ID: "site", Secret: clientSecret, RedirectURL: r.url + signin.CallbackPath}},
		Issue:   func(_ context.Context, c claims) (string, error) { return r.issue(c), nil },
	}))
	r.settings = signin.Settings{
		Web: &config.Web{URL: r.url}, SignIn: &config.SignIn{Issuer: issuer, ClientID: "site", ClientSecretFile: "secret"}, Dir: t.TempDir(),
	}
	if err := os.WriteFile(filepath.Join(r.settings.Dir, "secret"), []byte(clientSecret+"\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	r.service = signin.Service{Name: "Waypost", Key: seal.NewSecret(), Now: now, Log: slog.New(slog.NewTextHandler(&r.log, nil))}
	r.restart()
	return r
}

func (r *rig) serve(handler http.HandlerFunc) string {
	server := httptest.NewServer(handler)
	r.t.Cleanup(server.Close)
	return server.URL
}

// restart replaces the site with a new one, from the settings as they are now.
func (r *rig) restart() {
	site := must(signin.NewSite(r.settings, r.service))
	page := http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		subject, err := web.Subject(request, site.SignedIn)
		if err != nil {
			http.Error(w, err.Error(), http.StatusForbidden)
			return
		}
		session := web.SessionOf(request)
		fmt.Fprintf(w, "at %s subject=%s; name=%s; pin=%s;", request.URL, subject, session.Person, session.Pin)
	})
	site.Guard("/", "Home", page)
	site.Guard("/account/", "Account", page)
	r.site = site
}

// A browser follows no redirect by itself.
type browser struct {
	*rig
	client *http.Client
}

func (r *rig) browser() *browser {
	stay := func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return &browser{r, &http.Client{Jar: must(cookiejar.New(nil)), CheckRedirect: stay}}
}

type reply struct {
	t          *testing.T
	status     int
	body, next string
	cookies    []*http.Cookie
}

func (b *browser) send(method, address string, header http.Header) reply {
	request := must(http.NewRequestWithContext(b.t.Context(), method, address, nil))
	maps.Copy(request.Header, header)
	response := must(b.client.Do(request)) //nolint:bodyclose // closed below
	defer response.Body.Close()
	got := reply{t: b.t, status: response.StatusCode, body: string(must(io.ReadAll(response.Body))), cookies: response.Cookies()}
	if next, err := response.Location(); err == nil {
		got.next = next.String()
	}
	return got
}

func (b *browser) get(address string) reply { return b.send(http.MethodGet, address, nil) }

// callback signs in at the provider, and returns the address that it sends the browser to.
func (b *browser) callback(page string) string {
	b.t.Helper()
	toProvider := b.get(b.url + page).want(http.StatusSeeOther).next
	return b.get(toProvider + "&person=" + b.person.Subject).want(http.StatusSeeOther).next
}

// land follows a callback to the page that it ends on.
func (b *browser) land(callback string) reply {
	got := b.get(callback)
	if got.next != "" {
		return b.get(got.next)
	}
	return got
}

func (b *browser) signIn() reply { return b.land(b.callback("/")) }

func (b *browser) wantSignedOut() {
	b.t.Helper()
	b.get(b.url+"/?events").want(http.StatusForbidden, "Reload the page")
}

func (r reply) want(status int, texts ...string) reply {
	r.t.Helper()
	if r.status != status || slices.ContainsFunc(texts, func(text string) bool { return !strings.Contains(r.body, text) }) {
		r.t.Fatalf("got status %d, want %d with %q:\n%s", r.status, status, texts, r.body)
	}
	return r
}
