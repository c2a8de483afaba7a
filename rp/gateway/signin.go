package gateway

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/internal/web"
	"github.com/ofelia-federation/ofelia/rp"
)

const (
	signInLifetime = 30 * time.Minute
	// maxRequests bounds what one sign-in, which anyone can begin, leaves at the broker.
	maxRequests = 5
)

// Why a sign-in can fail, besides a fault of the gateway's own.
var (
	errDeclined  = errors.New("the person did not sign in")
	errNoSession = errors.New("the person must scan a code")
	errAway      = errors.New("the broker or an authority is away")
)

var errNoSignIn = &web.Refusal{
	Status:  http.StatusForbidden,
	Message: "This sign-in is over, or was begun in another browser. Allow cookies, go back to the application, and sign in again.",
}

var errNoMoreCodes = &web.Refusal{
	Status:  http.StatusTooManyRequests,
	Message: "This sign-in has had too many codes. Go back to the application, and sign in again.",
}

// A protocol is how applications of one kind are told the outcome of a sign-in.
// One of its methods is called, once, and answers the browser.
type protocol interface {
	// finish may return an error instead, if it has written nothing. Then refuse follows.
	finish(w http.ResponseWriter, r *http.Request, in *signIn, s session) error
	// refuse is given errDeclined, errNoSession (if the sign-in is passive), errAway or a fault.
	refuse(w http.ResponseWriter, r *http.Request, in *signIn, why error)
}

// A signIn is an application's wish to know who is at a browser. Fill in the
// first group of fields, and call [Gateway.begin].
type signIn struct {
	// Protocol is a key of Gateway.protocols, and App identifies the application within it.
	Protocol string `json:"protocol"`
	App      string `json:"app"`
	// Name is the application's, for people.
	Name string `json:"name"`
	// Wants name each attribute once, and may be empty.
	Wants []want `json:"wants"`
	// Lifetime is the grant's; zero means the usual.
	Lifetime time.Duration `json:"lifetime"`
	// Passive forbids showing a page. MaxAge, if set, bounds the time since the
	// last scan, so that zero forces a new one.
	Passive bool           `json:"passive"`
	MaxAge  *time.Duration `json:"max_age"`
	// Detail is the protocol's own.
	Detail json.RawMessage `json:"detail,omitempty"`

	ID string `json:"id"`
	// Request is the one that the page shows, and Confirmed when its pairing code was typed.
	Request   string    `json:"request"`
	Confirmed time.Time `json:"confirmed"`
	// Requests counts those that have been made for it.
	Requests int `json:"requests"`
}

func (in *signIn) path() string { return "/signin/" + in.ID }

// signInCookie has a name for each sign-in, so that two tabs do not spoil each other's.
func (g *Gateway) signInCookie(id, secret string, life time.Duration) *http.Cookie {
	return g.cookie(fmt.Sprintf("ofelia-sign-in-%.16s", id), secret, life)
}

// begin stores a sign-in, binds it to a browser by a cookie in header, and returns
// where to redirect that browser. Its session is looked for only there, because
// the cookie does not come with another site's POST.
func (g *Gateway) begin(ctx context.Context, header http.Header, in *signIn) (location string, err error) {
	secret := rand.Text()
	in.ID = seal.Hash("sign-in", secret)
	in.Wants = slices.Clone(in.Wants)
	for i, w := range in.Wants {
		in.Wants[i].Terms = g.terms(w).OrDefault()
	}
	err = g.db.Update(ctx, func(tx *store.Tx) error {
		return tx.Exec(ctx, `INSERT INTO @signins (id, expires, record) VALUES (?, ?, ?)`,
			in.ID, g.now().Add(signInLifetime).Unix(), g.db.Locked(in.ID, in))
	})
	if err != nil {
		return "", err
	}
	header.Add("Set-Cookie", g.signInCookie(in.ID, secret, signInLifetime).String())
	return g.url(in.path() + "/continue"), nil
}

func (g *Gateway) loadSignIn(ctx context.Context, r store.Reader, id, lock string) (*signIn, error) {
	var in signIn
	err := r.Row(ctx, `SELECT record FROM @signins WHERE id = ? AND expires > ?`+lock, id, g.now().Unix()).Scan(g.db.Locked(id, &in))
	if errors.Is(err, store.ErrNotFound) {
		err = errNoSignIn
	}
	return &in, err
}

// begunHere reports whether r is from the browser that began the sign-in in its path.
func (g *Gateway) begunHere(r *http.Request) bool {
	id := r.PathValue("id")
	return slices.ContainsFunc(r.CookiesNamed(g.signInCookie(id, "", 0).Name), func(c *http.Cookie) bool {
		return seal.Hash("sign-in", c.Value) == id
	})
}

// signInOf returns the sign-in in r's path, to the browser that began it.
func (g *Gateway) signInOf(r *http.Request) (*signIn, error) {
	if !g.begunHere(r) {
		return nil, errNoSignIn
	}
	return g.loadSignIn(r.Context(), g.db, r.PathValue("id"), "")
}

func (g *Gateway) changeSignIn(ctx context.Context, id string, change func(*signIn)) error {
	return g.db.Update(ctx, func(tx *store.Tx) error {
		in, err := g.loadSignIn(ctx, tx, id, " FOR UPDATE")
		if err != nil {
			return err
		}
		change(in)
		return tx.Exec(ctx, `UPDATE @signins SET record = ? WHERE id = ?`, g.db.Locked(id, in), id)
	})
}

// newRequest gives a sign-in a fresh code to show.
func (g *Gateway) newRequest(ctx context.Context, in *signIn) error {
	// It is counted first, so that many at once gain nothing.
	var count int
	if err := g.changeSignIn(ctx, in.ID, func(in *signIn) { in.Requests++; count = in.Requests }); err != nil {
		return err
	} else if count > maxRequests {
		return errNoMoreCodes
	}
	request, err := g.party.Ask(ctx, g.ask(in))
	if err != nil {
		return err
	}
	return g.changeSignIn(ctx, in.ID, func(in *signIn) { in.Request, in.Confirmed = request.ID, time.Time{} })
}

// proceed takes a sign-in as far as it can go: to the page, or back to the application.
func (g *Gateway) proceed(w http.ResponseWriter, r *http.Request) error {
	ctx := r.Context()
	in, err := g.loadSignIn(ctx, g.db, r.PathValue("id"), "")
	switch {
	case err != nil:
		return err
	case !g.begunHere(r) && in.Passive: // in a frame, where cookies are blocked
		return g.conclude(w, r, in, func() (session, error) { return session{}, errNoSession })
	case !g.begunHere(r):
		return errNoSignIn
	case r.URL.Query().Has("cancel"):
		return g.conclude(w, r, in, func() (session, error) { return session{}, errDeclined })
	case in.Request == "":
		s, err := g.resume(r, in)
		if !errors.Is(err, errNoSession) || in.Passive {
			return g.conclude(w, r, in, func() (session, error) { return s, err })
		}
		if err := g.newRequest(ctx, in); err != nil {
			return g.conclude(w, r, in, func() (session, error) { return session{}, errors.Join(errAway, err) })
		}
	default:
		if stage, _, err := g.stageOf(ctx, in); err == nil && stage == stageApproved {
			return g.conclude(w, r, in, func() (session, error) { return g.admit(w, r, in) })
		}
	}
	http.Redirect(w, r, g.url(in.path()), http.StatusSeeOther)
	return nil
}

// admit makes a session of an approved sign-in, unless the person has already thought better of it.
func (g *Gateway) admit(w http.ResponseWriter, r *http.Request, in *signIn) (session, error) {
	token, err := g.party.Token(r.Context(), in.Request)
	if err != nil {
		return session{}, err
	}
	c := consent{Request: token.ID, Subject: token.Subject, Given: in.Confirmed, Asked: in.Wants, Granted: granted(token)}
	if err := g.check(r.Context(), c); err != nil {
		return session{}, err
	}
	return g.establish(w, r, in, c)
}

// conclude uses up a sign-in, and then has its protocol tell the application the outcome.
func (g *Gateway) conclude(w http.ResponseWriter, r *http.Request, in *signIn, outcome func() (session, error)) error {
	ctx := r.Context()
	p, ok := g.protocols[in.Protocol]
	if !ok {
		return errNoSignIn
	}
	err := g.db.Update(ctx, func(tx *store.Tx) error {
		if _, err := g.loadSignIn(ctx, tx, in.ID, " FOR UPDATE"); err != nil {
			return err
		}
		return tx.Exec(ctx, `DELETE FROM @signins WHERE id = ?`, in.ID)
	})
	if err != nil {
		return err
	}
	http.SetCookie(w, g.signInCookie(in.ID, "", -time.Second))
	s, err := outcome()
	if err == nil {
		err = p.finish(w, r, in, s)
	}
	switch {
	case err == nil:
		return nil
	case over(err):
		err = errDeclined
	case errors.Is(err, rp.ErrUnavailable):
		err = errors.Join(errAway, err)
	}
	if !errors.Is(err, errDeclined) && !errors.Is(err, errNoSession) {
		g.log.Warn("a sign-in failed", "application", in.App, "cause", err)
	}
	p.refuse(w, r, in, err)
	return nil
}
