// Package invite keeps the one-time links by which a broker or an authority
// enrols wallets.
//
// A printed link admits the first wallet that redeems it. A link shown in a
// browser gives each wallet a pairing code, and admits the one whose code the
// signed-in person types; so a bystander's scan neither wins nor spoils it.
package invite

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// Table is the table that a role's migrations must create, with the columns id,
// record and expires.
const Table = "invitations"

// memory is how long an expired invitation is kept, to tell it from a wrong one.
const memory = 30 * 24 * time.Hour

// An Applicant is a wallet that has redeemed a link.
type Applicant struct {
	Key        seal.PublicKey `json:"key"`
	Commitment string         `json:"commitment"`
	// Account is its XMPP address.
	Account string `json:"account"`
	// Replaces is the ID of the key that it is enrolled under so far, if any.
	Replaces string `json:"replaces,omitempty"`
	// Card says that the owner's identity card has countersigned its key.
	Card bool `json:"card,omitempty"`
	// Known is the wallet key that has introduced it, if any. It is not kept.
	Known seal.PublicKey `json:"-"`
}

// NewApplicant returns the wallet that has made an enrolment call.
func NewApplicant(caller peer.Caller, call *consent.Enrol, now time.Time) (Applicant, error) {
	applicant := Applicant{Key: caller.Key, Commitment: call.Commitment, Account: caller.Address, Replaces: call.Replaces}
	if call.Introduction == "" {
		return applicant, nil
	}
	known, err := consent.Verify(call.Introduction, new(consent.Introduction), caller.Key.ID(), now)
	applicant.Known = known.Key
	return applicant, err
}

// A Desk issues and redeems invitations.
type Desk struct {
	DB  *store.DB
	Now func() time.Time
	// Admit enrols the applicant for the invitation's owner, in the transaction
	// that uses the invitation up.
	Admit func(ctx context.Context, tx *store.Tx, owner string, applicant Applicant) error
}

// A Status is how far an invitation has come.
type Status string

// The statuses.
const (
	Waiting Status = "waiting" // for a scan
	Scanned Status = "scanned" // and waiting for the pairing code
	Used    Status = "used"
	Expired Status = "expired"
)

type invitation struct {
	Owner    string    `json:"owner"`
	Until    time.Time `json:"until"`
	Pin      Pin       `json:"pin,omitzero"`
	Pairing  bool      `json:"pairing,omitempty"`
	Scans    []scan    `json:"scans,omitempty"`
	Attempts int       `json:"attempts,omitempty"`
	Used     bool      `json:"used,omitempty"`
}

type scan struct {
	Applicant
	Code string `json:"code"`
}

func (inv *invitation) status(now time.Time) Status {
	switch {
	case inv.Used:
		return Used
	case !now.Before(inv.Until) || inv.Attempts >= stanzas.MaxPairingAttempts:
		return Expired
	case len(inv.Scans) > 0:
		return Scanned
	}
	return Waiting
}

func (inv *invitation) checkOpen(now time.Time) error {
	switch inv.status(now) {
	case Used:
		return stanzas.Errorf(stanzas.Invalid, "this link has already been used; ask for a new one")
	case Expired:
		return stanzas.Errorf(stanzas.Expired, "this link has expired; ask for a new one")
	}
	return nil
}

// ID returns the name of the invitation with this secret. It cannot be redeemed.
func ID(secret seal.Secret) string { return secret.Tag("invitation") }

// Issue returns the secret of a new invitation for owner, who may be nobody.
// Set pairing for a link that will be shown in a browser.
func (d *Desk) Issue(ctx context.Context, owner string, pairing bool) (secret seal.Secret, until time.Time, err error) {
	secret, until = seal.NewSecret(), d.Now().Add(stanzas.InvitationLifetime)
	if pairing {
		until = d.Now().Add(stanzas.BrowserLinkLifetime)
	}
	id := ID(secret)
	return secret, until, d.DB.Update(ctx, func(tx *store.Tx) error {
		return tx.Exec(ctx, `INSERT INTO @invitations (id, record, expires) VALUES (?, ?, ?)`,
			id, d.DB.Locked(id, invitation{Owner: owner, Until: until, Pin: pinIn(ctx), Pairing: pairing}), until.Add(memory).Unix())
	})
}

// Owner returns whom an open invitation is for, and leaves it as it is.
func (d *Desk) Owner(ctx context.Context, secret seal.Secret) (string, error) {
	inv, err := d.load(ctx, d.DB, ID(secret), "")
	if err != nil {
		return "", err
	}
	return inv.Owner, inv.checkOpen(d.Now())
}

// Redeem admits the applicant, or returns the pairing code that will.
func (d *Desk) Redeem(ctx context.Context, secret seal.Secret, applicant Applicant) (code string, err error) {
	err = d.change(ctx, ID(secret), func(tx *store.Tx, inv *invitation) error {
		if err := inv.Pin.check(applicant); err != nil {
			return err
		}
		if !inv.Pairing {
			inv.Used = true
			return d.Admit(ctx, tx, inv.Owner, applicant)
		}
		if i := slices.IndexFunc(inv.Scans, func(s scan) bool { return s.Key == applicant.Key }); i >= 0 {
			code = inv.Scans[i].Code
			return nil
		}
		if len(inv.Scans) >= stanzas.MaxScans {
			return stanzas.Errorf(stanzas.Expired, "too many wallets have scanned this code; reload the page for a new one")
		}
		for code = ""; code == "" || slices.ContainsFunc(inv.Scans, func(s scan) bool { return s.Code == code }); {
			code = consent.NewPairingCode()
		}
		inv.Scans = append(inv.Scans, scan{applicant, code})
		return nil
	})
	return code, err
}

// Confirm admits the wallet that shows the code which owner has typed.
func (d *Desk) Confirm(ctx context.Context, id, owner, typed string) error {
	var wrong error
	err := d.change(ctx, id, func(tx *store.Tx, inv *invitation) error {
		if inv.Owner != owner {
			return errUnknown
		}
		i := slices.IndexFunc(inv.Scans, func(s scan) bool { return consent.PairingCodeMatches(s.Code, typed) })
		if i < 0 {
			inv.Attempts++
			wrong = consent.WrongPairingCode(inv.Attempts)
			return nil // so that the attempt is counted
		}
		applicant := inv.Scans[i].Applicant
		inv.Used, inv.Scans, wrong = true, nil, nil
		return d.Admit(ctx, tx, owner, applicant)
	})
	if err != nil {
		return err
	}
	return wrong
}

// Status returns how far owner's invitation has come.
func (d *Desk) Status(ctx context.Context, id, owner string) (Status, error) {
	inv, err := d.load(ctx, d.DB, id, "")
	if err != nil {
		return "", err
	}
	if inv.Owner != owner {
		return "", errUnknown
	}
	return inv.status(d.Now()), nil
}

var errUnknown = stanzas.Errorf(stanzas.Invalid, "this link is not known here; ask for a new one")

func (d *Desk) load(ctx context.Context, r store.Reader, id, lock string) (*invitation, error) {
	var inv invitation
	err := r.Row(ctx, `SELECT record FROM @invitations WHERE id = ?`+lock, id).Scan(d.DB.Locked(id, &inv))
	if errors.Is(err, store.ErrNotFound) {
		return nil, errUnknown
	}
	return &inv, err
}

// change runs f on an invitation that is still open, and saves it.
func (d *Desk) change(ctx context.Context, id string, f func(*store.Tx, *invitation) error) error {
	return d.DB.Update(ctx, func(tx *store.Tx) error {
		inv, err := d.load(ctx, tx, id, " FOR UPDATE")
		if err != nil {
			return err
		}
		if err := inv.checkOpen(d.Now()); err != nil {
			return err
		}
		if err := f(tx, inv); err != nil {
			return err
		}
		return tx.Exec(ctx, `UPDATE @invitations SET record = ? WHERE id = ?`, d.DB.Locked(id, inv), id)
	})
}
