package signin

import (
	"crypto/rand"
	"errors"
	"net/http"
	"regexp"
	"time"

	"golang.org/x/oauth2"

	"github.com/ofelia-federation/ofelia/internal/web"
)

const attemptLifetime = 15 * time.Minute

// An attempt is a sign-in that has gone to the provider. Each has a cookie named
// after its state, so that two tabs do not spoil each other's.
type attempt struct {
	Nonce    string `json:"nonce"`
	Verifier string `json:"verifier"`
	// Page is one of the site's own paths, and never comes from a request.
	Page string `json:"page"`
}

func attemptCookie(state string) string { return "attempt " + state }

// signInAfresh follows a sign-out, after which the provider should ask who is there.
func (s *Site) signInAfresh(w http.ResponseWriter, r *http.Request) {
	if !web.IsVisit(r) {
		s.notice(w, r, web.Notice{Status: http.StatusNotFound}) // for an error page's style sheet
		return
	}
	s.begin(w, r, "/", true)
}

func (s *Site) begin(w http.ResponseWriter, r *http.Request, page string, afresh bool) {
	state, a := rand.Text(), attempt{Nonce: rand.Text(), Verifier: oauth2.GenerateVerifier(), Page: page}
	target, err := s.client.authorisationURL(r.Context(), state, a, afresh)
	if err == nil {
		err = s.cookies.set(w, attemptCookie(state), a, attemptLifetime)
	}
	if err != nil {
		s.fail(w, r, page, err)
		return
	}
	web.Redirect(w, r, s.base, target)
}

// finish takes the browser back from the provider.
func (s *Site) finish(w http.ResponseWriter, r *http.Request) {
	query := r.URL.Query()
	var a attempt
	if !s.cookies.read(r, attemptCookie(query.Get("state")), &a) {
		s.refuse(w, r, http.StatusBadRequest, "/", "This sign-in has expired, has been used, or began in another browser.", "This site needs cookies.")
		return
	}
	s.cookies.remove(w, attemptCookie(query.Get("state")))

	var current session
	var err error
	switch {
	case query.Has("iss") && query.Get("iss") != s.client.cfg.Issuer: // RFC 9207
		err = errors.New("the reply comes from another provider")
	case query.Get("error") == "access_denied":
		s.refuse(w, r, http.StatusForbidden, a.Page, "The sign-in was cancelled, or your provider does not let you use this service.")
		return
	case query.Has("error") || query.Get("code") == "":
		err = refusedWith("the sign-in", query.Get("error"))
	default:
		current, err = s.client.redeem(r.Context(), query.Get("code"), a)
	}
	if err == nil {
		err = s.cookies.set(w, sessionCookie, current, sessionLifetime)
	}
	if err != nil {
		s.fail(w, r, a.Page, err)
		return
	}
	web.Redirect(w, r, s.base, s.address(a.Page))
}

func (s *Site) fail(w http.ResponseWriter, r *http.Request, page string, err error) {
	if r.Context().Err() == nil {
		s.service.Log.Warn("a sign-in failed", "error", err)
	}
	if errors.Is(err, ErrUnavailable) {
		s.refuse(w, r, http.StatusServiceUnavailable, page, "Your sign-in provider cannot be reached.", "Try again in a few minutes.")
		return
	}
	s.refuse(w, r, http.StatusForbidden, page, web.Refuse(err.Error()).Message, "If this happens again, tell whoever runs this service.")
}

// errorCode matches OAuth's codes, and no text that somebody might want shown or logged.
var errorCode = regexp.MustCompile(`^[a-z_]{1,40}$`)

func refusedWith(what, code string) error {
	if !errorCode.MatchString(code) {
		return errors.New("the provider refused " + what)
	}
	return errors.New("the provider refused " + what + " (" + code + ")")
}
