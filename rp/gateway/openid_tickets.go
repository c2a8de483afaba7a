package gateway

import (
	"context"
	"crypto/rand"
	"errors"
	"time"

	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/store"
)

const codeLifetime = time.Minute

// An authorisation is what one code gives a client. Its tickets end with it.
type authorisation struct {
	ID      string    `json:"id"`
	Session session   `json:"session"`
	Order   order     `json:"order"`
	Expires time.Time `json:"expires"`
}

type ticketKind string

const (
	kindCode    ticketKind = "code"
	kindAccess  ticketKind = "access"
	kindRefresh ticketKind = "refresh"
)

// A ticket is a code, an access token or a refresh token, less its text, which is not stored.
type ticket struct {
	Kind    ticketKind `json:"kind"`
	Scopes  []string   `json:"scopes"`
	Issued  time.Time  `json:"issued"`
	Expires time.Time  `json:"expires"`
	// Spent is set on a code or a refresh token that has been exchanged.
	Spent bool `json:"spent,omitempty"`

	id string
	of authorisation
}

var errNoTicket = errors.New("it is unknown, expired, used or revoked")

func ticketText() string { return rand.Text() + rand.Text() }

// authorise returns a code for a session, unless that has just ended.
func (o *openID) authorise(ctx context.Context, s session, ord order) (string, error) {
	now, code := o.now(), ticketText()
	ord.State = ""
	a := authorisation{ID: seal.NewID(), Session: s, Order: ord, Expires: now.Add(o.cfg.Gateway.refreshLifetime())}
	return code, o.db.Update(ctx, func(tx *store.Tx) error {
		if live, err := store.Exists(ctx, tx, `SELECT id FROM @sessions WHERE id = ? FOR UPDATE`, s.ID); err != nil {
			return err
		} else if !live {
			return errNoSession
		}
		return errors.Join(
			tx.Exec(ctx, `INSERT INTO @authorisations (id, session, request, expires, record) VALUES (?, ?, ?, ?, ?)`,
				a.ID, s.ID, s.Consent.Request, a.Expires.Unix(), o.db.Locked(a.ID, a)),
			o.insertTicket(ctx, tx, code, ticket{Kind: kindCode, Scopes: ord.Scopes, Issued: now, Expires: now.Add(codeLifetime), of: a}))
	})
}

func (o *openID) insertTicket(ctx context.Context, tx *store.Tx, text string, t ticket) error {
	id := o.db.Blind(text)
	return tx.Exec(ctx, `INSERT INTO @tickets (id, authorisation, expires, record) VALUES (?, ?, ?, ?)`,
		id, t.of.ID, t.Expires.Unix(), o.db.Locked(id, t))
}

// findTicket returns a ticket that is live or spent, or else errNoTicket.
func (o *openID) findTicket(ctx context.Context, text string) (ticket, error) {
	t := ticket{id: o.db.Blind(text)}
	var of string
	err := o.db.Row(ctx, `SELECT t.record, a.id, a.record FROM @tickets t JOIN @authorisations a ON a.id = t.authorisation WHERE t.id = ?`, t.id).
		Scan(o.db.Locked(t.id, &t), &of, o.db.LockedAt(&of, &t.of))
	if errors.Is(err, store.ErrNotFound) || err == nil && !t.Spent && !o.now().Before(t.Expires) {
		return ticket{}, errNoTicket
	}
	return t, err
}

// findOwnTicket is findTicket for a client, to which another's are unknown.
func (o *openID) findOwnTicket(ctx context.Context, c *client, text string) (ticket, error) {
	t, err := o.findTicket(ctx, text)
	if err == nil && t.of.Session.App != c.ID {
		return ticket{}, errNoTicket
	}
	return t, err
}

// spend exchanges a ticket for others, by their text. If it is spent already,
// somebody has a copy, and its whole authorisation ends.
func (o *openID) spend(ctx context.Context, t ticket, successors map[string]ticket) error {
	var stored ticket
	err := o.db.Update(ctx, func(tx *store.Tx) error {
		// This lock puts exchanges and revocations in turn.
		err := tx.Row(ctx, `SELECT id FROM @authorisations WHERE id = ? FOR UPDATE`, t.of.ID).Scan(new(string))
		if err != nil {
			return err
		}
		stored = ticket{}
		if err := tx.Row(ctx, `SELECT record FROM @tickets WHERE id = ?`, t.id).Scan(o.db.Locked(t.id, &stored)); err != nil {
			return err
		}
		if stored.Spent {
			return dropAuthorisation(ctx, tx, t.of.ID)
		}
		for text, next := range successors {
			if err := o.insertTicket(ctx, tx, text, next); err != nil {
				return err
			}
		}
		t.Spent = true
		return tx.Exec(ctx, `UPDATE @tickets SET expires = ?, record = ? WHERE id = ?`, t.of.Expires.Unix(), o.db.Locked(t.id, t), t.id)
	})
	if err == nil && stored.Spent {
		o.log.Warn("a code or a refresh token was used twice, so its tokens are revoked", "application", t.of.Session.App)
		return errNoTicket
	} else if errors.Is(err, store.ErrNotFound) {
		return errNoTicket
	}
	return err
}

// revoke ends an access token alone, and with any other ticket its whole authorisation.
func (o *openID) revoke(ctx context.Context, t ticket) error {
	return o.db.Update(ctx, func(tx *store.Tx) error {
		if t.Kind == kindAccess {
			return tx.Exec(ctx, `DELETE FROM @tickets WHERE id = ?`, t.id)
		}
		return dropAuthorisation(ctx, tx, t.of.ID)
	})
}

func dropAuthorisation(ctx context.Context, tx *store.Tx, id string) error {
	return errors.Join(
		tx.Exec(ctx, `DELETE FROM @authorisations WHERE id = ?`, id),
		tx.Exec(ctx, `DELETE FROM @tickets WHERE authorisation = ?`, id))
}
