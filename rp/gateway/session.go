package gateway

import (
	"context"
	"crypto/rand"
	"database/sql"
	"errors"
	"net/http"
	"slices"
	"time"

	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/store"
)

// A session is a browser's standing with one application. Each has its own
// consent, so no application rides on another's.
type session struct {
	// ID is random, and may be shown to the application.
	ID       string  `json:"id"`
	Protocol string  `json:"protocol"`
	App      string  `json:"app"`
	Consent  consent `json:"consent"`
}

func (s session) serves(in *signIn) bool { return s.Protocol == in.Protocol && s.App == in.App }

// cookie returns one that scripts cannot read, and other sites' forms do not send.
// Over HTTPS its prefix keeps a neighbouring host from planting one.
func (g *Gateway) cookie(name, value string, life time.Duration) *http.Cookie {
	cookie := &http.Cookie{Name: name, Value: value, Path: "/", MaxAge: int(life.Seconds()), HttpOnly: true, SameSite: http.SameSiteLaxMode}
	if g.base.Scheme == "https" {
		cookie.Name, cookie.Secure = "__Host-"+name, true
	}
	return cookie
}

// sessionCookie differs between gateways, which may share a host.
func (g *Gateway) sessionCookie(secret string) *http.Cookie {
	return g.cookie("ofelia-session-"+seal.Hash("gateway", g.base.String())[:8], secret, 0)
}

// browser returns what a browser's sessions are stored under. Without the cookie it finds none.
func (g *Gateway) browser(header http.Header) string {
	cookie, err := (&http.Request{Header: header}).Cookie(g.sessionCookie("").Name)
	if err != nil {
		return ""
	}
	return g.db.Blind(cookie.Value)
}

// sessions returns those that match the end of a query, such as "browser = ?".
func (g *Gateway) sessions(ctx context.Context, r store.Reader, where string, args ...any) ([]session, error) {
	var found []session
	err := r.Each(ctx, func(rows *sql.Rows) error {
		var id string
		var s session
		err := rows.Scan(&id, g.db.LockedAt(&id, &s))
		found = append(found, s)
		return err
	}, `SELECT id, record FROM @sessions WHERE `+where, args...)
	return found, err
}

// resume returns the browser's session if it answers a sign-in with no scan, or else errNoSession.
func (g *Gateway) resume(r *http.Request, in *signIn) (session, error) {
	held, err := g.sessions(r.Context(), g.db, "browser = ?", g.browser(r.Header))
	if err != nil {
		return session{}, err
	}
	maxAge := g.cfg.Gateway.sessionLifetime()
	if in.MaxAge != nil {
		maxAge = min(maxAge, *in.MaxAge)
	}
	i := slices.IndexFunc(held, func(s session) bool {
		return s.serves(in) && maxAge > 0 && g.now().Sub(s.Consent.Given) < maxAge && s.Consent.covers(in.Wants)
	})
	if i < 0 {
		return session{}, errNoSession
	}
	if err := g.check(r.Context(), held[i].Consent); over(err) {
		return session{}, errNoSession
	} else if err != nil {
		return session{}, errors.Join(errAway, err)
	}
	return held[i], nil
}

// establish gives the browser a session with a new consent. It changes the
// cookie, so that one which was planted beforehand gains nothing, and ends the
// sessions of anyone else who has used the browser.
func (g *Gateway) establish(w http.ResponseWriter, r *http.Request, in *signIn, c consent) (session, error) {
	ctx, before, secret := r.Context(), g.browser(r.Header), rand.Text()
	// The row outlasts the time for resuming, so that a logout still finds its tokens.
	expires := g.now().Add(g.cfg.Gateway.sessionLifetime() + g.cfg.Gateway.refreshLifetime())
	var s session
	err := g.db.Update(ctx, func(tx *store.Tx) error {
		s = session{ID: rand.Text(), Protocol: in.Protocol, App: in.App, Consent: c}
		held, err := g.sessions(ctx, tx, "browser = ? FOR UPDATE", before)
		if err != nil {
			return err
		}
		for _, earlier := range held {
			if earlier.Consent.Subject != c.Subject {
				err = errors.Join(err, g.endSession(ctx, tx, earlier))
			} else if earlier.serves(in) {
				s.ID = earlier.ID
			}
		}
		return errors.Join(err,
			tx.Exec(ctx, `UPDATE @sessions SET browser = ? WHERE browser = ?`, g.db.Blind(secret), before),
			tx.Exec(ctx, `REPLACE INTO @sessions (id, browser, request, expires, record) VALUES (?, ?, ?, ?, ?)`,
				s.ID, g.db.Blind(secret), c.Request, expires.Unix(), g.db.Locked(s.ID, s)))
	})
	if err != nil {
		return session{}, err
	}
	g.sessionsEnded.Beat()
	http.SetCookie(w, g.sessionCookie(secret))
	return s, nil
}

// logOut ends all of a browser's sessions. The person's grants stand.
func (g *Gateway) logOut(ctx context.Context, header http.Header) error {
	defer g.sessionsEnded.Beat()
	return g.db.Update(ctx, func(tx *store.Tx) error { return g.endSessions(ctx, tx, "browser", g.browser(header)) })
}

// withdraw ends all that rests on a request's token. If it fails, each later
// use still finds out from the authorities.
func (g *Gateway) withdraw(ctx context.Context, request string) {
	defer g.sessionsEnded.Beat()
	err := g.db.Update(ctx, func(tx *store.Tx) error {
		return errors.Join(g.endSessions(ctx, tx, "request", request), tx.Exec(ctx, `DELETE FROM @authorisations WHERE request = ?`, request))
	})
	if err != nil {
		g.log.Warn("could not end the sessions of a revoked grant", "cause", err)
	}
}

func (g *Gateway) endSessions(ctx context.Context, tx *store.Tx, column, value string) error {
	ending, err := g.sessions(ctx, tx, column+" = ? FOR UPDATE", value)
	if err != nil {
		return err
	}
	for _, s := range ending {
		if err := g.endSession(ctx, tx, s); err != nil {
			return err
		}
	}
	return nil
}

// endSession also ends its tokens, and leaves word for its application.
func (g *Gateway) endSession(ctx context.Context, tx *store.Tx, s session) error {
	return errors.Join(
		tx.Exec(ctx, `DELETE FROM @sessions WHERE id = ?`, s.ID),
		tx.Exec(ctx, `DELETE FROM @authorisations WHERE session = ?`, s.ID),
		tx.Ensure(ctx, `INSERT INTO @logouts (id, due, expires, record) VALUES (?, ?, ?, ?)`,
			s.ID, g.now().Unix(), g.now().Add(logoutLifetime).Unix(), g.db.Locked(s.ID, s)))
}
