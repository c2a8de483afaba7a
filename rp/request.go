package rp

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/pulse"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// waitInterval is how soon Wait notices what another process has stored.
const waitInterval = time.Second

// A Request is a question that has been put to a person.
type Request struct {
	// ID names the request, and its token, here and in the person's wallet.
	ID string
	// Link is what to show as a QR code. It is empty for a returning person, and
	// with [Ask.IDToken].
	Link string
	// Pairing says that the page must ask for the wallet's pairing code, and pass it
	// to [Request.Confirm].
	Pairing bool
	// Expires is when the request can no longer be answered.
	Expires time.Time

	party *Party
}

// A Status is how far a request has come.
type Status string

// The statuses.
const (
	StatusWaiting  Status = "waiting"  // for the person, or for an authority that is down
	StatusPairing  Status = "pairing"  // a wallet has approved; its code must reach [Request.Confirm]
	StatusApproved Status = "approved" // the token covers every required attribute
	// StatusDenied is final, except with [Ask.Pairing], where the denial may be
	// a bystander's and the person's own approval can still follow.
	StatusDenied  Status = "denied"
	StatusExpired Status = "expired"
)

func (p *Party) request(rec *record) *Request {
	return &Request{ID: rec.ID, Link: rec.Link, Pairing: rec.Request.Pairing, Expires: rec.Request.Expiry(), party: p}
}

// Request returns an earlier request by its ID.
func (p *Party) Request(ctx context.Context, id string) (*Request, error) {
	rec, err := p.load(ctx, p.node.DB, id, "")
	if err != nil {
		return nil, err
	}
	return p.request(rec), nil
}

// Status returns how far the request has come, without waiting for the person.
func (r *Request) Status(ctx context.Context) (Status, error) {
	rec, err := r.party.current(ctx, r.ID)
	if err != nil {
		return "", err
	}
	status, _ := rec.status(r.party.node.Now())
	return status, nil
}

// status also returns the refusal that goes with any status but approved.
func (r *record) status(now time.Time) (Status, error) {
	switch err := r.verdict(now); {
	case errors.Is(err, stanzas.Denied):
		return StatusDenied, err
	case errors.Is(err, stanzas.Expired):
		return StatusExpired, err
	case err != nil && len(r.Candidates) > 0:
		return StatusPairing, err
	case err != nil:
		return StatusWaiting, err
	case len(r.Token.Grants) > 0 && !r.lacksRequired():
		return StatusApproved, nil
	case r.Token.Complete:
		return StatusDenied, stanzas.Errorf(stanzas.Denied, "the person's token leaves out a required attribute")
	case now.After(r.Request.Expiry().Add(time.Duration(r.Request.Lifetime) * time.Second)):
		return StatusExpired, stanzas.Errorf(stanzas.Expired, "an authority never acknowledged the grant; ask again")
	}
	return StatusWaiting, errUnacknowledged
}

var errUnacknowledged = stanzas.Errorf(stanzas.Pending, "the person has approved, but an authority has not acknowledged her grant yet")

// Wait blocks until the token covers every required attribute, and returns it.
// It fails with [ErrDenied], with [ErrExpired], or with [ErrPending] when ctx ends.
// With [Ask.Pairing] a denial may be a bystander's, so Wait outlasts it until the
// link expires; a page shows it sooner from [Request.Status].
func (r *Request) Wait(ctx context.Context) (Token, error) {
	p := r.party
	for {
		changed := p.changes.Next()
		rec, err := p.current(ctx, r.ID)
		if err == nil {
			status, refusal := rec.status(p.node.Now())
			if status == StatusApproved {
				return rec.view(), nil
			}
			bystander := !rec.settled() && rec.Token == nil && p.node.Now().Before(r.Expires)
			if status == StatusExpired || status == StatusDenied && !bystander {
				return Token{}, refusal
			}
		} else if ctx.Err() == nil && !errors.Is(err, stanzas.Unavailable) {
			return Token{}, err
		}
		if err := pulse.Wait(ctx, changed, waitInterval); err != nil {
			return Token{}, fmt.Errorf("%w: %w", stanzas.Errorf(stanzas.Pending, "gave up waiting for the person"), err)
		}
	}
}

// current returns a record, with whatever was waiting for it at its brokers. It
// fails if none can be asked for the first token, or if one that cannot is all
// that keeps the request from having expired.
func (p *Party) current(ctx context.Context, id string) (*record, error) {
	rec, err := p.load(ctx, p.node.DB, id, "")
	if err != nil || rec.settled() {
		return rec, err
	}
	asked := p.node.Now()
	heard, mailErr := p.atEach(ctx, rec.listensTo(), p.collect)
	if rec, err = p.load(ctx, p.node.DB, id, ""); err != nil {
		return nil, err
	}
	if mailErr == nil && errors.Is(rec.verdict(asked), stanzas.Expired) {
		// Expiry is final, so a token that the broker has held back must not undo it.
		return rec, p.change(ctx, id, func(_ *store.Tx, saved *record) error {
			if saved.Token == nil {
				saved.Expired, saved.Candidates, saved.Share = true, nil, seal.PrivateKey{}
			}
			*rec = *saved
			return nil
		})
	}
	inDoubt := len(heard) == 0 || errors.Is(rec.verdict(p.node.Now()), stanzas.Expired)
	if mailErr != nil && inDoubt && rec.Token == nil && !rec.Denied && len(rec.Candidates) == 0 {
		return nil, fmt.Errorf("asking the broker for the token: %w", mailErr)
	}
	return rec, nil
}

// Confirm accepts the token of the wallet that shows this pairing code. After
// five wrong codes the request has expired.
func (r *Request) Confirm(ctx context.Context, code string) error {
	p := r.party
	if _, err := p.current(ctx, r.ID); err != nil {
		return err
	}
	var wrong error
	err := p.change(ctx, r.ID, func(tx *store.Tx, rec *record) error {
		wrong = nil
		candidates := rec.Candidates
		switch verdict := rec.verdict(p.node.Now()); {
		case !rec.Request.Pairing:
			return stanzas.Errorf(stanzas.Invalid, "the request is not waiting for a pairing code")
		case rec.Attempts >= stanzas.MaxPairingAttempts:
			return consent.WrongPairingCode(rec.Attempts)
		case verdict == nil:
			// A repeat succeeds, so its guesses must count too.
			candidates = []*token{rec.Token}
		case len(candidates) == 0 || !errors.Is(verdict, stanzas.Pending):
			return verdict
		}
		matches := slices.DeleteFunc(slices.Clone(candidates), func(t *token) bool { return !consent.PairingCodeMatches(t.PairingCode, code) })
		if len(matches) != 1 {
			rec.Attempts++
			wrong = consent.WrongPairingCode(rec.Attempts)
			return nil // so that the attempt is counted
		}
		return p.adopt(ctx, tx, rec, matches[0])
	})
	return errors.Join(err, wrong)
}
