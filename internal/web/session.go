package web

import (
	"context"
	"net/http"
)

// A Session is what a sign-in around a page adds to it, for the template
// "masthead". A host's own sign-in leaves it zero.
type Session struct {
	// Person is what to call whoever is signed in, if not by her subject.
	Person string
	// Links lead to her other pages, and SignOut takes a POST.
	Links   []Link
	SignOut string
	// Pin names the wallet that her invitations are kept to, if any.
	Pin string
}

// A Link leads to another page.
type Link struct{ Text, Address string }

type sessionKey struct{}

// WithSession returns a context in which pages show s.
func WithSession(ctx context.Context, s Session) context.Context {
	return context.WithValue(ctx, sessionKey{}, s)
}

// SessionOf returns what [WithSession] has given r.
func SessionOf(r *http.Request) Session {
	s, _ := r.Context().Value(sessionKey{}).(Session)
	return s
}

// Subject asks signedIn, which may be nil, who is there. Nobody is a [Refusal],
// and so is an empty subject.
func Subject(r *http.Request, signedIn func(*http.Request) (subject string, ok bool)) (string, error) {
	if signedIn != nil {
		if subject, ok := signedIn(r); ok && subject != "" {
			return subject, nil
		}
	}
	if SessionOf(r).SignOut != "" {
		return "", &Refusal{Status: http.StatusForbidden, Message: "Your sign-in has ended. Reload the page to sign in again."}
	}
	return "", &Refusal{Status: http.StatusForbidden, Message: "Sign in first, then open this page again."}
}
