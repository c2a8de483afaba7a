package signin

import (
	"fmt"
	"net/http"
	"net/url"
	"time"

	"github.com/ofelia-federation/ofelia/internal/invite"
	"github.com/ofelia-federation/ofelia/internal/loopback"
	"github.com/ofelia-federation/ofelia/internal/signin/idtoken"
	"github.com/ofelia-federation/ofelia/internal/web"
)

const (
	sessionCookie = "session"
	// sessionLifetime is short, since nothing but time ends a cookie that has been copied.
	sessionLifetime = 30 * time.Minute
	// These keep a session within a cookie's 4 KiB. OpenID Connect allows sub no more.
	maxClaimSize, maxNameSize = 255, 120
)

// nameClaims are what to call a person, best first.
var nameClaims = []string{"name", "preferred_username", "email"}

type session struct {
	Subject string     `json:"subject"`
	Name    string     `json:"name,omitempty"`
	Pin     invite.Pin `json:"pin,omitzero"`
}

func newSession(claims idtoken.Claims, subjectClaim string) (session, error) {
	id, err := claims.Identity(subjectClaim)
	if err != nil {
		return session{}, err
	}
	if max(len(id.Subject), len(id.Account)) > maxClaimSize {
		return session{}, fmt.Errorf("the claim %s or %s is over %d bytes", subjectClaim, idtoken.AccountClaim, maxClaimSize)
	}
	s := session{Subject: id.Subject, Pin: invite.Pin{Account: id.Account, Key: id.Key}}
	for _, claim := range nameClaims {
		if name, ok := claims.Text(claim); ok && len(name) <= maxNameSize {
			s.Name = name
			break
		}
	}
	return s, nil
}

func (s session) pinName() string {
	if s.Pin.Key.IsZero() {
		return s.Pin.Account
	}
	return s.Pin.Account + " " + s.Pin.Key.ID()
}

func (s *Site) session(r *http.Request) (session, bool) {
	var current session
	if !s.cookies.read(r, sessionCookie, &current) {
		return session{}, false
	}
	return current, true
}

func (s *Site) signOut(w http.ResponseWriter, r *http.Request) {
	s.cookies.remove(w, sessionCookie)
	web.Redirect(w, r, s.base, s.address(signOutPath))
}

func (s *Site) showSignedOut(w http.ResponseWriter, r *http.Request) {
	if _, ok := s.session(r); ok && web.IsVisit(r) {
		web.Redirect(w, r, s.base, s.address("/")) // the page would not be true
		return
	}
	links := []web.Link{{Text: "Sign in again", Address: s.base.Path + signInPath}}
	if found, err := s.client.discover(r.Context()); err == nil {
		if end, err := url.Parse(found.EndSessionEndpoint); err == nil && loopback.OrHTTPS(end) {
			query := end.Query()
			query.Set("client_id", s.client.cfg.ClientID)
			end.RawQuery = query.Encode()
			links = append(links, web.Link{Text: "Sign out at your provider too", Address: end.String()})
		}
	}
	s.notice(w, r, web.Notice{
		Status: http.StatusOK, Title: "You have signed out", Links: links,
		Text: "You may still be signed in at your provider. On a shared computer, sign out there too.",
	})
}
