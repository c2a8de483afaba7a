package signin

import (
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/ofelia-federation/ofelia/config"
	"github.com/ofelia-federation/ofelia/internal/invite"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/web"
)

// CallbackPath follows web.url in the redirect address that the provider must know.
const CallbackPath = "/callback"

const (
	signInPath  = "/sign-in"
	signOutPath = "/sign-out"
)

// Settings are a site's part of a service's configuration.
type Settings struct {
	Web *config.Web
	// SignIn is nil for a site that has only open pages.
	SignIn *config.SignIn
	Dir    string
}

// A Service is whose site it is.
type Service struct {
	Name string
	// Key seals the cookies. Replicas share it.
	Key seal.Secret
	Now func() time.Time
	Log *slog.Logger
}

// A Site is a service's pages, and the sign-in in front of them. Add the pages
// with [Site.Guard] and [Site.Open] before serving it.
type Site struct {
	service Service
	base    *url.URL
	mux     *http.ServeMux
	cookies cookies
	// client is nil without a sign-in.
	client *codeClient
	// links lead to the guarded pages.
	links []web.Link
}

// NewSite returns a site with no pages yet. It does not call the provider.
func NewSite(settings Settings, service Service) (*Site, error) {
	if settings.Web == nil {
		return nil, errors.New("pages need a [web] section, with listen and url")
	}
	base, err := web.BaseURL(*settings.Web)
	if err != nil {
		return nil, err
	}
	s := &Site{service: service, base: base, mux: http.NewServeMux()}
	if settings.SignIn == nil {
		return s, nil
	}
	provider, err := NewProvider(*settings.SignIn, settings.Dir, service.Now)
	if err != nil {
		return nil, err
	}
	if s.client, err = newCodeClient(provider, s.address(CallbackPath)); err != nil {
		return nil, err
	}
	// A subject means something else under another provider or claim, so changing either ends every session.
	key := service.Key.Derive(fmt.Sprintf("%q %q %q %q", base, provider.cfg.Issuer, provider.cfg.ClientID, provider.cfg.SubjectClaim))
	s.cookies = cookies{key: key, base: base, now: service.Now}
	s.mux.HandleFunc("GET "+base.Path+CallbackPath, s.finish)
	s.mux.HandleFunc("GET "+base.Path+signInPath, s.signInAfresh)
	s.mux.HandleFunc("GET "+base.Path+signOutPath, s.showSignedOut)
	s.mux.Handle("POST "+base.Path+signOutPath, web.Protect(http.HandlerFunc(s.signOut)))
	return s, nil
}

func (s *Site) address(path string) string { return s.base.String() + path }

// ServeHTTP expects the whole path, with that of web.url still in it.
func (s *Site) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if s.base.Scheme == "https" && r.TLS == nil {
		// The pages' own cookies are then Secure, even if the proxy does not say so.
		r = r.Clone(r.Context())
		r.Header.Set("X-Forwarded-Proto", "https")
	}
	s.mux.ServeHTTP(w, r)
}

// Open serves a page to anyone. Its path starts and ends with a slash.
func (s *Site) Open(path string, page http.Handler) { s.mux.Handle(s.base.Path+path+"{$}", page) }

// Forward sends whoever comes to one of the site's paths on to another.
func (s *Site) Forward(from, to string) {
	s.Open(from, http.RedirectHandler(s.base.Path+to, http.StatusSeeOther))
}

// Guard serves a page at which people sign in first, and which asks
// [Site.SignedIn] who has. Invitations that it issues are pinned to the wallet
// that the provider named. The site must have a sign-in.
func (s *Site) Guard(path, title string, page http.Handler) {
	own := web.Link{Text: title, Address: s.base.Path + path}
	s.links = append(s.links, own)
	s.Open(path, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		current, ok := s.session(r)
		if !ok && web.IsVisit(r) {
			s.begin(w, r, path, false)
			return
		}
		ctx := web.WithSession(invite.WithPin(r.Context(), current.Pin), web.Session{
			Person: current.Name, Pin: current.pinName(), SignOut: s.base.Path + signOutPath,
			Links: slices.DeleteFunc(slices.Clone(s.links), func(l web.Link) bool { return l == own }),
		})
		page.ServeHTTP(w, r.WithContext(ctx))
	}))
}

// SignedIn says who has signed in.
func (s *Site) SignedIn(r *http.Request) (subject string, ok bool) {
	current, ok := s.session(r)
	return current.Subject, ok
}

func (s *Site) notice(w http.ResponseWriter, r *http.Request, n web.Notice) {
	n.Name = s.service.Name
	n.ServeHTTP(w, r)
}

// refuse ends a sign-in. Its link has the host in it, for a browser that came
// by another name and so left its cookie behind.
func (s *Site) refuse(w http.ResponseWriter, r *http.Request, status int, page string, sentences ...string) {
	s.notice(w, r, web.Notice{
		Status: status, Title: "You are not signed in", Text: strings.Join(sentences, " "),
		Links: []web.Link{{Text: "Try again", Address: s.address(page)}},
	})
}
